"""Speed of the software strip model."""

import time

import numpy as np

from amaranth_ws2812.gateware import solve_timing
from amaranth_ws2812.sim import Strip

PIXELS, FRAMES = 1024, 30


def main() -> None:
    timing = solve_timing("ws2812b", "48MHz")
    frames = np.random.default_rng(0).integers(256, size=(FRAMES, 3 * PIXELS), dtype=np.uint8)
    bits = np.unpackbits(frames, axis=1)
    slots = np.arange(FRAMES)[:, None] * (24 * PIXELS + timing.reset_bits) + np.arange(24 * PIXELS)
    rises = slots * timing.period
    cycles = np.stack([rises, rises + np.where(bits, timing.t1h, timing.t0h)], axis=-1)
    edges = cycles.ravel() * float(timing.ns(1))

    for label, cuts in ("in one call", np.empty(0)), ("in 1 ms chunks", np.arange(0, 1e9, 1e6)):
        chunks = np.split(edges, np.searchsorted(edges, cuts))
        strip, start = Strip("ws2812b", PIXELS), time.process_time()
        results = [strip.feed(*call) for call in zip(chunks, [*cuts, None], strict=True)]
        seconds = time.process_time() - start
        shown = [latch.colors.ravel() for result in results for latch in result.latches]
        assert np.array_equal(shown, frames)
        assert not any(result.faults for result in results)
        print(f"{PIXELS} chips, {FRAMES} frames, {label}: {seconds:.3f} s of CPU")
