"""What a stored show's packets ask of a board, and the black frames that put out their light.

An image holds no layout, so all of this goes by the settings that each packet carries.
"""

import functools
from collections import defaultdict
from collections.abc import Collection, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from ...gateware import link, packets
from ...gateware.link import Capability, Kind
from ...support.text import count
from ..link.frame_packets import Format, Packet, frame_packet
from ..link.limits import BoardLimits

#: What each bit of a packet's kind needs.
_KIND_BITS = {
    link.COMPRESSED: Capability.COMPRESSION,
    link.FAR: Capability.MANY_LANES,
    link.DEFLATED: Capability.DEFLATE,
}
#: More than the cycles that any board takes to begin a frame.
_START_CYCLES = 600


class Waveform(NamedTuple):
    """The fields of `link.SETTINGS` that shape the signal."""

    t0h: int
    t1h: int
    period: int
    reset_bits: int
    invert: int


class Shape(NamedTuple):
    """All of a packet but its levels and its times."""

    waveform: Waveform
    lanes: int
    #: The lanes that are not idle.
    driven: frozenset[int]
    #: The levels on each lane.
    length: int
    dithered: bool
    fades: bool
    needs: Capability


def shape_of(kind: int, body: bytes) -> Shape:
    """Raises `ValueError` if this is not a frame of a stored show."""
    head, levels = packets.read_frame(kind, body)
    if packets.plain_kind(kind) != Kind.EXTRA_FRAME or not levels.size:
        raise ValueError("no frame")
    needs = Capability(sum(needed for bit, needed in _KIND_BITS.items() if kind & bit))
    for needed, fields in link.EXTRAS_NEEDING.items():
        if any(head.extras[field] for field in fields):
            needs |= needed
    return Shape(
        waveform=Waveform(**head.timing, invert=head.invert),
        lanes=head.lanes,
        driven=head.driven,
        length=levels.shape[1],
        dithered=bool(head.extras["dither_bits"]),
        fades=bool(head.extras["fade_step"]),
        needs=needs,
    )


def misfit(shapes: Collection[Shape], limits: BoardLimits) -> str | None:
    """Why a board with these limits refuses some of these frames, whatever its gateware's age."""
    for shape in sorted(shapes, key=lambda shape: (-shape.lanes, -shape.length)):
        lanes = count(shape.lanes, "lane")
        if shape.lanes > limits.lanes:
            return f"it has {lanes}, not {limits.lanes}"
        most = limits.longest_lane(shape.lanes) // (link.SMOOTH_BYTES if shape.dithered else 1)
        if shape.length > most:
            kind = "dithered " * shape.dithered
            return f"with {lanes} it may have {most} {kind}channels on each, not {shape.length}"
        allowed = limits.waveform(shape.lanes, fading=shape.fades)
        if shape.waveform.period < max(allowed.shortest_period, 3 * allowed.spacing):
            return "its bits are too short"
        # Shift registers lengthen a short pulse. An eighth more does the usual chips no harm.
        if 8 * shape.waveform.t0h < 7 * allowed.spacing:
            return "its pulses are too short for shift registers"
    return None


def lacking(shapes: Collection[Shape], limits: BoardLimits) -> str:
    """The names of the capabilities that these frames need, and that a board does not have."""
    needed = Capability(0)
    for shape in shapes:
        needed |= shape.needs
    names = (str(each.name) for each in needed if not limits.can(each))
    return " and ".join(names).lower().replace("_", " ")


def take_turns(shapes: Collection[Shape]) -> bool:
    """Whether a show has several lane groups, which may share a current limit."""
    return len({shape.driven for shape in shapes}) > 1


def black_frame(
    own: Collection[Shape], others: Collection[Shape], limits: BoardLimits
) -> Sequence[Packet]:
    """The packets that darken every lane as far as any of these shapes lights it.

    A lane gets the waveform of the show that is to follow, whose shapes are `own`, because that
    one must suit its chips. If that show leaves it out, it gets that of the longest other.
    """
    by_length = functools.partial(sorted, key=lambda shape: (shape.length, shape.waveform))
    every = by_length([*own, *others])
    lengths = {lane: shape.length for shape in every for lane in shape.driven}
    waveforms = {lane: s.waveform for s in [*every, *by_length(own)] for lane in s.driven}
    groups = defaultdict(list)
    for lane in sorted(lengths):
        groups[waveforms[lane], lengths[lane]].append(lane)
    # Each of these fits the board, since some shape was as long and had as many lanes.
    return [
        _black_packet(*key, lanes, limits, more=number < len(groups))
        for number, (key, lanes) in enumerate(groups.items(), 1)
    ]


def _black_packet(
    waveform: Waveform, length: int, driven: list[int], limits: BoardLimits, *, more: bool
) -> Packet:
    lanes, times = max(driven) + 1, waveform._asdict()
    fields = {"invert": times.pop("invert"), "timing": times, "lanes": lanes}
    reset = waveform.reset_bits * waveform.period / limits.clock
    seconds = (8 * length * waveform.period + _START_CYCLES) / limits.clock + reset
    settings = packets.pack(link.SETTINGS, fields)
    format = Format(
        settings=settings,
        levels=lanes * length,
        pixel_distance=lanes,
        refresh=seconds,
        busy=1.002 * seconds,
        reset=reset,
        latch=seconds,
        clock=limits.clock,
    )
    idle = sum(1 << lane for lane in range(lanes) if lane not in driven)
    return frame_packet(
        format,
        np.zeros((lanes, length), np.uint8),
        compress=limits.can(Capability.COMPRESSION),
        deflate=limits.can(Capability.DEFLATE),
        stored=True,
        idle_lanes=idle if limits.can(Capability.MIXED_CHIPS) else 0,
        more=more,
        ticks=ceil((seconds + reset) * link.TICKS_A_SECOND),  # new timing brings another reset
    )
