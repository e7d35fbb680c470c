"""Checking a capture: read it, choose the channels, decode each and judge it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from math import inf
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...gateware.arguments import with_format
from ...gateware.chips import CHIPS, Chip
from ...gateware.dies import Outcome
from ...support.errors import InputError
from ..strip import Colors
from .buses import ON_A_BUS, Buses
from .capture import Bytes, Capture, Channel, Trace
from .decode import Frame, Signal, decode, with_first_pulse
from .faults import CaptureFault, first_faults
from .groups import COARSE
from .judge import Judgement, Verdict, judge
from .notes import level_notes, signal_notes
from .readers.formats import read_capture
from .signals import TOO_SLOW, other_signal, too_few_pulses
from .silicon import Level, judge_level, try_dies

_LISTED_FAULTS = 10
#: The prefixes of the names of common chips, and of rare ones, for choosing among equal fits.
_COMMON, _RARE = ("ws2812", "sk6812rgbw"), "xl-"
_PIN_NAME = re.compile(r"(^|[._])(dout|din|leds?|ws28\w*|neopixel|strip)[\d_\[\]]*$", re.I)


@dataclass(frozen=True)
class ChannelReport:
    name: str
    #: The judgement against the chip asked for, or else against the one that fits best.
    judgement: Judgement
    #: The verdict for every chip in the catalogue.
    chips: dict[str, Verdict]
    frames: list[Frame]
    faults: list[CaptureFault]
    notes: list[str]
    #: The measured dies under each outcome. None if the signal is too broken, or too coarsely
    #: sampled, to tell how they would read it.
    dies: dict[Outcome, list[str]] | None
    #: The voltage levels. None unless the capture is an oscilloscope's.
    level: Level | None

    @property
    def fps(self) -> float | None:
        times = [frame.time for frame in self.frames if frame.bits >= 8 and not frame.cut_start]
        return (len(times) - 1) * 1e9 / (times[-1] - times[0]) if len(times) > 1 else None

    @property
    def uniform(self) -> bool:
        """Whether its bits are all 0 or all 1."""
        return not all(len(highs.values) for highs in self.judgement.measures[:2])

    def pixels(self, frame: Frame) -> int:
        return frame.bits // (8 * self.judgement.chip.bytes_per_pixel)

    def words(self, frame: Frame) -> Bytes:
        """A row of bytes in wire order for each whole pixel."""
        size, pixels = self.judgement.chip.bytes_per_pixel, self.pixels(frame)
        bits = np.unpackbits(np.frombuffer(frame.data, np.uint8), count=frame.bits)
        # If a frame's start is cut off, align its pixels with its end.
        first = frame.bits % (8 * size) if frame.cut_start and not frame.cut_end else 0
        return np.packbits(bits[first : first + 8 * size * pixels]).reshape(pixels, size)

    def colors(self, frame: Frame) -> Colors:
        """A row of R, G, B and any W and C for each whole pixel."""
        format = self.judgement.chip.format
        return format.levels(self.words(frame))[:, format.places]

    @property
    def first_frame(self) -> int:
        """The number of the first frame that holds a pixel and seems to have its start."""
        most = max(frame.bits for frame in self.frames)
        return next(
            n
            for n, frame in enumerate(self.frames)
            if frame.bits == most or (self.pixels(frame) and not frame.cut_start)
        )


@dataclass(frozen=True)
class Report:
    #: These three are copied from the `Capture`.
    step: float
    inferred: bool
    cut: bool
    channels: list[ChannelReport]
    #: The channels that change but do not seem to be LED data, each with the reason.
    skipped: dict[str, str]

    @property
    def verdict(self) -> Verdict:
        return max(channel.judgement.verdict for channel in self.channels)


def check_capture(
    path: Path,
    chip: Chip | None = None,
    *,
    channels: Sequence[str] = (),
    invert: bool = False,
    order: str | None = None,
    bits: int | None = None,
    rate: float | None = None,
) -> Report:
    """Decode and judge the named `channels`, or else all that look like LED data."""
    try:
        capture = read_capture(path, rate)

        def report(name: str, trace: Trace) -> ChannelReport | str:
            return _report(name, decode(trace, capture.step, chip), chip, order, bits)

        if channels:
            reports, skipped = _named(capture, channels, invert, report)
        else:
            reports, skipped = _detect_channels(capture, invert, report)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Report(capture.step, capture.inferred, capture.cut, reports, skipped)


#: A function that returns a channel's report, or the reason why there is none.
_Judge = Callable[[str, Trace], ChannelReport | str]
_Found = tuple[list[ChannelReport], dict[str, str]]


def _named(capture: Capture, names: Sequence[str], invert: bool, report: _Judge) -> _Found:
    """Report on the named channels. A name that selects no LED data, even faulty, is an error."""

    @cache
    def buses() -> Buses:
        lines = Buses(capture.step)
        for each in capture.channels:
            lines.add(each.name, each.load(False))
        return lines

    found: dict[Channel, ChannelReport | str] = {}
    for name in names:
        chosen = _select(capture.channels, name)
        for channel in chosen:
            trace = with_first_pulse(channel.load(invert), capture.step)
            result = too_few_pulses(trace) or report(channel.name, trace)
            # A signal that does not look like LED data may be reported as failing, but never as
            # passing.
            if not isinstance(result, str) and (reason := other_signal(trace, capture.step)):
                if result.judgement.verdict != Verdict.FAIL:
                    result = reason
                elif TOO_SLOW not in reason:  # `signal_notes` covers a slow sender
                    result.notes.append(f"This does not look like LED data ({reason}).")
            if _seems_slow(result) and (role := _role(channel.name, result, capture, buses())):
                if isinstance(result, str) or result.judgement.verdict != Verdict.FAIL:
                    result = role
                else:
                    result.notes[:] = [note for note in result.notes if TOO_SLOW not in note]
                    result.notes.append(f"This does not look like LED data ({role}).")
            found[channel] = result
        if all(isinstance(found[channel], str) for channel in chosen):
            first = chosen[0]
            raise _no_data(f"{first.name} holds no LED data ({found[first]})", capture, invert)
    reports = [result for result in found.values() if not isinstance(result, str)]
    return reports, {each.name: why for each, why in found.items() if isinstance(why, str)}


def _seems_slow(result: ChannelReport | str) -> bool:
    return any(TOO_SLOW in text for text in ([result] if isinstance(result, str) else result.notes))


def _role(name: str, result: ChannelReport | str, capture: Capture, buses: Buses) -> str | None:
    """The part that a line plays in a bus, unless it is plainly meant as LED data."""
    slow = _seems_slow(result)
    # A clock can pass for a frame whose bits are all alike.
    uniform = not isinstance(result, str) and result.uniform
    passes = not (isinstance(result, str) or uniform or result.judgement.verdict != Verdict.PASS)
    if passes or (not capture.step and (_PIN_NAME.search(name) or not (slow or uniform))):
        return None
    return buses.role(name, slow=slow)


def _no_data(problem: str, capture: Capture, invert: bool) -> InputError:
    remedy = "check the probe, its ground and the trigger, and capture a whole frame"
    if ON_A_BUS in problem:
        remedy = "only LEDs with one data wire and no clock can be checked"
    elif TOO_SLOW in problem:
        remedy = "check the sender's clock"
    elif capture.cut:
        remedy = "the file breaks off, so save it again"
    elif invert:
        remedy = "try it without --invert"
    elif capture.step >= COARSE and not capture.inferred:
        remedy = "sample at 12 MHz or more"
    return InputError(f"{problem}; {remedy}")


def _detect_channels(capture: Capture, invert: bool, report: _Judge) -> _Found:
    """Report on the channels that carry LED data, and say why each other active one is skipped.

    A simulated design is full of timers and delayed copies that look much like LED data. So once
    LED data is found at one depth of the hierarchy, deeper signals count only if they are named
    like pins.
    """
    reports: list[ChannelReport] = []
    skipped: dict[str, str] = {}
    outermost, buses = inf, Buses(capture.step)
    for channel in capture.channels:
        name, trace = channel.name, with_first_pulse(channel.load(invert), capture.step)
        inner, pin = channel.depth > outermost, _PIN_NAME.search(name)
        if not len(trace.edges):
            continue
        buses.add(name, trace)
        reason = "inside the design" if inner and not pin else other_signal(trace, capture.step)
        if isinstance(found := reason or report(name, trace), str):
            skipped[name] = found
        else:
            twins = (r for r in reports if (r.frames, r.faults) == (found.frames, found.faults))
            if inner and (twin := next(twins, None)):
                skipped[name] = f"the same as {twin.name}"
            else:
                reports.append(found)
            if pin or not found.uniform:
                outermost = min(outermost, channel.depth)
        del trace  # free its memory before the next is loaded

    if not capture.step and any(_PIN_NAME.search(each.name) for each in reports):
        timers = [each.name for each in reports if each.uniform and not _PIN_NAME.search(each.name)]
        skipped |= dict.fromkeys(timers, "bits all alike, and not named as a pin")
        reports = [each for each in reports if each.name not in timers]
    doubtful: dict[str, ChannelReport | str] = {each.name: each for each in reports}
    doubtful |= {name: why for name, why in list(skipped.items())[:32] if _seems_slow(why)}
    roles = {name: _role(name, result, capture, buses) for name, result in doubtful.items()}
    if on_a_bus := {name: role for name, role in roles.items() if role}:
        reports = [each for each in reports if each.name not in on_a_bus]
        # The other lines of a bus, such as its select, are no slow LED data either.
        others = {n: why.partition(", as if")[0] for n, why in skipped.items() if n not in on_a_bus}
        skipped = on_a_bus | others
    if skipped and not reports:
        seen = "; ".join(f"{name}: {reason}" for name, reason in list(skipped.items())[:3])
        raise _no_data(f"no channel looks like LED data ({seen})", capture, invert)
    if not reports:
        raise _no_data("no channel ever changes", capture, invert=False)
    return reports, skipped


def _select(channels: list[Channel], name: str) -> list[Channel]:
    number = re.compile(rf"\D*{re.escape(name)}\]?" if name.isdigit() else "(?!)")
    found = (
        [each for each in channels if each.name == name]
        or [each for each in channels if name in each.aliases]
        or [each for each in channels if each.name.lower() == name.lower()]
        or [each for each in channels if number.fullmatch(each.name)]
    )
    if not found:
        known = ", ".join(each.name for each in channels[:24])
        more = f" and {len(channels) - 24} more" if len(channels) > 24 else ""
        raise InputError(f"it has no channel {name!r}; choose from {known}{more}")
    return found


def _report(
    name: str, signal: Signal, chip: Chip | None, order: str | None, bits: int | None
) -> ChannelReport | str:
    def against(chip: Chip) -> Judgement:
        return judge(signal, with_format(chip, order, bits))

    most = max((frame.bits for frame in signal.frames), default=0)
    fits = {each.name: _Fit.of(against(each), most) for each in CHIPS.values()}
    judgement = against(chip or CHIPS[_best(fits)])
    if most < (word := 8 * judgement.chip.bytes_per_pixel):
        return f"at most {most} pulses in a row, and a pixel takes {word}"
    level = judge_level(signal.trace.volts, judgement.chip) if signal.trace.volts else None
    return ChannelReport(
        name,
        judgement,
        chips={each: fit.verdict for each, fit in fits.items()},
        frames=signal.frames,
        faults=first_faults(signal, judgement, _LISTED_FAULTS),
        notes=[*(level_notes(level) if level else ()), *signal_notes(signal, judgement)],
        dies=try_dies(signal, judgement),
        level=level,
    )


class _Fit(NamedTuple):
    """How well a signal fits one chip."""

    verdict: Verdict
    faults: int
    #: The number of frames that are not whole pixels, or infinity if none holds even one pixel.
    #: Then the bytes in a pixel, as it was judged.
    ragged: float
    size: int

    @classmethod
    def of(cls, judgement: Judgement, most_bits: int) -> "_Fit":
        size = judgement.chip.bytes_per_pixel
        ragged = len(judgement.ragged) if most_bits >= 8 * size else inf
        return cls(judgement.verdict, judgement.fault_count, ragged, size)


def _best(fits: dict[str, _Fit]) -> str:
    """Choose the most common of the chips that fit about as well as the best.

    That means no fault, or else at most three times as many faults as the fewest.

    A datasheet with wide limits passes nearly anything, so a pass alone does not show which chip
    was meant.
    """
    best = min(
        fits.values(), key=lambda fit: (fit.ragged == inf, fit.faults > 0, fit.ragged, fit.faults)
    )
    alike = [n for n, f in fits.items() if f.ragged <= best.ragged and f.faults <= 3 * best.faults]

    def rank(name: str) -> tuple[int, ...]:
        fit, size = fits[name], CHIPS[name].bytes_per_pixel
        rarity = 0 if name.startswith(_COMMON) else 2 if name.startswith(_RARE) else 1
        # RGB comes before RGBW, since 60 RGB pixels are also 45 of RGBW.
        return size != fit.size, size, rarity, fit.verdict, fit.faults

    return min(alike, key=rank)
