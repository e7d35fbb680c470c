"""One waveform for several kinds of chip, so that their lanes can be sent at the same time."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from math import ceil, floor

from .chips import CHIPS, Chip, Span, Window
from .dies import LONGEST_SAFE_ZERO, SHORTEST_SAFE_ONE
from .timing import Timing


def accepted_times(chip: Chip, own: Timing) -> Chip:
    """`chip`, narrowed to the times that it may be sent in place of its `own` waveform.

    A datasheet allows times that some real dies misread. So a 1 may become shorter than in `own`
    only while every measured die still reads it, and likewise a 0 may become longer.
    """
    cycle = own.ns(1)
    longest_zero = max(own.t0h, floor(LONGEST_SAFE_ZERO / cycle)) * cycle
    shortest_one = min(own.t1h, ceil(SHORTEST_SAFE_ONE / cycle)) * cycle
    sheet = CHIPS.get(chip.name, chip)

    def low(span: Span, in_sheet: Span, sent: Fraction) -> Span:
        if span == Span():
            # `Chip.override` drops the datasheet's low times. A clone must still not be taken
            # further outside them than its own waveform is.
            span = Span(
                min(in_sheet.min or 0, floor(sent)), max(in_sheet.max or chip.pause, ceil(sent))
            )
        return Span(span.min, min(span.max or chip.pause, chip.pause))

    return replace(
        chip,
        t0h=Window(chip.t0h.min, min(chip.t0h.max, ceil(longest_zero))),
        t1h=Window(max(chip.t1h.min, floor(shortest_one)), chip.t1h.max),
        t0l=low(chip.t0l, sheet.t0l, own.ns(own.period - own.t0h)),
        t1l=low(chip.t1l, sheet.t1l, own.ns(own.period - own.t1h)),
    )


def intersect_chips(chips: Sequence[Chip]) -> Chip:
    """A chip that allows only the times which all of `chips` allow.

    It has the longest reset and the slowest PWM among them. Its ranges may be empty, and
    `solve_timing` then refuses it. What does not concern the waveform is the first chip's.
    """
    return replace(
        chips[0],
        name=" + ".join(dict.fromkeys(chip.name for chip in chips)),
        t0h=Window(max(chip.t0h.min for chip in chips), min(chip.t0h.max for chip in chips)),
        t1h=Window(max(chip.t1h.min for chip in chips), min(chip.t1h.max for chip in chips)),
        t0l=_overlap([chip.t0l for chip in chips]),
        t1l=_overlap([chip.t1l for chip in chips]),
        period=_overlap([chip.period for chip in chips]),
        nominal=max(chip.nominal for chip in chips),
        reset=max(chip.reset for chip in chips),
        reset_sent=max(chip.reset_sent for chip in chips),
        pause=min(chip.pause for chip in chips),
        pwm_hz=min(chip.pwm_hz for chip in chips),
        decode=None,
    )


def common_chip(kinds: Sequence[tuple[Chip, bool]], own: Sequence[Timing]) -> tuple[Chip, bool]:
    """The chip to solve for, and whether for the fastest bit, so that a waveform suits all `kinds`.

    Each kind is a chip and its `fastest`, and `own` has the waveform that each would get by itself.
    """
    chips = [chip for chip, _ in kinds]
    if len({(each.t0h, each.t1h, each.period) for each in own}) == 1:  # so they keep that
        slowest, fastest = max(kinds, key=lambda kind: kind[0].reset_sent)
        return replace(slowest, pwm_hz=min(chip.pwm_hz for chip in chips)), fastest
    accepted = list(map(accepted_times, chips, own))
    return intersect_chips(accepted), all(fastest for _, fastest in kinds)


def _overlap(spans: Sequence[Span]) -> Span:
    return Span(
        max((span.min for span in spans if span.min is not None), default=None),
        min((span.max for span in spans if span.max is not None), default=None),
    )
