"""Flow control without wires: filler that lasts as long as a frame keeps the board busy.

Bytes cannot outrun the baud rate. So if zeros fill the time that the strips take beyond a frame's
own bytes, the line itself keeps frames apart, however late replies come and however the system
bunches writes. Replies only keep the queue short.
"""

from collections import deque
from collections.abc import Sequence
from copy import copy
from math import ceil

from ...gateware import packets
from ...gateware.link import BASE_BAUD, STATUS_BYTES, Kind
from .frame_packets import Format, Packet

#: Frames go out unanswered for this long, in seconds and in number: enough to bridge a 16 ms
#: reply delay, too little to build up a queue or to use a tag twice.
_WINDOW, _WINDOW_FRAMES = 0.025, 100


class Pacer:
    """Adds filler to packets, and tracks those that await an answer. Times are in seconds."""

    def __init__(self) -> None:
        # How long a board that refreshes the last frame may keep the next one waiting.
        self._refresh_delay = 0.0
        self.restart(BASE_BAUD, 0)

    def restart(self, baud: int, now: float) -> None:
        """Start afresh. Call this when the board has shown all that it was sent."""
        self._byte = 10 / baud
        #: When the bytes written so far will have left.
        self.line_free = now
        self._format: Format | None = None
        # For how long after those bytes the strips will still be busy.
        self._busy_after = 0.0
        # How long the filler at the end of those bytes lasts.
        self._filler = 0.0
        # The longest body so far, before compression.
        self._largest = 0
        # The tag of each packet that the board has not answered, and its time on the line.
        self._unanswered: deque[tuple[int, float]] = deque()
        #: How much later than another board's its packets are sent. Answers may be that much later.
        self.lag = 0.0

    def fill(self, tag: int, packet: Packet, now: float) -> bytes:
        """A frame's packet with its filler, to be written at the time `now`."""
        format, data = packet.format, packets.packet(packet.kind, tag, packet.body)
        # A frame with other settings than the last begins with an extra reset.
        busy = format.busy + (format != self._format) * format.reset
        # The board has no room for the next packet until it has taken this frame. Unless it
        # then refreshes, it must also have finished this frame by the end of that packet.
        taken, finished = (
            self._refresh_delay,
            self._refresh_delay + (0 if packet.refreshes else busy),
        )
        # Filler goes after the packet, where it delays nothing. It leaves enough time for the next
        # packet to be uncompressed; if that turns out shorter, it gets the missing filler in front.
        # So compression never costs time, and frames show evenly however their sizes vary.
        self._largest = max(self._largest, packet.size)
        following = self._largest + packets.LEAST_OVERHEAD
        before = max(0, ceil(self._busy_after / self._byte) - len(data))
        after = max(ceil(taken / self._byte), ceil(finished / self._byte) - following)
        # A status names only the latest packet. Every packet of a frame has to be named in one,
        # so the next must not arrive before the status under way and a new one have been sent.
        after = max(after, packet.more * 2 * STATUS_BYTES)
        self._format, self._refresh_delay = format, packet.refreshes * busy
        self._busy_after = finished - after * self._byte
        self._filler = after * self._byte
        return self._note(tag, bytes(before) + data + bytes(after), now)

    def time_to_latch(self, frame: Sequence[Packet]) -> float:
        """How long after the next write began the LEDs would show `frame`, if that were it."""
        trial = copy(self)
        trial.line_free, trial._unanswered = 0, deque()
        for packet in frame:
            reset = (packet.format != trial._format) * packet.format.reset
            trial.fill(1, packet, 0)
        return trial.line_free - trial._filler + reset + packet.format.latch

    def ping(self, tag: int, now: float) -> bytes:
        """The bytes of a ping, to be written now. Its time on the line is tracked too."""
        return self._note(tag, packets.packet(Kind.PING, tag), now)

    def _note(self, tag: int, data: bytes, now: float) -> bytes:
        self.line_free = max(self.line_free, now) + len(data) * self._byte
        self._unanswered.append((tag, len(data) * self._byte))
        return data

    def has_room(self, seen: int) -> bool:
        """Whether to send another frame, given the last tag that the board has seen."""
        waiting = self._unanswered
        if any(tag == seen for tag, _ in waiting):
            while waiting.popleft()[0] != seen:
                pass
        queued = self.unanswered_seconds - (waiting[0][1] if waiting else 0)
        return queued < _WINDOW + self.lag and len(waiting) < _WINDOW_FRAMES

    @property
    def unanswered_seconds(self) -> float:
        return sum(seconds for _, seconds in self._unanswered)
