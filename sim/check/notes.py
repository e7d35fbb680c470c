"""Advice that goes with a verdict: likely causes, remedies, and what could not be judged."""

from collections.abc import Iterator

from ...gateware.pixel_format import PixelFormat
from .decode import Signal
from .judge import Judgement, Verdict, format_time, mean_period
from .signals import idles_high, seems_inverted
from .silicon import SUPPLY, USUAL_VIH, Level

#: The formats to suggest. Every other usual one is as long as two of these.
_FORMATS = PixelFormat("GRB"), PixelFormat("GRBW"), PixelFormat("GRBWC")


def signal_notes(signal: Signal, judgement: Judgement) -> Iterator[str]:
    frames, trace, chip = signal.frames, signal.trace, judgement.chip
    if judgement.verdict != Verdict.PASS and seems_inverted(trace, signal.step):
        yield "The line rests high. If it is inverted, add --invert (or take it away)."
    elif judgement.verdict != Verdict.PASS and idles_high(trace):
        yield (
            "The line rests high, so no reset comes before the data. "
            f"Hold it low for {format_time(chip.reset)} or more between frames."
        )
    elif len(frames) == 1 and frames[0].cut_start and frames[0].cut_end:
        yield "The capture is too short to show a reset. A strip shows nothing until one comes."

    if judgement.lossy or signal.blurred:
        yield "The samples are too far apart to be sure of every bit: sample at 12 MHz or more."
    elif unsettled := [m.name for m in judgement.measures if m.verdict == Verdict.INCONCLUSIVE]:
        remedy = "" if trace.blur > signal.step else " Sample faster to settle it."
        near, names = format_time(signal.error), ", ".join(unsettled)
        yield f"Within {near} of a limit, so neither pass nor fail: {names}.{remedy}"
    if judgement.measures[4].verdict == Verdict.INCONCLUSIVE and chip.period.min:
        mean, error = mean_period(signal, chip.period.min)
        if mean + error < chip.period.min:
            yield f"Bits average {mean:.0f} ns, but the chip wants {chip.period.min} ns or more."
    too_long = signal.shapes.high > chip.t1h.max + signal.error
    slowness = signal.period / chip.nominal
    if slowness >= 1.9 and signal.shapes.counts[too_long].sum() > len(signal.keys) / 20:
        yield f"The sender seems to run {slowness:.0f} times too slowly: check its clock."

    fitting = (f for f in _FORMATS if all(x.cut or x.bits % (8 * f.size) == 0 for x in frames))
    if judgement.ragged and (format := next(fitting, None)):
        bits = f" --bits {format.bits}" * (format.bits != chip.bits)
        yield (
            f"Every frame divides into pixels of {8 * format.size} bits: "
            f"try --order {format.order}{bits}."
        )
    if len(trace.unknown):
        yield "The level is unknown for part of the time, and is read as low there."


def level_notes(level: Level) -> Iterator[str]:
    usual = SUPPLY * USUAL_VIH
    if not 1 < level.high - level.low < 15:
        yield "That is an unlikely level: check the probe's 1x or 10x setting."
    elif level.low < -0.7:
        yield f"The line rests at {level.low:.2f} V: set the oscilloscope's input to DC coupling."
    elif not level.enough:
        yield "A high level this low is the commonest cause of flicker: add a level shifter."
    elif level.high < usual:
        yield (
            f"Most other chips want {usual:g} V, and a strip may hold one of them. "
            "If it flickers, add a level shifter."
        )
