"""`--port preview`: reads the LEDs' levels out of the packets, and answers at a board's pace.

It runs no gateware and keeps to the wall clock. The host's own filler spaces the frames, so the
pace follows from the baud rate and from each frame's settings.
"""

import re
import time
from bisect import insort
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...boards.board import Board
from ...gateware import link, packets
from ...gateware.link import Kind
from ...sim.virtual.ftdi import BUFFER_BYTES, LATENCY
from .limits import BoardLimits
from .status import Status


class PreviewPort:
    """A stand-in for `board`, whose LEDs hold `shape`: so many lanes, and bytes on each.

    `on_show(moment, levels)` is called as soon as a frame is written, with the time at which it
    will show. Dithered levels come as their mean, in floats.
    """

    slowdown = 1.0

    def __init__(
        self,
        board: Board,
        name: str = "preview",
        shape: tuple[int, int] = (0, 0),
        on_show: Callable[[float, NDArray[Any]], None] = lambda moment, levels: None,
    ) -> None:
        self.name = name
        self._on_show = on_show
        self._held: NDArray[Any] = np.zeros(shape, np.uint8)
        self._max_baud = board.max_baud
        self._baud = link.BASE_BAUD
        limits = BoardLimits.of(board)
        self._clock = limits.clock
        # When the line and the strips will have sent all that was written.
        self._line_free = self._strips_free = 0.0
        self._timing: Mapping[str, int] = {}
        self._frames = 0
        # The statuses to come, in order: when each is made, and which of its fields change.
        self._events: list[tuple[float, dict[str, int]]] = []
        self._status = Status(
            version=link.VERSION,
            capabilities=link.announced(limits.capabilities, limits.capacity),
            deflate=limits.can(link.Capability.DEFLATE),
            lanes=limits.lanes,
            clock_khz=limits.clock // 1000,
            capacity=limits.capacity,
            expander=limits.expander,
            # Every status has the details, so `Kind.DESCRIBE` needs no answer of its own.
            size=link.STATUS_BYTES + link.DETAILS.size // 8,
        )

    def open(self) -> None:
        pass

    def close(self) -> None:
        pass

    def set_baud(self, baud: int) -> bool:
        if baud <= self._max_baud:
            self._baud = baud
        return baud <= self._max_baud

    def write(self, data: bytes) -> None:
        self.write_at(0, data)
        self.sleep_until(self._line_free - BUFFER_BYTES * 10 / self._baud)

    def write_at(self, moment: float, data: bytes) -> None:
        begin = max(moment, self.now(), self._line_free)
        self._line_free = begin + len(data) * 10 / self._baud
        for packet in re.finditer(rb"[^\0]+", data):
            if content := packets.content(packet[0]):
                arrival = begin + (packet.end() + 1) * 10 / self._baud
                kind, tag, body = content[0], content[1], content[2:]
                self._report(arrival, seen=tag)
                if packets.plain_kind(kind) in (Kind.FRAME, Kind.EXTRA_FRAME):
                    self._show(arrival, tag, *packets.read_frame(kind, body))

    def _show(self, arrival: float, tag: int, head: packets.Head, levels: NDArray[Any]) -> None:
        if bits := head.extras["dither_bits"]:  # the board uses only so many bits of the fraction
            levels = (levels >> 8 - bits) / np.float32(1 << bits)
        timing = head.timing
        resets = 1 if timing == self._timing else 2  # new timing begins with a reset
        cycles = (8 * levels.shape[1] + resets * timing["reset_bits"]) * timing["period"]
        self._timing = timing
        self._strips_free = max(arrival, self._strips_free) + cycles / self._clock

        self._held = held = self._held.astype(levels.dtype)
        lanes = [n for n in head.driven if n < len(held)]
        length = min(held.shape[1], levels.shape[1])
        held[lanes, :length] = levels[lanes, :length]
        if not head.extras["more"]:
            self._frames += 1
            self._on_show(self._strips_free, held)
        self._report(self._strips_free, shown=tag, frames=self._frames, lit=bool(held.any()))

    def _report(self, moment: float, **changes: int) -> None:
        insort(self._events, (moment, changes), key=lambda event: event[0])

    def read(self, timeout: float) -> bytes:
        deadline = self.now() + timeout
        self.sleep_until(min(deadline, self._events[0][0] + LATENCY) if self._events else deadline)
        data = b""
        while self._events and self._events[0][0] + LATENCY <= self.now():
            moment, changes = self._events.pop(0)
            self._status = self._status._replace(sending=moment < self._strips_free, **changes)
            data += self._status.to_bytes()
        return data

    def now(self) -> float:
        return time.perf_counter()

    def sleep_until(self, moment: float) -> None:
        if (seconds := moment - self.now()) > 0:
            time.sleep(seconds)
