"""`ws2812 demo`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from .cli_lights import Lights, with_lights
from .cli_show import play
from .console import notice, out, say

if TYPE_CHECKING:
    from .layout import Bytes

_FRAMES, _FPS = 60, 20
#: The GIF's longer side, in pixels.
_SIDE = 256


@with_lights
def demo(lights: Lights) -> None:
    """Play an animation through the simulated system, and save it as demo.gif."""
    from .color import to_rgb, to_screen
    from .patterns import Pattern, swirl
    from .preview import as_text
    from .record import as_lamps, recording

    path = lights.record or Path("demo.gif")
    if not lights.config:
        matrix = lights.matrix or (None if lights.pixels else "16x16")
        lights = replace(lights, matrix=matrix)
    lights = replace(lights, port=lights.port or "sim")
    config = lights.loaded
    size = config.layout.width, config.layout.height
    clip = Pattern(swirl, config.layout, _FPS, _FRAMES)
    if not config.simulated:
        play(lights, clip)
        return

    notice(f"host -> UART -> gateware -> {config.layout.pixels} chip models, all simulated")
    pitch = max(1, _SIDE // max(size))
    with recording(path, size, lambda picture: as_lamps(picture, pitch)) as add:
        drawn = out.is_terminal

        def watch(seconds: float, latched: "Bytes") -> None:
            nonlocal drawn
            picture = to_screen(to_rgb(latched), config.correction.gamma)
            add(seconds, picture)
            if not drawn:  # a log gets the first frame, as text
                out.print(as_text(picture), soft_wrap=True)
                drawn = True

        play(replace(lights, record=None), clip, quiet=True, on_show=watch)
    say(f"saved {path}")
