"""The link's packets as bytes, for a host, a stored show and the test button's ROM."""

import functools
import zlib
from collections.abc import Mapping
from io import BytesIO
from itertools import accumulate
from random import Random
from typing import Any, NamedTuple

import numpy as np
from amaranth.lib.data import Layout
from numpy.typing import NDArray

from . import link
from .timing import Timing

#: A packet is at least this much longer than its body: three zeros, a COBS code, header and CRC.
LEAST_OVERHEAD: int = 4 + link.HEADER.size // 8 + link.CRC_BYTES
#: A deflated body begins with the number of levels in a lane.
_LENGTH_BYTES = 2
_WINDOW_BITS = link.WINDOW.bit_length() - 1
#: Where `_is_noise` looks, from 0 to 1. Even steps could line up with the lanes.
_SAMPLES = [Random(seed).random() for seed in range(64)]
_ZERO_OR_ONE = b"\0" + b"\1" * 255
#: For each mask of a compressed body, the bytes from it to the next.
_GROUP_SIZES = bytes(1 + mask.bit_count() for mask in range(256))


def pack(layout: Layout, fields: Mapping[str, Any]) -> bytes:
    return int(layout.const(fields).as_bits()).to_bytes(layout.size // 8, "little")


def settings(timing: Timing, lanes: int, invert: bool = False) -> bytes:
    """Encode the `SETTINGS` that come before a frame's pixels."""
    times = {name: getattr(timing, name) for name, _ in link.SETTINGS["timing"].shape}
    return pack(link.SETTINGS, {"timing": times, "lanes": lanes, "invert": invert})


def packet(kind: int, tag: int, body: bytes = b"") -> bytes:
    """Encode a packet as it goes on the line, with its CRC, COBS and delimiting zeros.

    The first zero in front lets a UART that is out of step find the start bits again, and the
    second ends any unfinished packet.
    """
    content = bytes([kind, tag]) + body
    return b"\0\0" + _cobs_encode(content + zlib.crc32(content).to_bytes(link.CRC_BYTES, "little"))


def packet_length(body: bytes) -> int:
    """The length of a `packet` with this body, or a byte or two less. It needs no encoding."""
    # COBS adds a byte for every 254 in a row that are not zero.
    long_runs = body.translate(_ZERO_OR_ONE).count(b"\1" * 254)
    return len(body) + long_runs + LEAST_OVERHEAD


def content(line: bytes) -> bytes | None:
    """Decode the bytes between two zeros into kind, tag and body. Return `None` if damaged."""
    codes, end = _hops(line, 0)
    decoded = np.frombuffer(line, np.uint8).copy()
    added = codes[1:][decoded[codes[:-1]] == 0xFF]  # see `_cobs_encode`
    decoded[codes] = 0
    data = np.delete(decoded, added)[1:].tobytes()
    whole = end == len(line) and len(data) >= link.HEADER.size // 8 + link.CRC_BYTES
    checked, crc = data[: -link.CRC_BYTES], data[-link.CRC_BYTES :]
    return checked if whole and zlib.crc32(checked) == int.from_bytes(crc, "little") else None


class Head(NamedTuple):
    """What comes before a frame's levels."""

    #: The fields of `link.SETTINGS`.
    timing: Mapping[str, int]
    lanes: int
    invert: int
    #: The fields of `link.EXTRAS`, which are 0 if it has none.
    extras: Mapping[str, int]
    #: The lanes that are not idle.
    driven: frozenset[int]


def plain_kind(kind: int) -> int:
    """A packet's kind without the bits that say how its body is shortened."""
    return kind & ~(link.COMPRESSED | link.FAR | link.DEFLATED)


def read_frame(kind: int, body: bytes) -> tuple[Head, NDArray[Any]]:
    """The head and the `levels[lane, n]` of a frame in any form. Raises `ValueError` if it is none.

    The levels are bytes, or 16-bit numbers if the extras ask for dither.
    """
    if kind & link.DEFLATED:
        try:
            body = zlib.decompress(body[_LENGTH_BYTES:], -_WINDOW_BITS)
        except zlib.error as error:
            raise ValueError(error) from None
    elif kind & link.COMPRESSED and body:
        body = decompress(body, bool(kind & link.FAR))
    start = link.SETTINGS.size // 8
    if plain_kind(kind) == link.Kind.EXTRA_FRAME:
        start += link.EXTRAS.size // 8
    head = _read_head(body[:start])
    if head.extras["upper_lanes"]:
        start += link.UPPER_LANES.size // 8
        head = _read_head(body[:start])
    dtype = "<u2" if head.extras["dither_bits"] else "u1"
    levels: NDArray[Any] = np.frombuffer(body, dtype, offset=start)
    if kind & link.DEFLATED:
        return head, levels.reshape(head.lanes, -1)
    return head, levels.reshape(-1, head.lanes).T


@functools.lru_cache(maxsize=256)  # a show's frames have few heads, and Amaranth is slow to unpack
def _read_head(data: bytes) -> Head:
    stream = BytesIO(data)
    settings, extras, upper = (
        layout.from_bits(int.from_bytes(stream.read(layout.size // 8), "little"))
        for layout in (link.SETTINGS, link.EXTRAS, link.UPPER_LANES)
    )
    timing = {name: settings.timing[name] for name, _ in link.SETTINGS["timing"].shape}
    fields = {name: extras[name] for name, _ in link.EXTRAS}
    idle = extras.idle_lanes | upper.idle_lanes << link.FEW_LANES
    driven = frozenset(lane for lane in range(settings.lanes) if not idle >> lane & 1)
    return Head(timing, settings.lanes, settings.invert, fields, driven)


def _hops(steps: bytes, at: int) -> tuple[NDArray[np.intp], int]:
    """Go from `at` by as many bytes as each says. Returns the stops, and the first past the end."""
    stops = []
    end = len(steps)
    while at < end:
        stops.append(at)
        at += steps[at]
    return np.fromiter(stops, np.intp, len(stops)), at


def _cobs_encode(content: bytes) -> bytes:
    """Encode with COBS, which replaces each zero with the distance to the next, and add a zero."""
    # A distance must fit in a byte, so an extra zero is inserted after every 254 non-zero bytes.
    # The decoder knows it by the distance of 255, and drops it.
    encoded = _split_long_runs(b"\0" + content + b"\0")
    data = np.frombuffer(encoded, np.uint8)
    (zeros,) = (data == 0).nonzero()
    data[zeros[:-1]] = zeros[1:] - zeros[:-1]
    return bytes(encoded)


def _split_long_runs(data: bytes) -> bytearray:
    parts = []
    start = 0  # of the part that is being gathered
    run = 1  # where the present run of non-zero bytes begins
    end = len(data)
    while run < end:
        if (zero := data.rfind(0, run, run + 254)) >= 0:
            run = zero + 1
        else:
            run += 254
            parts.append(data[start:run])
            start = run
    return bytearray(1).join([*parts, data[start:]])


def compressed_length(body: bytes, distance: int) -> int:
    """The length of what `compress` returns, in a tenth of its time."""
    data = np.frombuffer(body, np.uint8)[:-1]  # the last byte is always sent
    sent = np.count_nonzero(data[:distance]) + np.count_nonzero(data[distance:] != data[:-distance])
    masks = -(-len(body) // 8)
    return 1 + masks + int(sent) + 1  # the distance comes first


def compress(body: bytes, distance: int) -> bytes:
    """Compress a packet's body, by leaving out each byte that equals the one `distance` before."""
    data = np.frombuffer(body, np.uint8)
    # Each row is a mask byte and the eight bytes that it describes. A 1 means the byte is sent.
    rows = np.zeros((-(-len(data) // 8), 9), np.uint8)
    padded = np.zeros(distance + rows[:, 1:].size, np.uint8)
    padded[distance : distance + len(data)] = data
    differs = padded[distance:] != padded[:-distance]
    # The last byte and the padding are marked as sent, but the padding is left out. The board stops
    # at the first missing byte, so the packet needs no length field.
    differs[len(data) - 1 :] = True
    rows[:, 0] = np.packbits(differs, bitorder="little")
    rows[:, 1:] = padded[distance:].reshape(-1, 8)
    differs[len(data) :] = False
    kept = np.ones(rows.shape, bool)
    kept[:, 1:] = differs.reshape(-1, 8)
    return bytes([distance % 256]) + rows.ravel().compress(kept.ravel()).tobytes()


def decompress(packed: bytes, far: bool = False) -> bytes:
    """The reverse of `compress`. `far` adds 256 to the distance, as `link.FAR` does."""
    distance = (packed[0] or 256) + 256 * far
    masks, end = _hops(packed.translate(_GROUP_SIZES), 1)
    padding = end - len(packed)
    data = np.frombuffer(packed, np.uint8)
    sent = np.unpackbits(data[masks], bitorder="little")[: 8 * len(masks) - padding]
    # Number the bytes that were sent. In rows of `distance`, each gap takes the number above it.
    numbers = np.zeros((len(sent) // distance + 1, distance), np.int32)
    values = np.delete(data, masks)
    values[0] = 0  # in place of the distance: what a gap with nothing above it holds
    numbers.put(np.flatnonzero(sent.view(bool)), np.arange(1, len(values)))
    return values.take(np.maximum.accumulate(numbers).ravel()[: len(sent)]).tobytes()


def deflate(head: bytes, levels: NDArray[Any]) -> bytes | None:
    """The deflated body of a frame with `levels[lane, n]`, whose settings and extras are `head`.

    Returns `None` for noise, and if zlib has stored a block as it is, which the board refuses.
    """
    plain = head + levels.tobytes()
    if len(plain) > 2 * link.WINDOW and _is_noise(plain):
        return None
    # Level 9 would gain a twentieth, in up to six times as long.
    packer = zlib.compressobj(4, zlib.DEFLATED, -_WINDOW_BITS, 9, zlib.Z_FIXED)
    stream = packer.compress(plain) + packer.flush()
    # With so much memory, only a stream that is longer than any frame has a third block.
    first_is_fixed, last_is_stored = stream[0] & 0b110 == 0b010, stream.endswith(plain[-8:])
    if last_is_stored or not first_is_fixed:
        return None
    length: int = levels.shape[1] % link.LARGEST_CAPACITY
    return length.to_bytes(_LENGTH_BYTES, "little") + stream


def _is_noise(data: bytes) -> bool:
    """Whether no sample of `data` repeats what came before. zlib takes five times as long to tell.

    Deflate begins to gain only where a twentieth of the data repeats, so few samples are enough.
    """
    samples = (int(place * (len(data) - 4)) for place in _SAMPLES)
    return all(data.find(data[at : at + 4], max(0, at - link.WINDOW), at + 3) < 0 for at in samples)


def inflated_tails(deflated: bytes) -> tuple[tuple[int, int], ...]:
    """At even steps through a deflated body: the bytes that are left, and how many they make."""
    stream, unpacker = deflated[_LENGTH_BYTES:], zlib.decompressobj(-_WINDOW_BITS)
    step = -(-len(stream) // 128)  # so many steps tell the board's time to within 50 us
    starts = range(0, len(stream), step)
    made = [len(unpacker.decompress(stream[start : start + step])) for start in starts]
    left = (len(stream) - start for start in reversed(starts))
    return ((0, 0), *zip(left, accumulate(reversed(made)), strict=True))
