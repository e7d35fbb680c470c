"""The light that a dithered frame gives: the board's pins, gateware pixels, and their PWM."""

from pathlib import Path

import numpy as np
import pytest
from vcd.reader import TokenKind, tokenize

from amaranth_ws2812 import gateware
from amaranth_ws2812.gateware import Pixel
from amaranth_ws2812.gateware.pixel_timing import solve_pixel
from amaranth_ws2812.host.installation.config import load_config
from amaranth_ws2812.host.output.display import Display
from amaranth_ws2812.sim.virtual.compiled_engine import CompiledEngine
from amaranth_ws2812.sim.virtual.engine import Changes, Harness
from tests import needs

CHIP, CLOCK = "ws2812b-mini-v3", 24e6
#: The simulated time, and the part of it that is left for the first frame to arrive and latch.
SECONDS, LEAD = 0.2, 0.01


def edges_in(path):
    """The times of the edges on a dump's only wire, in seconds."""
    edges, now = [], 0
    with path.open("rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.CHANGE_TIME:
                now = token.time_change
            elif token.kind is TokenKind.CHANGE_SCALAR and now:
                edges.append(now)
    return np.array(edges) * 1e-9


def harness():
    pixel = Pixel(CHIP, CLOCK)
    outputs = [pixel.dout, pixel.red, pixel.green, pixel.blue]
    return Harness(pixel, inputs=[pixel.din], outputs=outputs, busy=1)


def through_a_pixel(edges, clock):
    """The edges on DOUT, and the mean level of red, green and blue over whole PWM periods."""
    sources = sorted(Path(gateware.__file__).parent.glob("*.py"))
    key = [path.read_text(encoding="utf-8") for path in (Path(__file__), *sources)]
    engine = CompiledEngine(harness, key)

    cycles = np.ceil(edges * clock)
    times, pins, _ = engine.run(
        int(cycles[-1]) + 100, Changes.of(cycles, np.arange(1, len(edges) + 1) % 2)
    )
    period, first = 256 * solve_pixel(CHIP, CLOCK).pwm_step, int(LEAD * clock)
    span = (times[-1] - first) // period * period
    lasts = np.diff(np.clip(times, first, first + span), append=first + span)
    means = [256 * (lasts @ (pins >> n & 1)) / span for n in (1, 2, 3)]
    return times[np.diff(pins & 1, prepend=0) != 0] / clock, means


@pytest.mark.slow
@pytest.mark.parametrize("pixels", [64, 8], ids=["slower than the PWM", "as fast as the PWM"])
def test_the_mean_of_each_pwm_output_is_the_fine_level(pixels, tmp_path):
    needs.program("c++")
    eighths = np.zeros((pixels, 3))
    eighths[:6] = (0, 1, 2), (3, 4, 5), (6, 7, 8), (9, 13, 203), (1020, 1023, 1025), (2039, 2040, 4)
    settings = {"port": "sim", "chip": CHIP, "pixels": pixels, "gamma": 1, "dither": True}
    with Display(load_config(None, settings), vcd=tmp_path / "pins.vcd") as display:
        display.show(eighths / 8)
        display.sleep_until(SECONDS)

    edges, light = edges_in(tmp_path / "pins.vcd"), []
    for error in 0.01, -0.01, 0.004, -0.007, 0.0013, -0.002:
        edges, means = through_a_pixel(edges, CLOCK * (1 + error))
        light.append(means)
    print(f"largest error: {abs(light - eighths[:6] / 8).max():.4f} of a step")
    # Whole codes would be out by up to 1/2, and a dither bit too few by 1/8.
    assert np.array(light) == pytest.approx(eighths[:6] / 8, abs=1 / 32)
    assert light[0][0] == 0 and light[2][2] == 1 and light[5][1] == 255
