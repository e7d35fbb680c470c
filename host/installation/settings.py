"""Every setting, declared once. Its key, keyword, flag and help all follow from that.

`ws2812 --help` imports this module, so whatever needs NumPy is imported where it is used.
"""
# ruff: noqa: RUF009 (`_key` returns a dataclass field, so it is no shared default)

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

from ...gateware.chips import DEFAULT_CHIP, Chip, get_chip
from ...gateware.pixel_format import parse_order
from ...gateware.timing import MAX_LANES
from ...support.errors import InputError
from . import values
from .values import Expected, Reader
from .values import read_seconds as read_seconds
from .values import read_value as read_value

if TYPE_CHECKING:
    from .maps.shape import Map
    from .response import Response

WHITE_MODES = ("extract", "add", "off")
VERSION = 1
DEFAULT_PIXELS = 60
#: The longest time that a board's watchdog can count, in seconds.
LONGEST_WAIT = 16_000
#: The last channel of flat data at which a strip can start. A sequence has no more.
LAST_CHANNEL = 2**24

Table = dict[str, Any]


def _chip(value: object) -> Chip:
    return get_chip(value if isinstance(value, Chip) else str(value)[:60])


def _response(value: object = "linear") -> "Response":
    from .response import get_response

    return get_response(str(value))


def _white(value: object) -> object:
    from .temperature import parse_temperature

    if (mode := str(value).strip().lower()) in WHITE_MODES:
        return mode
    if tint := parse_temperature(value):
        return tint
    raise Expected(f"{', '.join(WHITE_MODES)}, or the white LEDs' temperature, such as 3000K")


def _tint(value: object) -> object:
    from .temperature import parse_temperature

    if tint := parse_temperature(value):
        return tint
    raise Expected("a temperature, such as 6000K")


def _balance(value: object) -> tuple[float, ...]:
    from .color import parse_color
    from .temperature import parse_temperature

    if color := parse_temperature(value):  # a screen's colour, so convert it to linear light
        return tuple(255 * (level / 255) ** ColorSettings.gamma for level in color)
    if len(levels := parse_color(value)) != 3:
        raise Expected("levels of R, G and B, such as 255,220,180")
    return levels


def _points(value: object) -> "Map":
    from .maps.lists import read_point_list

    if not isinstance(value, list):
        raise Expected("a list of places in wire order, such as [[0, 0], [0, 1], [1, 1]]")
    return read_point_list([entry or None for entry in value])  # TOML has no null


def _version(value: object) -> None:
    if str(value) != str(VERSION):
        raise Expected(f"{VERSION}, or upgrade amaranth-ws2812 to read a newer file")


def _table(value: object) -> Mapping[str, object]:
    if not isinstance(value, Mapping):
        raise Expected("a table of t0h, t1h, period and reset")
    return value


def _tables(value: object) -> list[Mapping[str, object]]:
    tables: list[Any] = list(value) if isinstance(value, list | tuple) else [value]
    if not tables or not all(isinstance(table, Mapping) for table in tables):
        raise Expected("tables, each under a heading in double brackets")
    return tables


_switch = values.choice(True, False)
_duration = values.quantity(
    {"": 1, "ns": 1, "us": 1e3, "\xb5s": 1e3, "\u03bcs": 1e3, "ms": 1e6},
    50,
    1e7,
    'a time from 50 ns to 10 ms, as nanoseconds or such as "300us"',
)
_AMPS = {"": 1, "ma": 1, "a": 1e3}
_current = values.quantity(_AMPS, 0, 1e9, "a current such as 2A or 500mA")
_led_current = values.quantity(_AMPS, 0.1, 1e5, "a current from 0.1mA to 100A, such as 20mA")
_share = values.quantity({"": 1, "%": 0.01}, 0, 1, "0 to 1, or a percentage such as 40%")
_gamma = values.quantity({"": 1}, 0.1, 5, "a number from 0.1 to 5")
_wait = values.seconds(LONGEST_WAIT)


def _key(default: Any, read: Reader, help: str = "", metavar: str = "") -> Any:
    """Declare a setting. `help` makes it a flag too, and `metavar` names the flag's value."""
    value = {"default_factory" if callable(default) else "default": default}
    return field(**value, metadata={"read": read, "help": help, "metavar": metavar})


@dataclass(frozen=True, kw_only=True)
class PortSettings:
    port: str | None = _key(
        None,
        values.port,
        "Serial port, pyserial URL, sim or sim:BOARD. Found by itself if left out.",
        "P",
    )
    baud: int | None = _key(
        None, values.whole(1), "The link's rate. Default: the fastest that works.", "RATE"
    )
    invert: bool = _key(False, _switch, "Invert the pins, for an inverting level shifter.")


@dataclass(frozen=True, kw_only=True, eq=False)
class ShapeSettings:
    lane: int | None = _key(None, values.whole(0, MAX_LANES - 1))
    lanes: int = _key(1, values.whole(1), "How many strips. Default: 1.", "L")
    pixels: int = _key(0, values.whole(1), f"LEDs on each strip. Default: {DEFAULT_PIXELS}.", "N")
    matrix: tuple[int, int] | None = _key(
        None, values.size, "A zigzag panel that starts top left.", "WxH"
    )
    map: "Map | None" = _key(
        None,
        values.path,
        "The LEDs' places: from WLED, xLights, Fadecandy, Pixelblaze or CSV.",
        "FILE",
    )
    #: The axis of a map's points that points up.
    up: str | None = _key(None, values.choice("x", "y", "z", "-x", "-y", "-z"))
    split: tuple[int, ...] = _key((), values.lengths)
    mirror: bool = _key(False, _switch)
    reverse: bool = _key(False, _switch)
    group: int = _key(1, values.whole(1, 2**16))
    offset: int = _key(0, values.whole(0))
    skip: int = _key(0, values.whole(0))
    zigzag: bool = _key(True, _switch)
    columns: bool = _key(False, _switch)
    rotate: int = _key(0, values.choice(0, 90, 180, 270))
    tile: tuple[int, int] | None = _key(None, values.size)
    tile_zigzag: bool = _key(False, _switch)
    at: tuple[int, int] | None = _key(None, values.point)
    first_channel: int | None = _key(None, values.whole(1, LAST_CHANNEL))
    #: The channels of each of its pixels in flat data.
    channel_order: str | None = _key(None, parse_order)


@dataclass(frozen=True, kw_only=True, eq=False)
class LedSettings:
    chip: Chip = _key(get_chip, _chip, f"See `ws2812 chips`. Default: {DEFAULT_CHIP}.", "NAME")
    order: str = _key("GRB", parse_order, "Colour order on the wire. Default: the chip's.", "GRB")
    bits: int = _key(8, values.choice(8, 16), "Bits a channel. Default: the chip's.", "8|16")
    fastest: bool = _key(False, _switch, "Use the shortest bit that the datasheet allows.")
    channel_current: float | None = _key(
        None, _led_current, "What one channel draws at full level. Default: the chip's.", "I"
    )
    max_current: float | None = _key(None, _current, "Dim frames to a supply: 2A, or 500mA.", "I")


@dataclass(frozen=True, kw_only=True)
class ColorSettings:
    gamma: float = _key(2.2, _gamma, "0.1 to 5. Default: 2.2.", "G")
    brightness: float = _key(1, _share, "0 to 1, or such as 40%.", "B")
    white_balance: tuple[float, ...] = _key(
        (255, 255, 255), _balance, "The levels that make white.", "COLOUR"
    )
    #: One of `WHITE_MODES`, or the colour of the white LEDs, which are then used as in "extract".
    white: str | tuple[int, ...] = _key(
        "extract", _white, "Use of white LEDs: extract, add, off, or their tint: 3000K.", "MODE"
    )
    #: The colour of the second white LEDs. If it is `None`, a usual one is assumed.
    cold_white: tuple[int, ...] | None = _key(
        None, _tint, "The tint of cold white LEDs, where there are two. Default: 6500K.", "K"
    )


@dataclass(frozen=True, kw_only=True)
class DisplaySettings:
    response: "Response" = _key(
        _response, _response, "Correct for a die: ws2812b or ws2812b-v5. Default: linear.", "NAME"
    )
    raw: bool = _key(False, _switch, "No gamma, brightness or current limit.")
    rgbw: bool = _key(False, _switch, "Incoming pixels have a byte for each white LED too.")
    dither: bool = _key(False, _switch, "Finer levels, for smooth dim light.")
    blend: bool = _key(False, _switch, "Fade from each frame to the next.")
    dark_after: float | None = _key(
        None, _wait, "Go dark when nothing has come for this long: 5s, or 2min.", "TIME"
    )
    stored_after: float | None = _key(
        None, _wait, "Play the stored show when nothing has come for this long.", "TIME"
    )


@dataclass(frozen=True, kw_only=True)
class SenderSettings:
    """How the packets that a bridge receives are laid over flat data."""

    #: The channel of flat data on which a sender's first channel lands.
    sender_start: int = _key(1, values.whole(1, LAST_CHANNEL))
    first_universe: int | None = _key(None, values.whole(0, 63999))
    #: The channels in each universe. The last number holds for all further ones.
    universe_size: tuple[int, ...] = _key((), values.universe_sizes)


def _readers(group: type) -> dict[str, Reader]:
    return {each.name: each.metadata["read"] for each in fields(group)}


def values_for(group: type, table: Table) -> Table:
    """Return those of the table's values that are settings of `group`."""
    return {key: table[key] for key in _readers(group) if key in table}


_GROUPS = PortSettings, ShapeSettings, LedSettings, ColorSettings, DisplaySettings
#: The settings that are also flags, by their names.
FLAGS = {each.name: each for group in _GROUPS for each in fields(group) if each.metadata["help"]}

TIMING: dict[str, Reader] = dict.fromkeys(
    ("t0h", "t1h", "period", "reset"), lambda value: round(_duration(value))
)
SHAPE = _readers(ShapeSettings) | {"points": _points, "name": values.label}
STRIP = SHAPE | _readers(LedSettings) | {"timing": _table, "brightness": _share}
#: What a strip takes from its board, unless it has its own. A board's limit and its brightness
#: hold beside those of its strips.
INHERITED = STRIP.keys() - {*SHAPE, "max_current", "brightness"}
BOARD = _readers(PortSettings) | {"strip": _tables} | STRIP
TOP = {"version": _version, **BOARD, **_readers(ColorSettings), **_readers(DisplaySettings)}
TOP |= _readers(SenderSettings) | {"board": _tables}
_NESTED = {"strip": STRIP, "board": BOARD}


def plain_key(written: object) -> str:
    return str(written).strip().lower().replace("-", "_")


def read_table(table: Mapping[str, object], keys: Mapping[str, Reader], where: str = "") -> Table:
    """Check and convert every key and value of `table`. Error messages start with `where`."""
    checked: Table = {}
    # A newer file is refused for its version, and not for one of its new keys.
    for written in sorted(table, key=lambda key: key != "version"):
        if (key := plain_key(written)) not in keys:
            raise InputError(f"{where}unknown key {written!r:.60}; {_advice(key, keys)}")
        if key in checked:
            raise InputError(f"{where}{key} is given twice; keep one")
        value = read_value(f"{where}{written}", keys[key], table[written])
        if key == "timing":
            value = read_table(value, TIMING, f"{where}timing: ")
        elif key in _NESTED:
            value = [
                read_table(inner, _NESTED[key], f"{where}{key} {number}: ")
                for number, inner in enumerate(value, 1)
            ]
        checked[key] = value
    return checked


def _advice(key: str, keys: Mapping[str, Reader]) -> str:
    allowed = f"the keys here are {', '.join(keys)}"
    if key == "strip":
        return f"write [[strip]] or [[board.strip]]; {allowed}"
    if key in TOP:
        return f"move it above the first heading; {allowed}"
    close = get_close_matches(key, keys, n=1)
    return f"did you mean {close[0]}? T{allowed[1:]}" if close else allowed
