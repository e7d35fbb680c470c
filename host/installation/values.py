"""The kinds of value that a setting can have, each checked and converted as it was written."""

import os
import re
from collections.abc import Callable, Mapping
from math import inf, ulp
from pathlib import Path
from typing import Any

from ...support.errors import InputError

#: Checks a value as it was written and converts it, or raises `Expected` or `InputError`.
Reader = Callable[[Any], Any]

_NUMBER = r"\+?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]++)?|inf"
_SECONDS = {"": 1, "s": 1, "sec": 1, "ms": 1e-3, "min": 60, "h": 3600}


class Expected(Exception):
    """Raised by a reader that refuses a value. Its text describes the values allowed."""


def whole(least: int, most: int | None = None) -> Reader:
    def read(value: object) -> int:
        number = int(str(value)) if re.fullmatch(r"[0-9]{1,15}", str(value)) else -1
        if number < least or (most is not None and number > most):
            span = f"of {least} or more" if most is None else f"from {least} to {most}"
            raise Expected(f"a whole number {span}")
        return number

    return read


def quantity(units: Mapping[str, float], least: float, most: float, allowed: str) -> Reader:
    def read(value: object) -> float:
        match = re.fullmatch(rf"({_NUMBER}) *+(\D*)", str(value).strip().lower())
        if match and match[2] in units and least <= float(match[1]) * units[match[2]] <= most:
            return float(match[1]) * units[match[2]]
        raise Expected(allowed)

    return read


def seconds(most: float, zero: bool = False) -> Reader:
    span = "of 0 or more" if zero else "above 0"
    if most < inf:
        span = f"{'from 0' if zero else 'above 0 and up'} to {most:.0f} s"
    return quantity(_SECONDS, 0 if zero else ulp(0), most, f"a time {span}, such as 5s or 2min")


def choice(*choices: object) -> Reader:
    def read(value: object) -> object:
        for choice in choices:
            if str(choice).lower() == str(value).strip().lower():
                return choice
        *others, last = (str(choice).lower() for choice in choices)
        raise Expected(f"{', '.join(others)} or {last}")

    return read


def size(value: object) -> tuple[int, int]:
    text = "x".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    match = re.fullmatch(r"([0-9]{1,9}) *[x\xd7] *([0-9]{1,9})", text.strip().lower())
    if not match or not int(match[1]) or not int(match[2]):
        raise Expected('a width and a height, such as "16x16"')
    return int(match[1]), int(match[2])


def point(value: object) -> tuple[int, int]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise Expected("[x, y], counted from [0, 0] at the top left")
    return whole(0)(value[0]), whole(0)(value[1])


def port(value: object) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise Expected('a serial port, a pyserial URL or "sim"')
    return str(value).strip()


def path(value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
        raise Expected("the name of a file")
    return Path(os.path.expanduser(value))


def lengths(value: object) -> tuple[int, ...]:
    if not isinstance(value, list | tuple) or not value:
        raise Expected("the number of LEDs on each lane, such as [120, 80]")
    return tuple(map(whole(1), value))


def label(value: object) -> str:
    if not isinstance(value, str) or not 0 < len(value.strip()) <= 200:
        raise Expected('a text of up to 200 characters, such as "Left arch"')
    return value.strip()


def universe_sizes(value: object) -> tuple[int, ...]:
    return tuple(
        map(whole(1, 512), value if isinstance(value, list | tuple) and value else [value])
    )


def read_value(name: str, reader: Reader, value: object) -> Any:
    """Check and convert one value. An error message calls it `name`."""
    if _is_huge(value):
        raise InputError(f"{name} cannot be a number of thousands of digits; give a smaller one")
    try:
        return reader(value)
    except Expected as expected:
        shown = str(value).lower() if isinstance(value, bool) else f"{value!r:.60}"
        raise InputError(f"{name} cannot be {shown}; use {expected}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _is_huge(value: object) -> bool:
    """Whether `value` holds an integer that is too long for Python to turn into text."""
    try:
        str(value)
    except ValueError:
        return True
    return False


def read_seconds(name: str, value: object, *, most: float = 10**7, zero: bool = True) -> float:
    """Convert a time such as 5, "300ms", "2min" or "1h". An error message calls it `name`."""
    return float(read_value(name, seconds(most, zero), value))
