"""Assembles packets into whole frames, whichever protocol carried them.

Nothing here touches a socket or a clock: every call is told the time, in seconds.
"""

from collections import Counter
from collections.abc import Callable
from math import inf

import numpy as np
from numpy.typing import NDArray

from .patch import Channels, Patch

#: A shorter silence than this is never taken for the gap between two frames.
PAUSE = 0.005
#: How long to wait for more of a frame when no more is likely to come.
SHORT_WAIT = 0.1
#: How long to wait for a packet that the sender's earlier frames had.
WAIT = 0.25
#: How long to wait for more of a sender's first frame, whose packets are not yet known.
FIRST_WAIT = 0.5
#: After this long, E1.31 takes a silent source to have left, or its sync to have stopped.
#: It would then freeze the display unless Force_Synchronization is set; this goes on either way.
SOURCE_TIMEOUT = 2.5
#: After this long, Art-Net takes a sender's sync to have stopped.
SYNC_TIMEOUT = 4.0
#: The most packets in one frame.
MAX_PACKETS = 16384


class Canvas:
    """The display's channels, which all senders draw on. Undrawn channels keep their values."""

    def __init__(self, patch: Patch, show: Callable[[Channels], None]) -> None:
        self.patch = patch
        self.show = show
        self.counts: Counter[str] = Counter()
        #: The channels as floats. It replaces `_whole` once any 16-bit data has been drawn.
        self._fine: NDArray[np.float32] | None
        self.clear()

    def draw(self, parts: dict[int, Channels], now: float, lease: float | None = None) -> None:
        """`lease` is the seconds for which the sender wants the picture kept, if it says."""
        for offset, data in parts.items():
            end = offset + len(data)
            if isinstance(data, bytes):
                self._whole[offset:end] = data
                if self._fine is not None:
                    self._fine[offset:end] = np.frombuffer(data, np.uint8)
            else:
                if self._fine is None:
                    self._fine = np.frombuffer(self._whole, np.uint8).astype(np.float32)
                self._fine[offset:end] = data
        self.drawn_at, self.leased = now, lease is not None
        self.live_until = now + (SOURCE_TIMEOUT if lease is None else lease)
        self.counts["frames"] += 1
        self.show(bytes(self._whole) if self._fine is None else self._fine.copy())

    def extend(self, lease: float, now: float) -> None:
        """Keep a leased picture for this long from now."""
        if self.leased:
            self.live_until = now + lease

    def clear(self) -> bytes:
        self._whole = bytearray(self.patch.channels)
        self._fine = None
        self.drawn_at = inf  # infinite while there is nothing to clear
        #: Until then, a sender counts as present. A leased picture is then cleared.
        self.live_until, self.leased = -inf, False
        return bytes(self._whole)


class Stream:
    """One sender's packets, held back until they make a frame.

    While the sender marks its frames with push or sync, only that ends one. Otherwise a frame
    ends when it has every part that the sender has sent lately, when a packet of the next frame
    arrives, or after a silence.
    """

    def __init__(self, canvas: Canvas, host: str, on_frame: Callable[[int, float], None]) -> None:
        """`on_frame` takes each frame's lowest offset, and the time."""
        self.host = host
        #: What an E1.31 sender calls itself.
        self.name = b""
        self.packets = self.frames = 0
        #: For how many seconds a WLED sender wants its picture kept.
        self.lease: float | None = None
        self.heard_at = -inf
        #: The sync universe that an E1.31 sender names in its data.
        self.sync_universe = 0
        #: Until this time, only a push or sync packet ends a frame.
        self.synced_until = -inf
        self._canvas = canvas
        self._on_frame = on_frame
        self._parts: dict[int, Channels] = {}  # the frame so far, by offset
        self._size = 0
        self._written_at = -inf
        self._gap_before = 0.0  # the silence before this frame
        self._recent_parts: dict[int, float] = {}  # when each offset was last in a frame
        self._missing: set[int] = set()  # the recent offsets that this frame still lacks
        self._was_partial = False  # true of senders that send only what has changed

    def write(self, offset: int, data: Channels, now: float) -> bool:
        """Add channels to the frame. False if none of them is on the display."""
        channels = self._canvas.patch.channels
        if offset < 0:
            offset, data = 0, data[-offset:]
        data = data[: max(channels - offset, 0)]
        if not len(data):
            return False
        synced = now < self.synced_until
        silence, self._written_at = now - self._written_at, now
        if self._parts and not synced and self._begins_frame(offset, silence):
            self.end(now)
        if not self._parts:
            self._gap_before = min(silence, SHORT_WAIT)
            self._recent_parts = {
                part: at for part, at in self._recent_parts.items() if now - at < SOURCE_TIMEOUT
            }
            self._missing = set(self._recent_parts)
        self._size += len(data) - len(self._parts.pop(offset, b""))
        self._parts[offset] = data
        self._missing.discard(offset)
        complete = self._recent_parts and not self._missing and not synced
        if complete or len(self._parts) >= MAX_PACKETS or self._size > 2 * channels:
            self.end(now)
        return True

    def _begins_frame(self, offset: int, silence: float) -> bool:
        # A frame begins when an offset repeats, or when the offsets go back after a pause. Without
        # the second rule, after one lost packet every frame shown would mix two that were sent.
        # The pause is required so that packets out of order within a burst stay in one frame.
        return offset in self._parts or (
            offset < next(reversed(self._parts)) and silence > max(PAUSE, self._gap_before / 2)
        )

    def sync(self, now: float, timeout: float = SYNC_TIMEOUT) -> None:
        """End the frame on the sender's mark, and for `timeout` seconds end frames only so."""
        self.synced_until = now + timeout
        self.end(now)

    def end(self, now: float) -> None:
        if not self._parts:
            return
        parts = self._parts
        self._was_partial = bool(self._missing)
        if self._was_partial:
            self._canvas.counts["partial"] += 1
        if len(self._recent_parts) > MAX_PACKETS:
            self._recent_parts.clear()
        self._recent_parts.update(dict.fromkeys(parts, now))
        self.draw(parts, now)

    def draw(self, parts: dict[int, Channels], now: float) -> None:
        """Show a whole frame at once, in place of any that was begun."""
        self.discard()
        self.frames += 1
        self._on_frame(min(parts), now)
        self._canvas.draw(parts, now, self.lease)

    def discard(self) -> None:
        self._parts, self._size = {}, 0

    @property
    def deadline(self) -> float:
        """When to stop waiting for the rest of the frame."""
        if not self._parts:
            return inf
        if self._recent_parts:
            wait = SHORT_WAIT if self._was_partial else WAIT
        else:
            whole = self._size >= self._canvas.patch.channels
            wait = SHORT_WAIT if whole and not self.sync_universe else FIRST_WAIT
        return max(self._written_at + wait, self.synced_until)
