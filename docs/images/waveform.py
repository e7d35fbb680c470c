"""Draws waveform.png from the catalogue and the solvers: `python docs/images/waveform.py`."""

from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from amaranth_ws2812.gateware import get_chip, solve_timing
from amaranth_ws2812.gateware.pixel_timing import solve_pixel

chip = get_chip("ws2812b")
sent, pixel = solve_timing(chip, "12MHz"), solve_pixel(chip, "24MHz")
period, cycle = float(sent.ns(sent.period)), 1e9 / pixel.clock
image = Image.new("RGB", (1500, 470), "white")
draw, font = ImageDraw.Draw(image), ImageFont.load_default(21)


def x(ns: float) -> float:
    return 230 + 0.47 * ns


def text(left: float, top: float, words: str, color: str = "black", anchor: str = "mm") -> None:
    draw.text((left, top), words, color, font, anchor, align="center")


def trace(top: float, pulses: list[tuple[float, float]], label: str) -> None:
    points = [(x(-80), top + 80)]
    for rise, high in pulses:
        left, right = x(rise), x(rise + high)
        points += [(left, top + 80), (left, top), (right, top), (right, top + 80)]
    draw.line([*points, (x(2 * period + 100), top + 80)], "black", 3)
    text(95, top + 40, label)


for bit, (window, high) in enumerate([(chip.t0h, sent.t0h), (chip.t1h, sent.t1h)]):
    start = bit * period
    draw.rectangle((x(start + window.min), 70, x(start + window.max), 180), "#cfe8cf")
    text(x(start + (window.min + window.max) / 2), 50, f"T{bit}H may be {window} ns", "#1d6b1d")
    text(x(start + 10), 192, f"a {bit}: {high} of {sent.period} cycles", anchor="lm")
    decided = x(start + (pixel.threshold - 0.5) * cycle)
    draw.line((decided, 85, decided, 225), "#b03030", 2)
    text(decided, 240, "the pixel samples", "#b03030")
for ns in range(0, 2501, 250):
    draw.line((x(ns), 405, x(ns), 415), "gray", 2)
    text(x(ns), 435, f"{ns} ns" if ns == 2500 else str(ns), "gray")

delay = (pixel.rise + 1.5) * cycle
trace(
    85, [(0, float(sent.ns(sent.t0h))), (period, float(sent.ns(sent.t1h)))], "transmitter\n12 MHz"
)
trace(
    300, [(delay, pixel.t0h * cycle), (period + delay, pixel.t1h * cycle)], "pixel's DOUT\n24 MHz"
)
image.quantize(32).save(Path(__file__).with_suffix(".png"), optimize=True)
