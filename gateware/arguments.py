"""Checks for the cores, the strip model and the host, so that a wrong argument fails at once."""

from dataclasses import replace
from numbers import Integral

from ..support.errors import InputError
from .chips import Chip, get_chip
from .pixel_format import parse_bits, parse_order


def whole_number(value: object, least: int, most: int, *, owner: str, things: str) -> int:
    """Return `value` as an `int`, or raise `InputError` if it is not from `least` to `most`.

    `owner` and `things` word the message, as in "a transmitter has 1 to 64 lanes".
    """
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{owner} has {least} to {most} {things}, not {value!r}")
    return int(value)


def with_format(chip: Chip | str, order: str | None, bits: int | None = None) -> Chip:
    """Return the chip with another colour order or other bits. `None` keeps the chip's own."""
    chip = get_chip(chip)
    order = chip.order if order is None else parse_order(order)
    return replace(chip, order=order, bits=chip.bits if bits is None else parse_bits(bits))
