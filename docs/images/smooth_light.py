"""Draws smooth-light.png from the virtual board: `python docs/images/smooth_light.py`."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from amaranth_ws2812.host import Display
from amaranth_ws2812.host.installation.arrays import Levels

BRIGHTNESS, ORANGE, WIDTH = 0.05, np.array([255, 136, 0]), 768


def ramp(smooth: bool) -> Levels:
    """256 greys, on four lanes."""
    with Display.open("sim", lanes=4, pixels=64, brightness=BRIGHTNESS, dither=smooth) as display:
        display.show(np.arange(256).repeat(3))
    return display.picture.reshape(256, 3)


def fade(smooth: bool) -> Levels:
    """One LED through a second of frames from black to orange, ten a second."""
    light = []
    with Display.open(
        "sim", pixels=8, brightness=BRIGHTNESS, dither=smooth, blend=smooth
    ) as display:
        for frame in range(11):
            display.show(np.tile(ORANGE * frame / 10, (8, 1)), seconds=0.1)
            for step in range(1, 11):
                display.sleep_until(frame / 10 + step / 100)
                light.append(display.picture[0, 0])
    return np.array(light)


image = Image.new("RGB", (WIDTH + 230, 246), "white")
draw, font = ImageDraw.Draw(image), ImageFont.load_default(17)
rows = {
    "A ramp at 5%": ramp(False),
    "with --dither": ramp(True),
    "A fade at 5% and 10 fps": fade(False),
    "with --dither --blend": fade(True),
}
for number, (label, levels) in enumerate(rows.items()):
    top = 8 + 54 * number + 18 * (number // 2)
    seen = 255 * np.minimum(levels / (255 * BRIGHTNESS), 1) ** (1 / 2.2)
    band = Image.fromarray(np.rint(seen).astype(np.uint8)[None])
    image.paste(band.resize((WIDTH, 50), Image.Resampling.NEAREST), (220, top))
    draw.text((208, top + 25), label, "black", font, "rm")
image.save(Path(__file__).with_name("smooth-light.png"), optimize=True)
