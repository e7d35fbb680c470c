"""Things from outside the project: a test skips without them, but fails under CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def absent(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def program(name):
    return shutil.which(name) or absent(f"{name} is not installed")


def shared(name):
    path = ROOT.parent / "shared" / name
    return path if path.exists() else absent(f"../shared/{name} is absent")
