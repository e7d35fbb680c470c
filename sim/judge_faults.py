"""Where a judged signal goes wrong, in words."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from heapq import merge
from itertools import islice

import numpy as np

from .capture import BLOCK
from .decode import GAP, Signal
from .decode_groups import SPIKE
from .judge import Judgement, Verdict, format_time, level_faults


@dataclass(frozen=True)
class Fault:
    #: In nanoseconds. Frames, pixels and bits count from 0.
    time: float
    frame: int
    pixel: int
    bit: int
    kind: str
    message: str


def first_faults(signal: Signal, judgement: Judgement, most: int) -> list[Fault]:
    """The earliest faults, one to a bit."""
    frames, word = signal.frames, 8 * judgement.chip.bytes_per_pixel
    firsts = np.array([frame.first for frame in frames])

    def place(time: float, index: int, kind: str, message: str) -> Fault:
        number = max(0, int(np.searchsorted(firsts, index, side="right")) - 1)
        if not frames:
            return Fault(time, 0, 0, 0, kind, message)
        frame = frames[number]
        # A frame without its start is counted so that it ends on a whole pixel.
        lead = -frame.bits % word if frame.cut_start and not frame.cut_end else 0
        return Fault(time, number, *divmod(index - frame.first + lead, word), kind, message)

    def at(index: int, kind: str, message: str) -> Fault:
        return place(float(signal.rises[index]) * signal.trace.tick, index, kind, message)

    def bits() -> Iterable[Fault]:
        for index in _bad_bits(signal, judgement):
            if described := _describe(signal, judgement, index):
                yield at(index, *described)

    def resets() -> Iterable[Fault]:
        reset = judgement.measures[-1]
        for n in np.flatnonzero(~np.isnan(signal.gaps))[reset.verdicts == Verdict.FAIL]:
            gap, needed = format_time(signal.gaps[n]), format_time(judgement.chip.reset)
            message = f"low for {gap}: too long for a bit, too short for a reset of {needed}"
            yield at(frames[n + 1].first - 1, "reset", message)

    def lengths() -> Iterable[Fault]:
        for frame in (frames[n] for n in judgement.ragged if not judgement.lossy):
            message = f"the frame ends after {frame.bits % word} of this pixel's {word} bits"
            yield at(frame.first + frame.bits - 1, "length", message)

    def levels() -> Iterable[Fault]:
        for time, kind, message in level_faults(signal)[:most]:
            index = int(np.searchsorted(signal.rises, round(time / signal.trace.tick), "right"))
            yield place(time, max(0, index - 1), kind, message)

    return list(islice(merge(bits(), resets(), lengths(), levels(), key=lambda f: f.time), most))


def _bad_bits(signal: Signal, judgement: Judgement) -> Iterator[int]:
    if bad := list(judgement.bad_shapes):
        for start in range(0, len(signal.keys), BLOCK):
            yield from map(
                int, start + np.flatnonzero(np.isin(signal.keys[start : start + BLOCK], bad))
            )


def _describe(signal: Signal, judgement: Judgement, index: int) -> tuple[str, str] | None:
    """What is wrong with a bit, or None if only that a spike cuts its low time short."""
    shapes, key = signal.shapes, int(signal.keys[index])
    shape, which = np.searchsorted(shapes.keys, key), judgement.bad_shapes[key]
    measure, high, low = judgement.measures[which], shapes.high[shape], shapes.low[shape]
    widths = (signal.falls[index : index + 2] - signal.rises[index : index + 2]) * signal.trace.tick
    if which < 2 and high >= GAP:
        return "stuck", f"the line stays high for {format_time(widths[0])}"
    if which < 2 and high < SPIKE:
        return "spike", f"a spike of {format_time(high)}, which a chip may take for a bit"
    if which >= 2 and widths[-1] < SPIKE and int(signal.keys[index + 1]) in judgement.bad_shapes:
        return None
    if low < SPIKE and low < high / 4:
        return "spike", f"a dip of {format_time(low)}, which may split a bit in two"
    if which >= 2 and low > max(5000, judgement.chip.pause):
        return "pause", f"low for {format_time(low)}: too long for a bit, too short for a reset"
    value = (high, high, low, low, high + low)[which]
    side, limit = "under", measure.limit.min
    if measure.limit.max and value > measure.limit.max:
        side, limit = "over", measure.limit.max
    return measure.name.lower(), f"{measure.name} of {format_time(value)} is {side} {limit} ns"
