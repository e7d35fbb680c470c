"""The strip model checking your own driver: here, one that shapes bits with an SPI port."""

import numpy as np

from amaranth_ws2812.sim import Strip, edges_from_samples

COLORS = [[255, 0, 0], [0, 128, 0], [1, 2, 3]]


def spi_driver(colors: list[list[int]], zero: str, one: str) -> list[int]:
    """The levels on MOSI, with each data bit sent as the SPI bits `zero` or `one`."""
    grb = np.array(colors, np.uint8)[:, [1, 0, 2]]
    return [int(level) for bit in np.unpackbits(grb) for level in (one if bit else zero)]


for clock, zero, one in ("3.2MHz", "1000", "1100"), ("2.4MHz", "100", "110"):
    strip = Strip("ws2812b", len(COLORS))
    result = strip.feed(edges_from_samples(spi_driver(COLORS, zero, one), clock))
    shown = "right" if strip.rgb.tolist() == COLORS else "wrong"
    print(f"{zero} and {one} at {clock}: {shown} colours, {len(result.faults)} faults")
    for fault in result.faults[:2]:
        print(" ", fault)
