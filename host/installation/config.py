"""`Config`: an installation, and the steps that turn its colours into levels on the wire."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from ...boards import simulated_board
from ...gateware.chips import Chip
from ...support.errors import InputError
from .arrays import Bytes, Indices, Levels
from .color import RAW, Correction, parse_color, to_rgb, to_screen
from .current import Supply
from .description import Description, describe
from .flat import FlatData
from .layout import Layout
from .response import LINEAR, Response
from .settings import (
    TOP,
    ColorSettings,
    DisplaySettings,
    PortSettings,
    SenderSettings,
    read_value,
    values_for,
)
from .strips import StripSettings
from .tables import BoardTable, chip_of

log = logging.getLogger(__name__)

#: A limit under this many mA cannot light one LED fully, so it was probably meant as amps.
_LEAST_LIMIT = 20


class Light(NamedTuple):
    """A frame that has been through the colour correction, as `[levels, pixels]` from 0 to 255."""

    planes: Levels

    def towards(self, end: "Light", share: float) -> "Light":
        return Light(self.planes + share * (end.planes - self.planes))


@dataclass(frozen=True, kw_only=True)
class BoardSettings(PortSettings):
    """How to reach one board, and the defaults of `chip` and `fastest` for its strips."""

    chip: Chip
    fastest: bool = False

    @property
    def simulated(self) -> bool:
        return simulated_board(self.port) is not None

    @classmethod
    def of(cls, board: BoardTable) -> Self:
        chip, fastest = chip_of(board.keys, board.name), board.keys.get("fastest", False)
        return cls(chip=chip, fastest=fastest, **values_for(PortSettings, board.keys))


@dataclass(frozen=True, kw_only=True)
class Config(DisplaySettings, SenderSettings):
    boards: list[BoardSettings]
    layout: Layout
    flat: FlatData
    correction: Correction
    supply: Supply
    #: False if some board's number of LEDs was not given, so that the default length is used.
    sized: bool
    #: Which warnings have been given. Copies share this set, so that each is given only once.
    _warned: set[str] = field(default_factory=set, repr=False, compare=False)

    @property
    def simulated(self) -> bool:
        return all(board.simulated for board in self.boards)

    @property
    def channels(self) -> int:
        """How many bytes flat data has."""
        return self.flat.channels

    @property
    def fine(self) -> bool:
        """Whether some LEDs can show what lies between two of the 256 levels."""
        return self.dither or self.layout.has_16_bits

    @property
    def host_blends(self) -> bool:
        """Whether blend is the host's work, because the boards would corrupt 16-bit levels."""
        return self.blend and self.layout.has_16_bits

    def color(self, color: object) -> Bytes:
        """Parse a colour as `parse_color` does, but refuse a level for LEDs that no strip has."""
        if len(levels := parse_color(color)) > self.layout.depth:
            which = "a white level, but no strip is RGBW"
            if len(levels) > 4:
                which = "a level of cold white, but no strip has two whites"
            raise InputError(f"{color!r} has {which}; set the order")
        return np.array(levels, np.uint8)

    def with_brightness(self, brightness: object) -> Self:
        """Return a copy with another brightness, such as 0.4 or "40%"."""
        value = read_value("brightness", TOP["brightness"], brightness)
        return replace(self, correction=replace(self.correction, brightness=value))

    def with_coldness(self, share: float | None) -> Self:
        """Return a copy that gives this share of all white light to the cold white LEDs."""
        return replace(self, correction=replace(self.correction, coldness=share))

    def encode(
        self, colors: Levels | Light, bits: Sequence[int] | None = None, *, quiet: bool = False
    ) -> list[Levels]:
        """Convert `[pixels, 3 to 5 levels]` to each board's frame, as `[lanes, bytes a lane]`.

        `bits` says how many extra bits each board dithers. A board with none gets bytes, and the
        others get uint16 in 8.8 fixed point. Unless `quiet`, the first frame that a limit or the
        brightness turns black brings a warning.
        """
        bits = [0] * len(self.boards) if bits is None else bits
        response = LINEAR if self.raw else self.response
        # With no dither and no response curve, round before white is extracted. Each of R, G and B
        # plus W then adds up exactly to the level that was asked for.
        plain = response.linear and not self.layout.has_own_gamma
        each_board = zip(bits, self.layout.wirings, strict=True)
        whole = [plain and not extra and not len(wiring.highs) for extra, wiring in each_board]
        wired = {kind: self.layout.to_wire(self._planes(colors, kind)) for kind in set(whole)}
        light = [wired[kind][board] for board, kind in enumerate(whole)]
        wires = self.supply.within_limits(light, response, bits, self.blend)
        if not quiet and not isinstance(colors, Light):
            self._warn_if_black(colors, light, wires, response, bits)
        return wires

    def corrected(self, colors: Levels) -> Light:
        """The light of these colours, which `encode` also takes."""
        planes = self.correction.apply(colors, self.layout.whites) * self.layout.brightness
        return Light(planes[: self.layout.depth])

    def with_whites(self, colors: Levels) -> Levels:
        """Colours that give the same light, and have a level for every kind of white LED."""
        full = replace(self.correction, brightness=1)
        planes = full.apply(colors, self.layout.whites)[: self.layout.depth]
        shares = planes.T / np.maximum(full.peaks[: len(planes)], 1e-9)
        levels: Levels = 255 * shares.clip(0, 1) ** (1 / full.gamma)
        return levels

    def _planes(self, colors: Levels | Light, whole: bool = False) -> Levels:
        """As `Correction.apply`, with each strip's brightness, and its chip's own gamma undone.

        The limits count what this gives. That is more than a chip with a gamma draws, which is safe
        whatever its curve really is.
        """
        layout = self.layout
        if not isinstance(colors, Light):
            if not layout.is_dimmed and not layout.has_own_gamma:
                return self.correction.apply(colors, layout.whites, whole)
            colors = self.corrected(colors)
        light = colors.planes
        if layout.has_own_gamma and not self.raw:
            light = 255 * (light / 255) ** (1 / layout.gammas)
        return np.rint(light).astype(np.uint8) if whole else light

    def _warn_if_black(
        self,
        colors: Levels,
        light: list[Levels],
        wires: list[Levels],
        response: Response,
        bits: Sequence[int],
    ) -> None:
        # The least light that rounds to a lit level.
        finest = 8 if all(wiring.all_16_bit for wiring in self.layout.wirings) else min(bits)
        least = float(response.light(np.array(response.dark + 0.5 / 2**finest)))
        if "limit" not in self._warned and (limit := self.supply.starved(light, wires, least)):
            self._warned.add("limit")
            log.warning(f"{limit} leaves no light for this picture; raise it, or light fewer LEDs")
        dimmed = self.correction.brightness < 1 or self.layout.is_dimmed
        if "brightness" in self._warned or not dimmed or any(wire.any() for wire in wires):
            return
        full = replace(self.correction, brightness=1).apply(colors, self.layout.whites)
        peak = max(wire.max() for wire in self.layout.to_wire(full))
        dim_peak = max(wire.max() for wire in self.layout.to_wire(self._planes(colors)))
        if peak >= least > dim_peak - 1e-9:
            self._warned.add("brightness")
            percent = 100 * dim_peak / peak
            log.warning(f"a brightness of {percent:g}% turns a lit picture black; raise it")

    def draw(self, wires: Sequence[Levels]) -> float:
        """Return the mA that a frame from `encode` draws. If it is dithered, this is its peak."""
        return self.supply.draw(wires)

    def full_white(self) -> float:
        """Return the mA that every channel at its brightest would draw with no limit."""
        white = np.full((self.layout.pixels, 5), 255, np.uint8)
        light = self._planes(white)
        codes = light if self.raw else self.response.codes(light)
        return self.draw(self.layout.to_wire(np.rint(codes).astype(np.uint8)))

    def light(self, picture: Levels) -> Levels:
        """Return the light of a picture of the LEDs' levels, as RGB from 0 to 255."""
        return self.layout.convert(picture, self._light)

    def to_screen(self, picture: Levels) -> Bytes:
        """Return the RGB that looks on a screen as this picture does on the LEDs."""
        gamma = self.correction.gamma
        return self.layout.convert(picture, lambda *leds: to_screen(self._light(*leds), gamma))

    def _light(self, levels: Levels, pixels: Indices) -> Levels:
        layout, tints = self.layout, self.correction.tints
        light = self.response.light(levels)
        if layout.has_own_gamma and not self.raw:
            light = 255 * (light / 255) ** layout.gammas[pixels, None]
        if layout.depth > 4:
            return to_rgb(
                light, np.where(layout.whites[pixels, None, None] > 1, tints[1:], tints[0])
            )
        return to_rgb(light, None if isinstance(self.correction.white, str) else tints)


def load_config(path: Path | None, settings: Mapping[str, object]) -> Config:
    """Read the file, if there is one. Those `settings` that are not `None` override its keys."""
    return make_config(describe(path, settings))


def make_config(
    description: Description,
    strips: Sequence[Sequence[StripSettings]] | None = None,
    *,
    guessed: bool = False,
) -> Config:
    """Build the installation, with `strips` for each board in place of those described.

    If the strips are only `guessed`, their dark current counts against no limit.
    """
    top, boards = description
    if strips is None:
        strips = [board.strips() for board in boards]
    limits = {board.name: board.limit for board in boards}
    correction = Correction(**values_for(ColorSettings, top))
    limit = top.get("max_current")
    if top.get("raw"):
        every = [limit, *limits.values(), *(s.max_current for board in strips for s in board)]
        idle = ["the current limit"] * any(each is not None for each in every)
        shares = [correction.brightness, *(s.brightness for board in strips for s in board)]
        idle += ["the brightness"] * (min(shares) < 1)
        for setting in idle:
            log.warning(f"raw values go out unchanged: {setting} does not apply")
        correction, limit, limits = RAW, None, dict.fromkeys(limits)
        strips = [[replace(s, max_current=None, brightness=1) for s in board] for board in strips]
    layout = Layout(strips)
    if not guessed and not any(board.sized for board in boards):
        guessed = _default_length_exceeds_limit(layout, [limit, *limits.values()])
    return Config(
        boards=[BoardSettings.of(board) for board in boards],
        layout=layout,
        flat=FlatData(layout, top.get("rgbw", False)),
        correction=correction,
        supply=Supply(layout, limit, limits, guessed),
        sized=all(board.sized for board in boards),
        **values_for(DisplaySettings, top),
        **values_for(SenderSettings, top),
    )


def _default_length_exceeds_limit(layout: Layout, limits: list[float | None]) -> bool:
    """Whether strips of the default length would use up a limit even when dark.

    The real strips must then be shorter. `limits` has the whole display's, and then each board's.
    """
    currents = [run.leds * run.strip.chip.idle_milliamps for run in layout.runs]
    dark = np.bincount([run.board for run in layout.runs], currents)
    pairs = list(zip(limits, [dark.sum(), *dark], strict=True))
    pairs += [(run.strip.max_current, dark[run.board]) for run in layout.runs]
    if exceeds := any(_LEAST_LIMIT <= (limit or 0) <= drawn for limit, drawn in pairs):
        log.warning(
            "with no length given, the current limit leaves out what the LEDs draw when dark; "
            "set --pixels"
        )
    return exceeds
