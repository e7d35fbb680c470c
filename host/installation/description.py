"""Reads a TOML file, and merges it with the flags or keywords that override it.

The result is checked key by key, but no map has been read and no layout built. That is enough to
reach the boards, so `ws2812 off` can use it even where the layout is at fault.
"""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...boards import simulated_board
from ...support.errors import InputError
from ...support.text import open_text
from .settings import TOP, Table, plain_key, read_table
from .tables import BoardTable, overlay, resolve_map_paths, tables_within

MAX_BOARDS = 64
MAX_CHARACTERS = 2**20

#: The keys that say what a board does when its host falls silent. Only one may be given.
_WITH_NO_HOST = {"dark_after", "stored_after"}
#: The keys on which the estimate of a strip's current, or its limit, depends.
_CURRENT_KEYS = "chip", "channel_current", "max_current"
_KEYS_TO_REACH = {"version", "board", "port", "baud", "invert", "strip", "chip"}

_STRING_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?|'''
    r"""'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+""",
    re.DOTALL,
)
#: The time that tomllib takes grows with the square of a key's parts. No real key has over four.
_MOST_KEY_PARTS = 16
_LONG_KEY = re.compile(rf"(?:\.[^.=,\n]*+){{{_MOST_KEY_PARTS}}}")


class Description(NamedTuple):
    """An installation as its file and its flags describe it."""

    #: The keys for the whole display.
    top: Table
    boards: list[BoardTable]


def describe(
    path: Path | None, settings: Mapping[str, object], *, only_reach: bool = False
) -> Description:
    """Read the file, if there is one. Those `settings` that are not `None` override its keys.

    With `only_reach`, just the keys that are needed to reach the LEDs are read from the file, so a
    mistake in any other key does not matter.
    """
    where = f"{path}: " if path else ""
    written = _read_toml(path) if path else {}
    file = read_table(_keys_to_reach(written) if only_reach else written, TOP, where)
    resolve_map_paths(file, path.parent if path else Path())
    given = read_table({key: value for key, value in settings.items() if value is not None}, TOP)
    for table, name in (file, where), (given, ""):
        if table.keys() >= _WITH_NO_HOST:
            raise InputError(
                f"{name}with no host, a board can go dark or play its stored show, but not both; "
                "give only one of dark_after and stored_after"
            )
    if given.keys() & _WITH_NO_HOST:
        file = {key: value for key, value in file.items() if key not in _WITH_NO_HOST}
    top = file | given
    tables = top.get("board", [{}])
    if len(tables) > MAX_BOARDS:
        raise InputError(
            f"{where}{len(tables)} boards are {len(tables) - MAX_BOARDS} over the limit of "
            f"{MAX_BOARDS}; share them among several computers"
        )
    if "board" in top and "strip" in top:
        raise InputError(f"{where}a [[strip]] has no board; write [[board.strip]] under each")
    _refuse_lost_keys(file, given, where)

    boards = []
    for number, table in enumerate(tables, 1):
        name = f"{where}board {number}: " if "board" in top else where
        in_file = overlay(overlay({}, file, where), table, name)
        keys = overlay(in_file, given, "")
        limit, brightness = table.get("max_current"), table.get("brightness", 1)
        boards.append(BoardTable(name, limit, in_file, given, keys, brightness))
        if (simulated_board(in_file.get("port")) or "").lower().endswith(".py"):
            raise InputError(f"{name}a configuration cannot run a Python file; give it as --port")
    named = (board.keys.get("port") for board in boards)
    ports = [port for port in named if simulated_board(port) is None]
    if len(boards) > 1 and (None in ports or len(set(ports)) < len(ports)):
        raise InputError(f"{where}each of the {len(boards)} boards needs a port of its own, or sim")
    return Description(top, boards)


def _keys_to_reach(value: Any) -> Any:
    if isinstance(value, dict):
        return {k: _keys_to_reach(v) for k, v in value.items() if plain_key(k) in _KEYS_TO_REACH}
    return list(map(_keys_to_reach, value)) if isinstance(value, list) else value


def _refuse_lost_keys(file: Table, given: Table, where: str) -> None:
    """Refuse a list of boards from Python that replaces the file's and would loosen a limit.

    Nothing tells which new board stands for which old one, so no key can be carried over.
    """
    if "board" not in given:
        return
    old = [inner for board in file.get("board", []) for inner in tables_within(board)]
    if not any("max_current" in table for table in [file, given, *old]):
        return
    for key in _CURRENT_KEYS:
        # A limit for the whole display is no substitute for that of a board or a strip.
        restated = (key in given and key != "max_current") or all(
            key in board or all(key in strip for strip in board.get("strip", [{}]))
            for board in given["board"]
        )
        if not restated and any(key in table for table in old):
            raise InputError(
                f"{where}the keyword board replaces the file's boards, whose {key} would be lost; "
                f"give {key} for each new board, or for each of its strips"
            )


def _read_toml(path: Path) -> Table:
    with open_text(path) as file:
        text = file.read(MAX_CHARACTERS + 1)
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{path} is over the limit of 1 MB for a configuration; name a TOML file")
    if not text.strip():
        raise InputError(f"{path} is empty; write lines such as pixels = 60")
    # Text copied from a web page may have no-break spaces.
    text = text.replace("\xa0", " ")
    try:
        if _LONG_KEY.search(_STRING_OR_COMMENT.sub("", text)):
            cause = f"has a dotted key of over {_MOST_KEY_PARTS} parts"
        else:
            return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        cause = f"is not TOML: {error!s:.200}"
    except ValueError:  # Python refuses to convert so long an integer
        cause = "holds a number of thousands of digits"
    raise InputError(f'{path} {cause}; write lines such as pixels = 60 and order = "GRB"')
