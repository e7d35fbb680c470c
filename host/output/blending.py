"""Blend for 16-bit strips. A board fades each byte by itself, so the host has to fade these."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from math import inf
from typing import Any

from ...support.errors import Error
from ..installation.arrays import Levels
from ..installation.config import Config, Light
from ..link.session import Link
from .boards import Boards

#: The shortest time between two steps of a fade, in seconds.
STEP = 0.01
#: A stored fade has no more steps than a strip of 8 bits has levels, however slow it is.
_MOST_STORED_STEPS = 255


@dataclass
class _Fade:
    config: Config
    start: Light
    end: Light
    began: float
    seconds: float


class BlendingBoards(Boards):
    """Boards that get each frame as a run of steps towards it.

    The steps are sent while the program waits in any of these methods. For real boards a thread
    sends them at other times, so that a fade goes on as a board's own would.
    """

    def __init__(
        self, config: Config, ports: Any, stack: ExitStack, after_each: Any, **options: bool
    ) -> None:
        self._lock, self._due = threading.RLock(), inf
        self._fade: _Fade | None = None
        self._shown: Light | None = None
        super().__init__(config, ports, stack, after_each, **options)
        if not config.simulated:
            self._closing, thread = threading.Event(), threading.Thread(target=self._nudge)
            thread.daemon = True
            thread.start()
            stack.callback(thread.join)
            stack.callback(self._closing.set)

    def send(self, config: Config, colors: Levels, seconds: float, *, quiet: bool = False) -> None:
        with self._lock:
            end = config.corrected(colors)
            if self._shown is None:
                self._shown, seconds = end, 0
            if not quiet:
                config.encode(colors, self._bits)  # only the frame itself can earn a warning
            self._fade = _Fade(config, self._shown, end, self.now(), seconds)
            self._step(self._fade)

    def _step(self, fade: _Fade) -> None:
        step, now = max([STEP, *(each.refresh for each in self.encoders.values())]), self.now()
        spent = now + step - fade.began
        self._due = now + step
        if spent < fade.seconds - step / 2:
            self._shown = fade.start.towards(fade.end, spent / fade.seconds)
        else:
            self._shown, self._fade = fade.end, None
        self._send(fade.config, self._shown, min(step, fade.seconds), quiet=True)

    def _nudge(self) -> None:
        while not self._closing.wait(STEP / 4):
            with self._lock:
                try:
                    if self._fade and not self.closed:
                        self._run_until(self.now())
                except Error:  # the program's next call meets the same failure, and reports it
                    self._fade = None

    def _run_until(self, seconds: float) -> None:
        while self._fade and self._due <= seconds:
            self._sleep_until(self._due)
            super().wait()
            self._step(self._fade)

    def sleep_until(self, seconds: float) -> None:
        with self._lock:
            self._run_until(seconds)
            self._sleep_until(seconds)

    def confirm(self, *, faded: bool = False) -> None:
        with self._lock:
            if faded:
                self._run_until(inf)
            super().confirm(faded=faded)

    def hand_over(self, *, hurry: bool = False) -> None:
        with self._lock:
            if self._fade and hurry:
                self._fade.seconds = self._due = 0
            self._run_until(inf)
            self._shown = None

    def each(self, action: Callable[[int, Link], object]) -> None:
        with self._lock:
            super().each(action)


def in_steps(shots: Iterable[tuple[Light, float]], step: float) -> Iterator[tuple[Light, float]]:
    """The frames of a show that loops, with the fade into each as steps of `step` or longer."""

    def steps_in(seconds: float) -> int:
        return max(1, min(int(seconds / step), _MOST_STORED_STEPS))

    def fade(start: Light, end: Light, seconds: float) -> Iterator[tuple[Light, float]]:
        count = steps_in(seconds)
        for number in range(1, count):
            yield start.towards(end, number / count), seconds / count
        yield end, seconds / count

    # The first frame fades in from the last, so most of its time comes at the end.
    first = last = None
    for light, seconds in shots:
        if last is None:
            first = light, seconds
            yield light, seconds / steps_in(seconds)
        else:
            yield from fade(last, light, seconds)
        last = light
    if first and last is not None:
        yield from list(fade(last, *first))[:-1]  # the show began with the last step
