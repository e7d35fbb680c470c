import io
import re
import subprocess
import sys
import tomllib

import pytest
import typer
from rich.console import Console

from amaranth_ws2812.host.cli import console
from amaranth_ws2812.host.cli.app import app
from tests import needs

COMMANDS = typer.main.get_command(app).commands

_HELP_EVERYWHERE = """
import sys
from amaranth_ws2812.host.cli.app import app, run
names = [command.name or command.callback.__name__ for command in app.registered_commands]
for arguments in ["--help"], ["--version"], *([name, "--help"] for name in names):
    assert run(arguments) == 0
sys.exit(" ".join({"amaranth", "numpy"} & set(sys.modules)) or None)
"""


def test_version_is_the_projects(ws2812):
    project = tomllib.loads((needs.ROOT / "pyproject.toml").read_text())["project"]
    assert ws2812("--version") == (0, f"ws2812 {project['version']}\n", "")


def test_help_and_version_load_neither_amaranth_nor_numpy():
    result = subprocess.run(
        [sys.executable, "-c", _HELP_EVERYWHERE], capture_output=True, text=True
    )
    assert (result.returncode, result.stderr) == (0, "")
    assert "--max-current" in result.stdout


@pytest.fixture
def help_of(ws2812, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    return lambda *command: ws2812(*command, "--help").out


@pytest.mark.parametrize("name", COMMANDS)
def test_help_fits_80_columns_and_breaks_no_word(help_of, name):
    text, command = help_of(name), COMMANDS[name]
    assert max(map(len, text.splitlines())) <= 80
    assert text.isascii()
    for part in command, *command.params:
        assert " ".join((part.help or "").split()) in " ".join(text.split())


@pytest.mark.parametrize("name", COMMANDS)
def test_the_summary_is_a_whole_sentence(help_of, name):
    sentence = re.match(r".*?\.(?= |$)", " ".join(COMMANDS[name].help.split()))[0]
    assert f" {name} {sentence}" in " ".join(help_of().split())
    assert max(map(len, help_of().splitlines())) <= 80


@pytest.mark.parametrize("terminal", [True, False])
def test_a_long_message_is_wrapped_between_words_for_a_terminal_only(monkeypatch, terminal):
    screen = Console(file=io.StringIO(), width=80, force_terminal=terminal, highlight=False)
    monkeypatch.setattr(console, "err", screen)
    console.notice(message := "error: " + "lower the --max-current, " * 9 + "please")
    lines = screen.file.getvalue().splitlines()
    assert " ".join(lines).split() == message.split()
    assert max(map(len, lines)) <= 80 if terminal else lines == [message]


@pytest.mark.parametrize("name", COMMANDS)
def test_help_names_no_python_types(help_of, name):
    assert not re.search(r"<(list|str|path|int|float)|x[<>]=|[{}]", help_of(name))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("info --baud 0", "'--baud': use 1 or more;"),
        ("probe --lane 64", "'--lane': use 63 or less;"),
        ("probe --lane x", "'--lane': give a whole number;"),
        ("show --fps x", "'--fps': give a plain number;"),
        ("build --design x", "'--design': 'x' is not one of"),
    ],
)
def test_a_bad_number_is_refused_in_plain_words(ws2812, arguments, words):
    assert words in ws2812(*arguments.split()).refusal()
