"""The figures, pins and messages in boards.md, wiring.md and troubleshooting.md are true."""

import ast
import dataclasses
import re

import pytest

from amaranth_ws2812.boards import BOARDS, Board
from amaranth_ws2812.gateware import get_chip
from amaranth_ws2812.gateware.link import Capability
from amaranth_ws2812.host.link.status import Status
from amaranth_ws2812.host.output.stored import room
from tests import needs


def page(name):
    return (needs.ROOT / "docs" / name).read_text(encoding="utf-8")


def table(name, heading):
    """The rows of the table whose first line has `heading`."""
    (text,) = re.findall(rf"^\|.*{heading}.*\n.*\n((?:\|.*\n)+)", page(name), re.M)
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()]


def test_the_table_of_boards():
    def described(board):
        status = Status(capabilities=board.capabilities, capacity=board.capacity)
        platform, stores = board.platform, status.can(Capability.STORED_SHOW)
        assert bool(board.echo) == status.can(Capability.DARK_AFTER) == (board.name != "icestick")
        assert status.can(Capability.MIXED_CHIPS) == (board.name != "icestick")
        return [
            getattr(platform, "device", None) or platform.family,
            str(board.lanes),
            f"{board.capacity // 3:,}",
            f"{status.smooth_channels // 3:,}",
            f"{board.max_baud // 10**6} Mbaud",
            "yes" if status.can(Capability.COMPRESSION) else "no",
            f"{room(board) >> 20} MiB" if stores else "no",
            "yes" if board.has_button else "no",
        ]

    rows = {
        row[0].split("`")[1]: [cell.partition(", ")[0] for cell in row[1:9]]
        for row in table("boards.md", "Fastest link")
    }
    assert rows == {name: described(board) for name, board in BOARDS.items()}


def test_the_commands_for_a_virtual_board(ws2812):
    commands = re.findall(r"^ws2812 (.* sim:.*)", page("boards.md"), re.M)
    assert [ws2812(*command.split()).status for command in commands] == [0, 0]


def test_the_udev_rules_cover_every_board():
    rules = re.findall(r'idVendor}=="(\w+)", ATTRS{idProduct}=="(\w+)"', page("boards.md"))
    assert {(int(a, 16), int(b, 16)) for a, b in rules} == {b.usb_ids for b in BOARDS.values()}


@pytest.mark.parametrize("name", BOARDS)
def test_the_table_of_pins(name):
    board, listed = BOARDS[name], []
    for which, _, header, numbers, package_pins in table("boards.md", "FPGA pins"):
        if which == f"`{name}`" and not header:
            listed += package_pins.split()
        elif which == f"`{name}`":
            kind, index = dict(board.headers)[header].split("_")
            mapping = board.platform().connectors[kind, int(index)].mapping
            assert [mapping[number] for number in numbers.split()] == package_pins.split()
            listed += [f"{header}:{number}" for number in numbers.split()]
    assert listed == [
        *board.pins[: 8 if board.expander else board.lanes],
        *[board.echo] * bool(board.echo),
    ]


def test_every_field_of_a_board_is_described():
    described = re.findall(r"\w+", " ".join(row[0] for row in table("boards.md", "Field")))
    assert {"name", "platform", *described} >= {field.name for field in dataclasses.fields(Board)}


def test_the_pull_down_holds_the_shifters_input_low():
    kilohms = re.search(r"([\d.]+) kΩ pull-down", page("wiring.md"))[1]
    assert float(kilohms) * 1e3 * 128e-6 < 0.8
    labels = re.findall(r">([^<]+)</text>", page("wiring.svg"))
    assert {f"{kilohms} kΩ", "DIR", "/OE", "100 nF", "1000 µF"} <= set(labels)


def test_the_table_of_currents():
    chip = get_chip("ws2812b")
    for leds, white, dark in table("wiring.md", "Full white"):
        amperes = int(leds) / 1000
        assert white == f"{amperes * (3 * chip.milliamps + chip.idle_milliamps):.2f} A"
        assert dark == f"{amperes * chip.idle_milliamps:.2f} A"


def test_quoted_messages_exist():
    files = [
        f for n in ("support", "boards", "sim", "host") for f in (needs.ROOT / n).rglob("*.py")
    ]
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_bytes())))
    said = " ".join(str(node.value) for node in nodes if isinstance(node, ast.Constant)).lower()
    symptoms = re.findall(r"^\|([^|]*)", page("troubleshooting.md"), re.M)
    quoted = re.findall(r'"(.*?)"', " ".join(symptoms))
    assert quoted
    assert [words for words in quoted if words.lower() not in said] == []
