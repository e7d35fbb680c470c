"""Asks the boards what they can drive, for `off` and `identify`, which need no layout."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from ...gateware.chips import Chip, get_chip
from ...gateware.pixel_format import PixelFormat
from ...gateware.timing import find_timing
from ...support.errors import Error, InputError
from ..installation.config import BoardSettings, Config, make_config
from ..installation.description import Description
from ..installation.settings import DEFAULT_PIXELS
from ..installation.strips import StripSettings
from ..installation.tables import BoardTable
from ..link.session import Link
from ..link.sim_port import port_named
from ..link.status import Status
from ..output.encoder import FrameEncoder
from .console import notice

#: Any multiple of this many bytes is a whole number of pixels, in all the usual formats.
_WHOLE_PIXELS = 120


@contextmanager
def _connected(board: BoardTable) -> Iterator[Link]:
    """Connect to a board without the usual notices, which the `Display` will give afterwards."""
    settings, logger = BoardSettings.of(board), logging.getLogger("amaranth_ws2812")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        with Link.open(port_named(settings.port), baud=settings.baud) as link:
            yield link
    finally:
        logger.setLevel(level)


def _every_lane(board: BoardTable, chip: Chip, status: Status) -> StripSettings:
    """Guess at equal strips on every lane, or on the lanes given, that fill the board's memory."""
    lanes = min(board.given.get("lanes", status.lanes), status.lanes)
    format = PixelFormat(board.keys.get("order", chip.order), board.keys.get("bits", chip.bits))
    pixels = max(1, status.capacity // lanes // format.size)
    return StripSettings(chip=chip, **format._asdict(), lanes=lanes, pixels=pixels)


def config_to_identify(description: Description) -> Config:
    """Return the installation, or a guess at a short strip on every lane if none is described."""
    if any(board.sized for board in description.boards):
        return make_config(description)
    strips = []
    for board in description.boards:
        (assumed,) = board.strips()
        with _connected(board) as link:
            full = _every_lane(board, assumed.chip, link.status)
        pixels = min(full.pixels, DEFAULT_PIXELS)
        strips.append([replace(assumed, lane=0, lanes=full.lanes, pixels=pixels, at=None)])
    return make_config(description, strips, guessed=True)


class OffPlan(NamedTuple):
    """How to turn an installation off."""

    #: The boards that answered, or `None` if none did. Nothing in it can refuse a black frame, or
    #: light the LEDs again later.
    config: Config | None
    #: Why each of the other boards could not be reached.
    failures: list[Error]
    #: How many LEDs of each lane it reaches, for each board whose strips are not described.
    reaches: list[int]


def plan_off(description: Description) -> OffPlan:
    """Find the boards that answer, and strips for each to which it can send black."""
    boards, strips, failures, reaches = [], [], [], []
    for board in (board._replace(limit=None) for board in description.boards):
        try:
            with _connected(board) as link:
                strips.append(_strips_to_darken(board, link))
        except Error as error:
            name = board.name if len(description.boards) > 1 else ""
            failures.append(type(error)(f"{name}{error}"))
            continue
        boards.append(board)
        if not board.sized:
            reaches.append(strips[-1][0].pixels)
    if not boards:
        return OffPlan(None, failures, reaches)
    # Only the keys that shape a fade are kept: no limit, no dither and no return to a stored show.
    top = {key: value for key, value in description.top.items() if key in ("gamma", "raw")}
    try:
        config = make_config(Description(top, boards), strips)
    except InputError:  # the boards overlap in the picture, which does not matter for black
        plain = [_unplaced(*each) for each in zip(boards, strips, strict=True)]
        config = make_config(Description(top, boards), plain)
    return OffPlan(config, failures, reaches)


def _strips_to_darken(board: BoardTable, link: Link) -> list[StripSettings]:
    """Return the described strips if the board can drive them, or else a guess at every lane."""
    chip, strips = _chip_for_black(board.chips()), None
    if not find_timing(chip, link.status.sender(link.lanes), fastest=False):
        chip = replace(get_chip(), reset_sent=chip.reset_sent)  # its 0 is the next best thing
    if board.sized:
        try:
            strips = [replace(strip, max_current=None) for strip in board.strips()]
            FrameEncoder(make_config(Description({}, [board]), [strips]), 0, link.status)
        except InputError as error:
            notice(f"Turning off all lanes of {link.name}, as the layout does not work: {error}")
            _darken_long_lanes(link, chip, strips, BoardSettings.of(board).invert)
        else:
            return strips
    return [_every_lane(board, chip, link.status)]


def _chip_for_black(chips: list[Chip]) -> Chip:
    """Return a chip whose waveform for 0 is read as 0 by all of `chips`.

    Black has no 1 bits, so the shortest pulse, the longest bit and the longest reset suit them all.
    """
    chip = min(chips, key=lambda chip: chip.t0h.max)
    period, reset = max(c.nominal for c in chips), max(c.reset_sent for c in chips)
    return replace(
        chip.override(period=period) if period > chip.nominal else chip, reset_sent=reset
    )


def _darken_long_lanes(
    link: Link, chip: Chip, strips: list[StripSettings] | None, invert: bool
) -> None:
    """Send black to the LEDs that are too far along their lane for a frame of all lanes to reach.

    The lanes of a frame share the board's memory, so a frame of fewer lanes reaches further. This
    sends ever narrower and longer frames, as far as `strips` may need if those are known.
    """
    most_lanes, most_bytes = link.lanes, link.capacity
    if strips:
        most_lanes = max(strip.lane or 0 for strip in strips) + sum(strip.lanes for strip in strips)
        longest = (
            max(s.split, default=ceil(s.leds / s.lanes) + s.group - 1) + s.skip for s in strips
        )
        most_bytes = sum(longest) * max(strip.format.size for strip in strips)
    reached = link.capacity // link.lanes // _WHOLE_PIXELS * _WHOLE_PIXELS
    for lanes in range(min(most_lanes, link.lanes), 0, -1):
        if (length := min(most_bytes, link.capacity // lanes)) > reached:
            link.send(np.zeros((lanes, length), np.uint8), chip, invert=invert)
            link.confirm()
            reached = length


def _unplaced(board: BoardTable, strips: list[StripSettings]) -> list[StripSettings]:
    """Return one plain strip for each lane in use, with no place in the picture of its own."""
    (lanes,) = make_config(Description({}, [board]), [strips]).layout.boards
    return [
        StripSettings(chip=x.chip, fastest=x.fastest, **format._asdict(), lane=n, pixels=leds)
        for n, x in lanes.items()
        for format, leds in x.runs
    ]
