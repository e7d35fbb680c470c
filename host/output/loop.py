"""The output loop: the one place that decides what a display shows, and when.

Sources hand it frames through a `FrameQueue`, and people hand it a `Choice`. Whenever it waits,
for a frame or for a frame's time, it comes through `_service` many times a second. That obeys new
choices, has the last frame confirmed, and thereby looks for a board that has gone away.
"""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .choice import Choice, Effects, Selector
from .fades import mix
from .frame_conversion import frame_colors
from .frame_queue import FrameQueue, Queued

if TYPE_CHECKING:
    from .display import Display

# All times are in seconds.
#: The longest that the loop goes without attending to the board and the choice.
TICK = 1 / 30
#: Confirming takes a round trip, so it is done only in a pause between frames of this length.
_PAUSE = 0.05
#: The time that a changed choice takes to fade in, on a board that blends.
_EASE = 0.1
#: A pipe that takes this long over a frame is waiting for its writer.
_STALL = 0.005
#: A source that is too slow ever to catch up still gets a frame through this often.
_SLOWEST = 0.2


class Pace(Enum):
    #: Each frame at its time. One whose time has passed is dropped, so that nothing drifts.
    TIMED = auto()
    #: Each frame as soon as the board can take it. The source keeps time.
    LIVE = auto()
    #: Every frame, as fast as the board takes them.
    UNPACED = auto()


class _Transition(NamedTuple):
    """A crossfade from this picture and brightness to whatever is now chosen."""

    #: `None` if only the brightness changes, so that a moving picture goes on moving.
    picture: Any
    brightness: float
    began: float
    seconds: float


class OutputLoop:
    """Runs in the thread that calls `play` or `wait_until`. Any thread may `choose` or `stop`.

    `progress` is called after each frame and in each wait. `is_live` says whether a sender is
    present. Everything goes through `Display.show`, so the limits on current always hold.
    """

    def __init__(
        self,
        display: "Display",
        progress: Callable[[], None] = lambda: None,
        *,
        effects: Effects | None = None,
        is_live: Callable[[], bool] = lambda: False,
    ) -> None:
        self.display, self.progress, self.effects = display, progress, effects or {}
        self.choice = Choice(brightness=display.brightness)
        #: The source's frames that had their turn, even if a choice hid them, and those too late.
        self.shown = self.dropped = 0
        #: The pictures sent to the display, from any source.
        self.frames = 0
        #: When the source's first frame was shown, by the display's clock.
        self.began = display.now()
        #: Whether a sender's frames are current.
        self.live = False
        self.stopping = False
        self._is_live, self._selector = is_live, Selector(display.pixels, self.effects)
        self._choosing, self._chosen, self._transition_time = threading.Lock(), False, 0.0
        # Whether the present stream began while the lights were off; and what was last painted.
        self._woken = False
        self._applied = self.choice, self._woken
        self._transition: _Transition | None = None
        # The source's last frame; the picture last sent; and whether a choice made that picture.
        self._frame: Any = None
        self._picture: Any = None
        self._hidden = False
        self._frame_at = -inf

    def choose(self, transition: float = 0, **changes: Any) -> None:
        """Change fields of `choice`. The new picture fades in over `transition` seconds."""
        with self._choosing:
            if "on" in changes:
                self._woken = False
            self.choice = replace(self.choice, **changes)
            self._chosen, self._transition_time = True, transition

    @property
    def is_lit(self) -> bool:
        """Whether the lights are on, and have something to show."""
        choice, frame, display = self.choice, self._frame, self.display
        if not choice.on:
            return False
        if choice.has_picture or choice.pattern or self.live:
            return True
        if frame is None:
            returns = display.config.stored_after
            return any(each.playing or (each.stored and returns) for each in display.statuses)
        return bool(np.any(np.frombuffer(frame, np.uint8) if isinstance(frame, bytes) else frame))

    def stop(self) -> None:
        """Make `play` or `wait_until` return between two frames. Safe in a signal handler."""
        self.stopping = True

    def close(self) -> None:
        """End any effect that is playing."""
        self._selector.close()

    def play(
        self,
        queue: FrameQueue,
        pace: Pace,
        *,
        is_pipe: bool = False,
        from_network: bool = False,
        limit: int | None = None,
    ) -> None:
        """Show frames until the queue ends, `limit` of them have been shown, or `stop`.

        A late frame that `is_pipe` is not stale, so it moves the schedule. While nothing comes
        `from_network`, the board may return to its stored show.
        """
        display, may_pause = self.display, is_pipe or from_network
        due: float | None = None
        skipped: Queued | None = None
        while self.shown != limit:
            asked_at = display.now()
            if not (queued := self._take(queue, pace, may_pause, from_network)):
                break
            if pace is Pace.TIMED:
                now = display.now()
                if due is None or (is_pipe and now - asked_at > _STALL):
                    due = max(due or 0, now)
                self.wait_until(due)
                display.wait()
                due, now = due + (queued.seconds or 0), display.now()
                if self.shown and now >= due and now - self._frame_at < _SLOWEST:
                    skipped, self.dropped = queued, self.dropped + 1
                    continue
            while pace is Pace.UNPACED and not (from_network or display.present or self.stopping):
                self.wait_until(display.now() + 2 * _PAUSE)
            if self.stopping:
                return
            skipped, seconds = None, queued.seconds
            self.show(queued)
        if skipped and not self.stopping:  # the last frame stays lit, so it is never dropped
            self.dropped -= 1
            self.show(skipped)
        if pace is Pace.UNPACED and display.config.blend and self.shown > 1:
            due = display.now() + (seconds or 0)  # the last frame has yet to fade in
        if due is not None:
            self.wait_until(due)

    def show(self, queued: Queued) -> None:
        """Give the source's frame its turn now."""
        was_live, self.live = self.live, self._is_live()
        self._woken = self.live and (self._woken or not (was_live or self.choice.on))
        self._frame, self._frame_at = queued.frame, self.display.now()
        if not self.shown:
            self.began = self._frame_at
        self._paint(queued.seconds)
        self.shown += queued.counted
        self.progress()

    def wait_until(self, moment: float) -> None:
        """Return when the display's clock reaches `moment`, or on `stop`."""
        while not self.stopping and moment - (now := self.display.now()) > TICK:
            self.display.sleep_until(now + self._until_due())
            self._service(confirm=self._paused and moment - self.display.now() > _PAUSE)
        if not self.stopping:
            self.display.sleep_until(moment)

    def _take(
        self, queue: FrameQueue, pace: Pace, may_pause: bool, from_network: bool
    ) -> Queued | None:
        """Wait for the source's next frame. `None` after its last, or on `stop`."""
        display, asked_at = self.display, time.monotonic()
        while not self.stopping:
            if pace is Pace.LIVE or from_network:
                display.wait()  # so that the frame taken is the freshest
            before, wall = display.now(), time.monotonic()
            try:
                queued = queue.take(self._until_due())
            except EOFError:
                break
            if pace is Pace.LIVE and self.frames:
                # Simulated time stands still unless it is told how long the wait was.
                display.sleep_until(before + time.monotonic() - wall)
            if queued:
                return queued
            # Otherwise a slow decoder leaves simulated time alone, so that a recording does not
            # depend on the computer's speed. But somebody who is watching must see the LEDs light.
            watched = (may_pause or self._chosen) and pace is not Pace.LIVE
            stalled = watched and time.monotonic() - asked_at > _PAUSE
            self._service(confirm=self._paused or stalled, release=from_network)
        return None

    @property
    def _paused(self) -> bool:
        """Whether the source has brought no frame lately, and no effect is about to."""
        is_effect_due = self._selector.due - time.monotonic() < _PAUSE
        return self.display.now() - self._frame_at > _PAUSE and not is_effect_due

    def _until_due(self) -> float:
        """How long the loop may wait before it has to attend again."""
        return min(TICK, max(0, self._selector.due - time.monotonic()))

    def _service(self, *, confirm: bool, release: bool = False) -> None:
        """All that has to go on between the source's frames."""
        display = self.display
        if ended := self.live and not self._is_live():
            self.live = self._woken = False
        changed = (self.choice, self._woken) != self._applied
        if release and display.now() - self._frame_at > (display.config.stored_after or inf):
            self._frame = None  # the stored show has replaced it, so no choice may bring it back
        if changed or (ended and self.choice.has_picture):
            self._paint(_EASE)
        elif self._transition or time.monotonic() >= self._selector.due:
            self._paint(None)
        if confirm:
            display.confirm()
            if release and display.config.stored_after and not (self._hidden or self._transition):
                display.release()
        self.progress()

    def _paint(self, seconds: float | None) -> None:
        """Send the picture that is now chosen. With blend it fades in over `seconds`."""
        display, now, black = self.display, time.monotonic(), self._selector.black
        with self._choosing:
            choice, woken, time_given = self.choice, self._woken, self._transition_time
        if choice != self._applied[0]:
            before = black if self._picture is None else self._picture
            crossfading = self._transition and self._transition.picture is not None
            if not crossfading and choice == replace(
                self._applied[0], brightness=choice.brightness
            ):
                before = None
            begun = _Transition(before, display.brightness, now, time_given)
            self._transition = begun if time_given else None
        if choice.cct != self._applied[0].cct:
            display.config = display.config.with_coldness(choice.cct and choice.cct / 255)
        self._applied = choice, woken

        own = self._selector.picture(choice, live=self.live, woken=woken)
        picture, brightness = own, choice.brightness
        if own is None:
            # With no frame to go back to, a choice that is withdrawn leaves darkness.
            withdrawn = self._hidden or self._transition
            picture = black if self._frame is None and withdrawn else self._frame
        self._hidden = own is not None
        if self._transition and picture is not None:
            start, old_brightness, began, length = self._transition
            if (share := (now - began) / length) < 1:
                if start is not None:
                    old, new = (frame_colors(each, display.config) for each in (start, picture))
                    picture = mix(display.config, old, new, share)
                brightness += (1 - share) * (old_brightness - brightness)
            else:
                self._transition = None
        if brightness != display.brightness:
            # Assigning to `display.brightness` would first flash the old frame at the new level.
            display.config = display.config.with_brightness(brightness)
        if picture is not None:
            display.show(picture, seconds=seconds)
            self._picture, self.frames = picture, self.frames + 1
