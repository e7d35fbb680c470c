"""Turns one board's frames into packets, with the dither, blend and timeout that it can do."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from math import ceil, floor, log2
from sys import maxsize

import numpy as np

from ...gateware import link
from ...gateware.link import Capability
from ...gateware.timing import Sender, find_timing
from ...support.errors import InputError
from ...support.text import count
from ..installation.arrays import Levels
from ..installation.config import Config
from ..link.frame_packets import Format, Packet, frame_format, frame_packet
from ..link.status import Status
from .lane_groups import LaneGroup, group_lanes

log = logging.getLogger(__name__)

#: A dither cycle lasts at most this many seconds, so that nothing blinks below 50 Hz.
LONGEST_CYCLE = 0.02
_MOST_BITS = (1 << link.EXTRAS["dither_bits"].width) - 1
_WHOLE_FADE = 1 << link.EXTRAS["fade_step"].width
#: A fade may keep the next frame waiting for two refreshes, so a shorter one would lose frames.
_FEWEST_STEPS = 2.5
_ANOTHER_BOARD = "a board that docs/lights/boards.md says can, after `ws2812 flash`"


class FrameEncoder:
    """Encodes frames for board `index` of `config`, whose abilities are in `status`.

    Making one refuses a layout that the board cannot show, and warns of each setting that the
    board cannot honour.
    """

    def __init__(self, config: Config, index: int, status: Status) -> None:
        self._status, self._invert = status, config.boards[index].invert
        self._name = f"board {index + 1}" if len(config.boards) > 1 else "this board"
        lanes = config.layout.boards[index]
        wiring = config.layout.wirings[index]
        #: Whether it has 16-bit strips. They need no dither, and the host blends them.
        self.has_16_bits, self._all_16_bit = bool(len(wiring.highs)), wiring.all_16_bit
        config = replace(
            config,
            dither=config.dither and not wiring.all_16_bit,
            blend=config.blend and not self.has_16_bits,
        )
        fading = config.blend and status.can(Capability.SMOOTH_LIGHT)
        self._sender = status.sender(min(max(lanes) + 1, status.lanes), fading=fading)
        self._groups = group_lanes(lanes, self._sender, status.capacity)
        for group in self._groups:
            status.check_size(group.lanes, group.length, group.chip.bytes_per_pixel)
        #: The size and timing of each turn's packet.
        self.formats = [self._format(group) for group in self._groups]
        #: The extra bits that the board dithers, and whether it fades between frames.
        self.bits, self.blend = 0, False
        #: How long the board waits for a silent host before it acts, in seconds.
        self.timeout: float | None = None
        self._extras: dict[str, int] = {}

        self.takes_turns = len(self._groups) > 1
        if self.takes_turns:
            self._check_turns(config, index)
        elif config.dither or config.blend:
            self._set_up_dither_and_blend(config)
        if config.dark_after or config.stored_after:
            self._set_up_timeout(config)

    @property
    def refresh(self) -> float:
        """The seconds that the strips take for one frame."""
        # Each turn has new timing, which begins with an extra reset.
        return sum(format.refresh + self.takes_turns * format.reset for format in self.formats)

    @property
    def can_dither(self) -> bool:
        """Whether the board would really dither these strips if it were asked to."""
        if self.takes_turns or self._all_16_bit:
            return False
        format = self._format(self._groups[0], refreshed=True)
        return format.levels <= self._status.smooth_channels and 2 * format.refresh <= LONGEST_CYCLE

    @property
    def turns(self) -> list[list[int]]:
        """The lanes of each turn. Most boards have one turn, with all their lanes."""
        return [group.numbers for group in self._groups]

    def packets(
        self,
        wire: Levels,
        seconds: float = 0,
        ticks: Sequence[int] = (),
        order: Sequence[int] = (),
        counted: bool = True,
    ) -> list[Packet]:
        """The packets for a frame from `Config.encode`. With blend, it fades in over `seconds`.

        In a stored show, `ticks` has the time of each packet. `order` rearranges the turns. If it
        is not `counted`, a board that can do so takes it for a part of the next frame.
        """
        extras = [{"ticks": each} for each in ticks] or [{} for _ in self.formats]
        order = order or range(len(extras))
        if self._status.can(link.ANY_EXTRAS):
            for turn in order[:-1] if counted else order:
                extras[turn]["more"] = 1
        if self.takes_turns:
            return [self._turn(turn, wire, **extras[turn]) for turn in order]
        return [self._packet(self.formats[0], wire, seconds if self.blend else 0, **extras[0])]

    def fade_end(self, wire: Levels, status: Status) -> Levels | None:
        """Return `wire` in the shape of the frame that the board holds, or `None` if it differs.

        A board fades only between frames of one shape. Black can be given any shape.
        """
        if not status.held_channels or self.takes_turns:
            return None
        sender = self._status.sender(status.held_lanes, fading=True)
        if not find_timing(self._groups[0].chip, sender, fastest=True):
            return None
        shape = status.held_lanes, status.held_channels // status.held_lanes
        if shape == wire.shape:
            return wire
        return None if wire.any() else np.zeros(shape, np.uint8)

    def fading_packet(self, wire: Levels, seconds: float) -> Packet:
        """A packet of any shape that fades in over `seconds`, even if blend is off."""
        group = self._groups[0]._replace(numbers=[len(wire) - 1], length=wire.shape[1])
        sender = self._status.sender(len(wire), fading=True)
        return self._packet(self._format(group, sender, refreshed=True), wire, seconds)

    def _packet(self, format: Format, wire: Levels, fade: float, **extras: int) -> Packet:
        if (steps := fade / format.refresh) >= _FEWEST_STEPS:
            extras["fade_step"] = ceil(_WHOLE_FADE / steps)
        if wire.dtype == np.uint16:
            extras |= {"dither_bits": self.bits, "rgbw": self._groups[0].chip.format.size % 2 == 0}
        compress = self._status.can(Capability.COMPRESSION)
        return frame_packet(format, wire, compress=compress, **self._extras, **extras)

    def _turn(self, number: int, wire: Levels, **extras: int) -> Packet:
        group = self._groups[number]
        # The lanes of other turns stay idle. They get zeros, which compress to little.
        own = np.zeros((group.lanes, group.length), np.uint8)
        own[group.numbers] = wire[group.numbers, : group.length]
        lanes = max(link.FEW_LANES, group.lanes)
        idle = sum(1 << lane for lane in range(lanes) if lane not in group.numbers)
        return self._packet(self.formats[number], own, 0, idle_lanes=idle, **extras)

    def _format(
        self, group: LaneGroup, sender: Sender | None = None, *, refreshed: bool = False
    ) -> Format:
        return frame_format(
            group.chip,
            sender or self._sender,
            group.lanes,
            group.length,
            fastest=group.fastest,
            invert=self._invert,
            refreshed=refreshed,
        )

    def _check_turns(self, config: Config, index: int) -> None:
        status, timings = self._status, f"the strips need {len(self._groups)} different timings"
        first, *others = group_lanes(config.layout.boards[index], self._sender, maxsize)
        if not others:
            timings = "the strips together are too long for one packet"
        if not status.can(Capability.MIXED_CHIPS):
            status.check_size(first.lanes, first.length, first.chip.bytes_per_pixel)
            raise InputError(
                f"{timings}, and this board sends only one; use strips of one kind, or "
                f"{_ANOTHER_BOARD}"
            )
        if config.dither or config.blend:
            raise InputError(
                f"{timings}, so they take turns, which rules out --dither and --blend; "
                "leave those out, or give each kind of strip a board"
            )
        log.info(
            f"On {self._name} {timings}, so they take turns: "
            f"{1 / self.refresh:.1f} frames a second at most."
        )

    def _set_up_dither_and_blend(self, config: Config) -> None:
        wanted = " or ".join(["dither"] * config.dither + ["blend"] * config.blend)
        if not self._has(Capability.SMOOTH_LIGHT, wanted):
            return
        (group,) = self._groups
        format = self._format(group, refreshed=True)
        lanes, length, room = group.lanes, group.length, self._status.smooth_channels
        fits = lanes * length <= room
        bits = min(floor(log2(LONGEST_CYCLE / format.refresh)), _MOST_BITS)
        if config.dither and bits < 1:
            log.warning(self._too_long(group, format))
        elif config.dither and fits:
            self.bits = bits
        if not fits and (config.blend or bits >= 1):
            size = group.chip.bytes_per_pixel
            log.warning(
                f"Going on without {wanted}: with {count(lanes, 'lane')}, {self._name} can do that "
                f"for {room // lanes // size} pixels a lane, not {length // size}."
            )
        self.blend = config.blend and fits
        if self.bits or self.blend:
            self.formats = [format]

    def _too_long(self, group: LaneGroup, format: Format) -> str:
        pixels = group.length // group.chip.bytes_per_pixel
        empty = self._format(group._replace(length=0)).refresh
        each = (self._format(group).refresh - empty) / pixels
        most = max(1, floor((LONGEST_CYCLE / 2 - empty - 4e-6) / each))
        lanes = ceil(pixels * len(group.numbers) / most)
        own = self._status.lanes
        boards = f", on {ceil(lanes / own)} boards" if lanes > own else ""
        return (
            f"Going on without dither: lanes of {pixels} pixels refresh only "
            f"{1 / format.refresh:.0f} times a second, so it would flicker. {lanes} lanes of up to "
            f"{most} pixels would do{boards}."
        )

    def _set_up_timeout(self, config: Config) -> None:
        if config.stored_after:
            if not self._has(Capability.STORED_SHOW, "play a stored show"):
                return
            if not self._status.stored:
                log.warning(f"There is no show on {self._name} to return to; see `ws2812 store`.")
        elif not self._has(Capability.DARK_AFTER, "go dark by itself"):
            return
        elif self.takes_turns:
            log.warning(
                f"Strips that take turns cannot go dark by themselves, so if this program is "
                f"killed, {self._name} stays lit."
            )
            return
        self.timeout = config.stored_after or config.dark_after or 0
        ticks = ceil(self.timeout * link.TICKS_A_SECOND)
        self._extras = {"then_stored" if config.stored_after else "then_dark": 1, "ticks": ticks}

    def _has(self, capability: Capability, job: str) -> bool:
        if not self._status.can(capability):
            log.warning(
                f"{self._name.capitalize()} cannot {job}; for that, use {_ANOTHER_BOARD}. "
                "Going on without."
            )
        return self._status.can(capability)
