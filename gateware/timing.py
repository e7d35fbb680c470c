"""Turns a chip's datasheet times into whole cycles of a clock, in exact arithmetic."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from math import ceil, floor
from typing import NamedTuple

from ..support.errors import InputError
from .chips import Chip, Span, Window, get_chip

#: A frequency: hertz, or text such as "12MHz".
Clock = int | float | Fraction | str

#: The most outputs that share one timing in a transmitter.
MAX_LANES = 64
#: The outputs of one of an expander's shift registers.
REGISTER_BITS = 8
#: The least time between any two edges at a shift register that depend on each other, in ns.
REGISTER_NS = 20

_SLOWEST_CLOCK, _FASTEST_CLOCK = 10**3, 10**9


def parse_clock(clock: Clock) -> Fraction:
    """The frequency in hertz. Raises `InputError` unless it is from 1 kHz to 1 GHz."""
    match = re.fullmatch(
        r"(\d{1,12}(?:[./]\d{1,20})?(?:e\+?\d{1,2})?) *([kmg]?)(?:hz)?", str(clock).strip().lower()
    )
    try:
        hertz = Fraction(match[1]) * 1000 ** " kmg".index(match[2] or " ") if match else 0
    except (ValueError, ZeroDivisionError):
        hertz = 0
    if not _SLOWEST_CLOCK <= hertz <= _FASTEST_CLOCK:
        raise InputError(f"{clock!r} is no clock from 1 kHz to 1 GHz; write it like 12MHz")
    return Fraction(hertz)


def format_clock(hertz: Fraction | float) -> str:
    return f"{float(hertz) / 1e6:.9g} MHz"


def expander_spacing(clock: Clock) -> int:
    """The fewest cycles between two edges on an expander's lanes: the time to fill a register."""
    return 2 * REGISTER_BITS * ceil(REGISTER_NS * parse_clock(clock) / 10**9)


class Sender(NamedTuple):
    """What limits a waveform, apart from the chip that receives it."""

    clock: Fraction | int
    #: Whether the lanes pass through an `Expander`.
    expander: bool = False
    #: The shortest bit that can be kept supplied with data, in cycles.
    shortest_period: int = 0

    @property
    def spacing(self) -> int:
        """The fewest cycles between two edges, on any lanes."""
        return expander_spacing(self.clock) if self.expander else 1


@dataclass(frozen=True, kw_only=True)
class Timing:
    """A waveform in cycles of `clock`. `solve_timing` makes one from a datasheet."""

    #: In hertz.
    clock: Fraction
    #: The high time of a 0.
    t0h: int
    #: The high time of a 1.
    t1h: int
    #: The length of a whole bit.
    period: int
    #: The low time added after a frame's last bit, in bit periods.
    reset_bits: int

    def __post_init__(self) -> None:
        if not 0 < self.t0h < self.t1h < self.period or self.reset_bits < 1:
            raise InputError(f"{self} needs 0 < t0h < t1h < period, and reset_bits of 1 or more")

    @property
    def reset(self) -> int:
        """The reset in cycles."""
        return self.reset_bits * self.period

    def ns(self, cycles: int) -> Fraction:
        """How many nanoseconds `cycles` take."""
        return cycles * 10**9 / Fraction(self.clock)

    def frame_seconds(self, length: int) -> Fraction:
        """How long `length` bytes and their reset keep a lane busy."""
        return self.ns(8 * length * self.period + self.reset) / 10**9

    def against(self, chip: Chip) -> Iterator[tuple[str, int, Span]]:
        """Each time's name, its cycles, and the datasheet's limits in nanoseconds."""
        yield "T0H", self.t0h, chip.t0h
        yield "T1H", self.t1h, chip.t1h
        yield "T0L", self.period - self.t0h, chip.t0l
        yield "T1L", self.period - self.t1h, chip.t1l
        yield "period", self.period, chip.period
        yield "reset", self.reset, Span(chip.reset)


def solve_timing(
    chip: Chip | str, clock: Clock, *, fastest: bool = False, expander: bool = False
) -> Timing:
    """Choose a waveform that is within all of the datasheet's limits.

    Its bit is as near the nominal length as possible, or with `fastest` as short as possible.
    High times carry the data, so each is put as near the middle of its range as the low times
    allow. Raises `InputError`, naming the limit and a clock that works, if there is none.

    With `expander`, its edges are also far enough apart for an `Expander`.
    """
    chip, sender = get_chip(chip), Sender(hertz := parse_clock(clock), expander)
    if timing := find_timing(chip, sender, fastest=fastest):
        return timing
    raise InputError(
        f"a {format_clock(hertz)} clock cannot drive {chip.name}: {broken_limit(chip, sender)}; "
        + next_clock(hertz, lambda f: find_timing(chip, Sender(f, expander), fastest=fastest))
    )


def next_clock(hertz: Fraction, works: Callable[[Fraction], object]) -> str:
    """Advice for a refused clock, naming the next whole number of megahertz that `works`."""
    faster = (Fraction(mhz * 10**6) for mhz in range(floor(hertz / 10**6) + 1, 201))
    found = next(filter(works, faster), None)
    return f"{format_clock(found)} works" if found else "change the times"


def whole_cycles(span: Span, cycle: Fraction, longest: int = 0) -> range:
    """The whole numbers of cycles that fit `span`. If it has no maximum, `longest` ns is used."""
    return range(max(1, ceil((span.min or 0) / cycle)), floor((span.max or longest) / cycle) + 1)


def find_timing(chip: Chip, sender: Sender, *, fastest: bool) -> Timing | None:
    """As `solve_timing`, but the result is `None` where no waveform fits."""
    hertz, spacing = Fraction(sender.clock), sender.spacing
    cycle = 10**9 / hertz

    def best_high(high: Window, low: Span, period: int, least: int, most: int) -> int | None:
        highs, lows = whole_cycles(high, cycle), whole_cycles(low, cycle, chip.pause)
        least = max(least, highs[0], period - lows[-1])
        most = min(most, highs[-1], period - lows[0])
        middle = round(Fraction(high.min + high.max, 2) / cycle)
        return min(max(middle, least), most) if least <= most else None

    # A period must be the sum of an allowed high and an allowed low, both for a 0 and for a 1.
    periods = whole_cycles(chip.period, cycle, chip.t1h.max + chip.pause)
    for high, low in (chip.t0h, chip.t0l), (chip.t1h, chip.t1l):
        highs, lows = whole_cycles(high, cycle), whole_cycles(low, cycle, chip.pause)
        if not highs or not lows:
            return None
        periods = range(
            max(periods.start, highs[0] + lows[0], sender.shortest_period),
            min(periods.stop, highs[-1] + lows[-1] + 1),
        )
    nominal, scale = (chip.nominal / cycle).as_integer_ratio()

    def distance(period: int) -> tuple[int, int]:
        return abs(period * scale - nominal), -period

    fallback = None
    zeros, after_zeros = whole_cycles(chip.t0h, cycle), whole_cycles(chip.t0l, cycle, chip.pause)
    for period in periods if fastest else sorted(periods, key=distance):
        # A bit has three edges: all lanes rise, those with a 0 fall, and the others fall.
        soonest = max(spacing, zeros[0], period - after_zeros[-1])
        t1h = best_high(chip.t1h, chip.t1l, period, soonest + spacing, period - spacing)
        t0h = t1h and best_high(chip.t0h, chip.t0l, period, spacing, t1h - spacing)
        if not t0h or not t1h:
            continue
        reset_bits = ceil(chip.reset_sent / (period * cycle))
        timing = Timing(clock=hertz, t0h=t0h, t1h=t1h, period=period, reset_bits=reset_bits)
        # Several dies misread a short 1, so try other periods before settling for one.
        if fastest or t1h * cycle >= chip.safe_t1h:
            return timing
        fallback = fallback or timing
    return fallback


def broken_limit(chip: Chip, sender: Sender) -> str:
    """Say which of the datasheet's limits the sender cannot meet."""
    cycle = 10**9 / Fraction(sender.clock)
    if sender.expander and find_timing(chip, sender._replace(expander=False), fastest=True):
        return (
            f"shift registers put {float(sender.spacing * cycle):.0f} ns or more between edges, "
            f"which does not fit its T0H of {chip.t0h} ns, its T1H of {chip.t1h} ns or its lows"
        )
    steps = f"{float(cycle):.4g} ns cycles"
    for name, span in ("T0H", chip.t0h), ("T1H", chip.t1h), ("T0L", chip.t0l), ("T1L", chip.t1l):
        if not whole_cycles(span, cycle, chip.pause):
            return f"no whole number of {steps} gives {name} of {span} ns"
    return (
        f"no period ({chip.period} ns) of whole {steps} leaves both T0L of {chip.t0l} ns "
        f"and T1L of {chip.t1l} ns"
    )
