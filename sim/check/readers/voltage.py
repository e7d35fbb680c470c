"""Converts an oscilloscope's voltages to logic levels."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..capture import Bools, Ints, Trace, Volts
from .common import trace_of

Samples = NDArray[np.float32]

#: Hysteresis: the line becomes low below the first fraction of its swing, and high above the
#: second. In between it keeps its level, so that noise and ringing make no edges.
_LOW, _HIGH = 0.3, 0.7
#: A smaller swing, in volts, is a probe's noise or a neighbour's crosstalk.
_LEAST_SWING = 0.25
#: Noise moves even the sharpest edge by a few nanoseconds.
_LEAST_BLUR = 5.0


def trace_of_volts(
    times: Ints, samples: Samples, tick: float, invert: bool, beyond: Bools
) -> Trace:
    """Build the trace of a line whose voltage is `samples[n]` at `times[n]`.

    Of the samples that were `beyond` the input's range, only the sign is known. They count as the
    highest or lowest within it. If most high samples are beyond it, the level is not judged.
    """
    over = beyond & (samples > 0)
    if beyond.any():
        known = np.append(samples[~beyond], 0) if beyond.all() else samples[~beyond]
        top = max(known.max(), known.min() + 2 * _LEAST_SWING) if over.any() else known.max()
        samples = samples.clip(known.min(), top)
    start, end = int(times[0]), int(times[-1])
    if not (volts := _levels(samples)):
        return Trace(tick, start, end, False, times[:0])
    swing = volts.high - volts.low
    # 0 is low, 1 is in between, and 2 is high.
    zones = (samples > volts.low + _LOW * swing).astype(np.uint8)
    zones += samples >= volts.low + _HIGH * swing
    entries = np.append(0, np.flatnonzero(zones[1:] != zones[:-1]) + 1)
    settled = np.flatnonzero(zones[entries] != 1)
    levels = zones[entries[settled]] // 2
    trace = trace_of(times[entries[settled]], levels, end, tick, invert)
    if volts == (0, 1):
        return trace  # a digital input, saved beside the analogue ones
    level_is_known = 2 * over.sum() < np.count_nonzero(zones == 2)

    # A chip may switch anywhere on the slope, so a slow edge has no exact time.
    flips = np.flatnonzero(levels[1:] != levels[:-1])
    slopes = times[entries[settled[flips + 1]]] - times[entries[settled[flips] + 1]]
    blur = max(_LEAST_BLUR, float(np.median(slopes)) * tick)
    return replace(trace, volts=volts if level_is_known else None, blur=blur)


def _levels(samples: Samples) -> Volts | None:
    """Find the line's settled low and high voltages. Return None if it shows only noise."""
    # Ignore up to 20 extreme samples at each end, which may be glitches. Even one pixel has more
    # pulses than that.
    strays = min(20, len(samples) // 50)
    low, high = np.partition(samples, [strays, -1 - strays])[[strays, -1 - strays]].tolist()
    for _ in range(3):
        if high - low < _LEAST_SWING:
            return None
        upper = samples > (low + high) / 2
        sides = samples[~upper], samples[upper]
        if not all(map(len, sides)):
            return None
        low, high = (float(np.median(side)) for side in sides)
    noise = min(np.median(abs(sides[0] - low)), np.median(abs(sides[1] - high)))
    # A slow wave, such as a triangle, strays from two levels too, but not between samples.
    noise = min(noise, abs(np.diff(samples[:100_000])).mean())
    return Volts(low, high) if high - low >= max(_LEAST_SWING, 5 * noise) else None
