"""The status report, which is a board's only reply."""

import zlib
from math import ceil
from typing import NamedTuple

from ...gateware import link
from ...gateware.timing import Sender
from ...support.errors import InputError
from ...support.text import count


class Status(NamedTuple):
    """The fields of `link.STATUS` that the host uses, then those of `link.DETAILS`."""

    version: int = 0
    capabilities: int = 0
    lanes: int = 0
    clock_khz: int = 0
    capacity: int = 0
    sending: int = 0
    refreshing: int = 0
    fading: int = 0
    stored: int = 0
    playing: int = 0
    testing: int = 0
    seen: int = 0
    shown: int = 0
    echo_bytes: int = 0
    echo_crc: int = 0
    frames: int = 0
    crc_errors: int = 0
    framing_errors: int = 0
    overruns: int = 0
    refused: int = 0
    # These are 0 except in the answer to `Kind.DESCRIBE`.
    held_channels: int = 0
    held_lanes: int = 0
    lit: int = 0
    show_damaged: int = 0
    show_frames: int = 0
    show_milliseconds: int = 0
    # This is in every status. It comes last so that the fields above keep their places.
    expander: int = 0

    def can(self, capability: link.Capability) -> bool:
        """Whether the board has this capability or, given several, any of them."""
        implied = link.ALL_EXTRAS if self.capabilities & link.Capability.EXTRAS else 0
        return bool((self.capabilities | implied) & capability)

    @property
    def smooth_channels(self) -> int:
        """The most channels, over all lanes, that the board can dither or blend."""
        return self.capacity // link.SMOOTH_BYTES * self.can(link.Capability.SMOOTH_LIGHT)

    def sender(self, lanes: int, *, fading: bool = False) -> Sender:
        """What limits the board's waveform for a frame of so many lanes."""
        return Sender(
            self.clock_khz * 1000, bool(self.expander), link.shortest_period(lanes, fading=fading)
        )

    def check_size(self, lanes: int, length: int, pixel_bytes: int) -> None:
        """Refuse a frame of `length` bytes a lane that this board cannot hold."""
        if lanes < 1 or length < 1:
            raise InputError("a frame is empty; give it at least one pixel")
        if lanes > self.lanes:
            raise InputError(
                f"{lanes} lanes are {lanes - self.lanes} more than the board's {self.lanes}; "
                "use fewer, or add a board"
            )
        if length > self.capacity // lanes:
            room = self.capacity // lanes // pixel_bytes
            raise InputError(
                f"with {count(lanes, 'lane')} the board holds {room} pixels"
                f"{' on each' * (lanes > 1)}, not {ceil(length / pixel_bytes)}; "
                "use fewer pixels, or add a board"
            )


_PLACES = {name: (field.offset, field.width) for name, field in link.STATUS}
_PLACES |= {name: (link.STATUS.size + field.offset, field.width) for name, field in link.DETAILS}
_FIELDS = [_PLACES[name] for name in Status._fields]


class StatusReader:
    """Finds the statuses in what the board sends, and passes over anything else."""

    def __init__(self) -> None:
        self._bytes = b""

    def feed(self, data: bytes) -> Status | None:
        """The newest whole status, if `data` completes any."""
        return next(reversed(self.feed_all(data)), None)

    def feed_all(self, data: bytes) -> list[Status]:
        """Every status that `data` completes, oldest first."""
        data, found = self._bytes + data, []
        keep = len(data) - 3  # too short to tell, so far
        start = data.find(link.MAGIC)
        while 0 <= start < len(data) - 3:
            size = data[start + 3]
            content, crc = data[start : start + size - 4], data[start + size - 4 : start + size]
            if start + size > len(data):
                keep = min(keep, start)
            elif size >= 8 and zlib.crc32(content) == int.from_bytes(crc, "little"):
                found.append(int.from_bytes(content, "little"))
                keep = max(start + size, len(data) - 3)
            start = data.find(link.MAGIC, start + 1)
        self._bytes = data[max(keep, 0) :]
        return [
            Status._make([bits >> offset & (1 << width) - 1 for offset, width in _FIELDS])
            for bits in found
        ]
