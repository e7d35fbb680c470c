"""Checks for the cores, the strip model and the host, so that a wrong argument fails at once."""

from dataclasses import replace
from numbers import Integral

from ..support.errors import InputError
from .chips import Chip, get_chip


def whole_number(value: object, least: int, most: int, *, owner: str, things: str) -> int:
    """Return `value` as an `int`, or raise `InputError` if it is not from `least` to `most`.

    `owner` and `things` word the message, as in "a transmitter has 1 to 64 lanes".
    """
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{owner} has {least} to {most} {things}, not {value!r}")
    return int(value)


def parse_order(order: object) -> str:
    """Check a colour order such as "grb", and return it in capitals."""
    letters = str(order).strip().upper()
    if sorted(letters) not in (sorted("RGB"), sorted("RGBW")):
        raise InputError(
            f"{order!r:.60} is no colour order; "
            "use R, G, B and perhaps W once each, as in GRB or GRBW"
        )
    return letters


def with_order(chip: Chip | str, order: str | None) -> Chip:
    """Return the chip with its colour order replaced by `order`. `None` keeps the chip's own."""
    return get_chip(chip) if order is None else replace(get_chip(chip), order=parse_order(order))
