"""Each tutorial, run from its own text, ends in the picture that it shows."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.docs.pages import DOCS, blocks, commands, page, save_files
from tests.host.cli.test_show import recorded
from tests.needs import ROOT

PROGRAMS = {
    "python": [],
    "pytest": ["-m", "pytest", "-p", "no:cacheprovider"],
    "ws2812": ["-c", "from amaranth_ws2812.host.cli import main; main()"],
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def follow(text, **environment):
    save_files(text)
    for program, *arguments in commands(text):
        if program not in ("make", "source"):
            line = [sys.executable, *PROGRAMS[program], *arguments]
            result = subprocess.run(line, env=os.environ | environment, capture_output=True)
            assert result.returncode == 0, result


def assert_alike(made, shown):
    """Pillow's versions draw letters a little differently."""
    with Image.open(made) as first, Image.open(DOCS / "images" / shown) as second:
        assert first.size == second.size
        difference = np.asarray(first.convert("RGB"), int) - np.asarray(second.convert("RGB"))
    assert (abs(difference) > 40).mean() < 0.001


def test_first_light(ws2812):
    save_files(text := page("lights/first-light.md"))
    flash, identify, fill, rainbow = (words[1:] for words in commands(text) if words[0] == "ws2812")
    assert flash[0] == "flash"  # test_first_board.py runs that

    def lit(*words):
        result = ws2812(*words, "--port", "sim", "--record", "out.gif")
        assert result.status == 0, result
        return np.array(recorded("out.gif")[0])[-1, 0]

    assert lit(*identify)[:3].argmax(axis=1).tolist() == [1, 0, 2]  # green, red, blue
    red, green, blue = lit(*fill).T
    assert len(red) == 60 and (red > green).all() and green.all() and not blue.any()
    assert rainbow[-2:] == ["--web", "8080"]
    strongest = lit(*rainbow[:-1], 0, "--frames", 1).argmax(axis=1)
    assert np.bincount(strongest) == pytest.approx([20, 20, 20], abs=1)


def test_a_first_design():
    follow(page("cores/first-design.md"))
    assert_alike("gradient.png", "first-design.png")


@pytest.mark.slow
def test_a_first_change():
    text = page("project/first-change.md")
    # `amaranth_ws2812` is a namespace package, so this copy goes before the installed folder.
    shutil.copytree(ROOT / "gateware", "amaranth_ws2812/gateware")
    chips = Path("amaranth_ws2812", re.search(r"In `(.*?)`, add this", text)[1])
    (diff,) = blocks(text, "diff")
    before, after = (re.sub(pattern, "", diff) for pattern in (r"(?m)^(\+.*\n| )", r"(?m)^."))
    chips.write_text(chips.read_text("utf-8").replace(before, after), "utf-8")
    follow(text, PYTHONPATH=str(Path.cwd()))
    assert_alike("slow.png", "first-change.png")
