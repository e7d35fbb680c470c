"""Dither and blend by lane length, from what the virtual board's chip models latch."""

import logging
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from amaranth_ws2812.host import Display
from amaranth_ws2812.host.installation.arrays import Levels

LANES, BRIGHTNESS, GAMMA = 16, 0.1, 2.2
LENGTHS = 16, 31, 64, 73, 156, 323, 324
#: Two of the longest cycles, in seconds.
WATCHED = 0.04
#: The time of a frame that fades in: 10 fps.
FRAME = 0.1


class Dither(NamedTuple):
    bits: int
    #: Refreshes a second, or 0 if the frame is sent only once.
    hertz: float
    #: How many greys can be told apart.
    levels: int
    #: The worst distance of a cycle's mean from the true level, in steps of 8 bits.
    error: float
    #: From the dimmest refresh to the brightest, as a share of their mean.
    variation: float


def ramps(lanes: int, pixels: int) -> list[NDArray[np.int64]]:
    """Greys as `[lane, pixel]`: one ramp through all the lanes, and a ramp along each."""
    through = np.arange(lanes * pixels) * 256 // (lanes * pixels)
    along = np.arange(pixels) * 255 // (pixels - 1)
    return [through.reshape(lanes, pixels), np.tile(along, (lanes, 1))]


def dither(greys: NDArray[np.int64], port: str = "sim") -> Dither:
    times, pictures = [], []

    def watch(seconds: float, picture: Levels) -> None:
        times.append(seconds)
        pictures.append(picture)

    lanes, pixels = greys.shape
    with Display.open(
        port, lanes=lanes, pixels=pixels, brightness=BRIGHTNESS, dither=True, on_show=watch
    ) as display:
        display.show(np.dstack([greys] * 3).astype(np.uint8))
        display.flush()
        display.sleep_until(display.now() + WATCHED)
        seen = np.array(pictures, np.float64)
    # The bits are read from the light too: it repeats after a cycle.
    bits = next(n for n in range(8) if np.array_equal(seen[1 << n :], seen[: -(1 << n)]))
    mean, totals = seen[: 1 << bits].mean(axis=0), seen.sum(axis=(1, 2, 3))
    true = 255 * BRIGHTNESS * (greys[..., None] / 255) ** GAMMA
    return Dither(
        bits=bits,
        hertz=(len(times) - 1) / (times[-1] - times[0]) if bits else 0,
        levels=len(np.unique(mean)),
        error=abs(mean - true).max(),
        variation=np.ptp(totals) / totals.mean(),
    )


def delays(lanes: int, pixels: int, *, blend: bool) -> tuple[float, float]:
    """Seconds from `show` until the light begins to change, and until it is the frame's."""
    seen: list[tuple[float, int]] = []
    with Display.open(
        "sim",
        lanes=lanes,
        pixels=pixels,
        blend=blend,
        on_show=lambda seconds, picture: seen.append((seconds, int(picture.min()))),
    ) as display:
        display.fill("black")
        display.flush()
        called = display._boards.links[0].now()
        display.show(np.full((lanes, pixels, 3), 255, np.uint8), seconds=FRAME)
    begun, done = (next(time for time, level in seen if level >= least) for least in (1, 255))
    return begun - called, done - called


def main() -> None:
    logging.disable()  # the host would warn that the longest lanes cannot be dithered
    print(f"256 greys at {BRIGHTNESS:.0%} brightness; and what blend adds at {1 / FRAME:.0f} fps")
    print("strips    bits  refresh  levels  worst error  variation  to begin  to arrive")
    for pixels in LENGTHS:
        through, along = map(dither, ramps(LANES, pixels))
        variation = max(through.variation, along.variation)
        assert variation < 0.03, "a ramp's light varies by 3% or more"
        begun, done = np.subtract(
            delays(LANES, pixels, blend=True), delays(LANES, pixels, blend=False)
        )
        print(
            f"{LANES} x {pixels:<4}{through.bits:5}{through.hertz:6.0f} Hz{through.levels:8}"
            f"{max(through.error, along.error):13.4f}{variation:11.2%}"
            f"{1000 * begun:7.1f} ms{1000 * done:8.1f} ms",
            flush=True,
        )
    logging.disable(logging.NOTSET)
    print(
        "Fadecandy, as it states: about 400 Hz on 8 x 64, in 16 bits with no floor, so that very "
        "dim levels blink; it blends one frame late."
    )
