"""DDP, the Distributed Display Protocol."""

import json
import struct
from importlib.metadata import version
from math import inf
from weakref import WeakKeyDictionary

import numpy as np

from .frames import SOURCE_TIMEOUT, Canvas, Stream
from .patch import Channels
from .protocol import Address, Protocol

HEADER = struct.Struct(">BBBBIH")  # flags, sequence, data type, id, offset, length
VERSION_MASK, VERSION = 0xC0, 0x40
TIMECODE, STORAGE, REPLY, QUERY, PUSH = 0x10, 0x08, 0x04, 0x02, 0x01
DISPLAY, CONFIG, STATUS, ALL = 1, 250, 251, 255
CUSTOM = 0x80
# The two fields of the data type byte: the kind of colours, and the bits of a channel.
KINDS = {1: "RGB", 2: "HSL", 3: "RGBW", 4: "grey"}
BITS = {0: 8, 1: 1, 2: 4, 3: 8, 4: 16, 5: 24, 6: 32}
CHANNELS = {"grey": 1, "RGB": 3, "RGBW": 4}
OPENRGB_TYPE = 0x01
FULL_PACKET = 1440


class SenderState:
    """How one sender uses the push flag, and where it cuts its packets."""

    #: When it last sent a packet without the push flag.
    unpushed_at = -inf
    #: The sequence number and offset that the next packet must have to extend the current frame.
    continuation: tuple[int, int] | None = None
    #: The offset at which its last packet ended, and the bytes of any pixel that this cut in two.
    rest = 0, b""


class Ddp(Protocol):
    name = "DDP"
    is_broadcast = True

    def __init__(self, canvas: Canvas, *, as_wled: bool = False) -> None:
        """With `as_wled`, 8-bit data has three channels a pixel unless it is marked as RGBW."""
        super().__init__(canvas)
        self._rgb_is_flat = not (as_wled and self.patch.rgbw)
        self._states: WeakKeyDictionary[Stream, SenderState] = WeakKeyDictionary()
        #: How many of the sender's channels there are for each of the display's.
        self._scale = 1.0
        self._version = version("amaranth-ws2812")

    @property
    def extent(self) -> str:
        first = self.patch.first_channel
        return f"channels {first + self.patch.lowest} to {first + self.patch.channels - 1}"

    def receive(self, packet: bytes, sender: Address, now: float) -> list[bytes] | None:
        if len(packet) < HEADER.size or packet[0] & VERSION_MASK != VERSION:
            self.count("junk")
            return None
        flags, sequence, kind, target, offset, length = HEADER.unpack_from(packet)
        if flags & (QUERY | REPLY) == QUERY and target in (DISPLAY, CONFIG, STATUS, ALL):
            return [self._answer(sequence, target)]
        start = HEADER.size + (4 if flags & TIMECODE else 0)
        if len(packet) < start + length:
            self.count("junk")
        elif (
            flags & (STORAGE | REPLY | QUERY)
            or target not in (DISPLAY, ALL)
            or (length and not self._can_show(kind))
        ):
            self.count("ignored")
        elif length:
            stream, data = self.stream(sender[0], now), packet[start : start + length]
            self._take(stream, bool(flags & PUSH), sequence & 15, kind, offset, data, now)
        elif flags & PUSH:
            self.stream(sender[0], now).sync(now)
        return None

    def _can_show(self, kind: int) -> bool:
        colors, bits = _data_type(kind)
        if colors in CHANNELS and bits in (8, 16):
            return True
        self.advise(
            "type",
            f"data type {kind:#04x}, {colors} with {bits}-bit channels, is ignored; send RGB, RGBW "
            "or grey with 8-bit or 16-bit channels, such as type 0x0b",
        )
        return False

    def _take(
        self,
        stream: Stream,
        push: bool,
        sequence: int,
        kind: int,
        offset: int,
        data: bytes,
        now: float,
    ) -> None:
        state = self._states.get(stream) or self._states.setdefault(stream, SenderState())
        if not push:
            state.unpushed_at = now
        # OpenRGB pushes every packet. Its frame goes on for as long as each packet has the same
        # sequence number as the last and starts where that one ended.
        always_pushes = push and now - state.unpushed_at > SOURCE_TIMEOUT
        if state.continuation not in (None, (sequence, offset)):
            stream.end(now)
        may_continue = always_pushes and (kind == OPENRGB_TYPE or len(data) >= FULL_PACKET)
        state.continuation = (sequence, offset + len(data)) if may_continue else None
        if may_continue:
            stream.synced_until = -inf  # do not wait for a push that ends the frame

        colors, bits = _data_type(kind)
        parts = self._parts(state, colors, bits // 8, offset, data)
        if not sum(stream.write(*part, now) for part in parts.items()):
            channel = offset * 8 // bits + 1
            remedy = f"give --first-channel {channel} to show it"
            self.count_outside(channel, f"channel {channel}", remedy, now)
        if may_continue:
            if any(start + len(part) >= self.patch.channels for start, part in parts.items()):
                stream.end(now)
        elif push:
            stream.sync(now)

    def _parts(
        self, state: SenderState, colors: str, width: int, offset: int, data: bytes
    ) -> dict[int, Channels]:
        """Convert data of `width` bytes a channel to the display's channels, by their offsets."""
        start = offset - (self.patch.first_channel - 1) * width
        self._scale = 1
        if width == 1 and {"RGB": self._rgb_is_flat, "RGBW": self.patch.depth == 4}.get(colors):
            return {start: data}
        if colors == "RGBW" and not self.patch.rgbw:
            self.advise("white", "adding the sender's white to RGB; for RGBW strips, give --rgbw")
        start -= self.patch.lowest * width  # this data counts pixels, from the first that there is
        self._scale = (
            CHANNELS[colors] * self.patch.pixels / (self.patch.channels - self.patch.lowest)
        )
        if state.rest[0] == start:
            start, data = start - len(state.rest[1]), state.rest[1] + data
        size = CHANNELS[colors] * width
        first, data = -(-start // size), data[-start % size :]
        whole = len(data) // size * size
        state.rest = first * size + len(data), data[whole:]
        values = np.frombuffer(data[:whole], f">u{width}").reshape(-1, CHANNELS[colors])
        return self.patch.place(first, values if width == 1 else values / 257)

    def option_to_start_at(self, offset: int) -> str:
        shift = round((offset - self.patch.lowest) * self._scale)
        return f"--first-channel {shift + self.patch.first_channel + self.patch.sender_start - 1}"

    def _answer(self, sequence: int, target: int) -> bytes:
        # xLights reads these numbers as strings, and multiplies the length by three.
        port = {"port": "0", "ts": "0", "l": str(-(-self.patch.channels // 3)), "ss": "0"}
        answers = {
            STATUS: {"status": {"man": "amaranth-ws2812", "mod": "bridge", "ver": self._version}},
            CONFIG: {"config": {"ports": [port]}},
        }
        body = json.dumps(answers[target]).encode() if target in answers else b""
        return HEADER.pack(VERSION | REPLY | PUSH, sequence, 0, target, 0, len(body)) + body


def _data_type(kind: int) -> tuple[str, int]:
    """The kind of colours, and the bits of a channel.

    Senders that name no known type mean 8-bit RGB. Hyperion marks standard types as custom.
    """
    colors, bits = KINDS.get(kind >> 3 & 7), BITS.get(kind & 7)
    if not colors or not bits or (kind & CUSTOM and (colors not in CHANNELS or bits != 8)):
        return "RGB", 8
    return colors, bits
