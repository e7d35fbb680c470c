"""Fades that look even: they run in a straight line before gamma, as the eye sees light."""

from collections.abc import Callable, Iterator
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from ..installation.arrays import Levels
from ..installation.config import Config

if TYPE_CHECKING:
    from .loop import OutputLoop

#: The time between the frames of a fade, in seconds.
STEP = 0.02
#: A board that fades by itself is corrected up to this often, and at least so many seconds apart.
_CORRECTIONS, _SHORTEST_STEP = 40, 0.1


def mix(config: Config, start: Levels, end: Levels, share: float) -> Levels:
    """The colours that lie this share of the way from `start` to `end`."""
    if start.shape != end.shape:  # only one of them sets the white LEDs
        start, end = config.with_whites(start), config.with_whites(end)
    first = start.astype(np.float32)
    return (first + np.float32(share) * (end - first)).clip(0, 255)


def steps(loop: "OutputLoop", seconds: float, step: float = STEP) -> Iterator[tuple[float, float]]:
    """Every `step` seconds, yield how far a fade should be at the next step, and how far it is."""
    display = loop.display
    began = display.now()
    while (spent := display.now() - began) + 1.01 * step < seconds:
        yield (spent + step) / seconds, spent / seconds
        loop.wait_until(began + spent + step)
        display.wait()
        loop.progress()


def steer(loop: "OutputLoop", seconds: float, to_black: bool, aim: Callable[[float], None]) -> None:
    """Fade from a picture that only the boards know. `aim` sends the fade's end, with a time.

    A board goes in a straight line from wherever it is. Giving it the same end again and again,
    with another time to get there, bends that line.
    """
    gamma = loop.display.config.correction.gamma

    def left(share: float) -> float:
        # Between two lit pictures either may be the dim one, so both ends are taken slowly.
        return float((1 - share) ** gamma if to_black else 1 - share**2 * (3 - 2 * share))

    step = seconds / min(_CORRECTIONS, ceil(seconds / _SHORTEST_STEP))
    for share, before in steps(loop, seconds, step):
        aim(step * left(before) / (left(before) - left(share)))
    aim(step)
    loop.wait_until(loop.display.now() + step)
    loop.display.flush()
