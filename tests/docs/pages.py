"""Reads the manual, so that tests can run and check its own text."""

import re
import shlex
from pathlib import Path

from tests.needs import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def table(name, heading):
    """The rows of the table whose first line has `heading`."""
    (text,) = re.findall(rf"^\|.*{heading}.*\n.*\n((?:\|.*\n)+)", page(name), re.M)
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()]


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


def commands(text):
    """The words of each line of shell."""
    lines = "".join(blocks(text, "sh")).splitlines()
    return [shlex.split(line, comments=True) for line in lines]


def save_files(text):
    """Write each block whose first line is a comment that names a file."""
    for block, name in re.findall(r"```\w+\n((?:#|//) (\S+\.\w+)\n.*?)```", text, re.S):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(block, encoding="utf-8")
