"""One strip: its rectangle of the picture, and the way that its wires run through it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ...gateware.pixel_format import PixelFormat
from ...support.errors import InputError
from ...support.text import count
from .arrays import Indices, Size
from .maps.shape import Map
from .settings import LedSettings, ShapeSettings


@dataclass(frozen=True, kw_only=True, eq=False)
class StripSettings(ShapeSettings, LedSettings):
    """A run of LEDs, a matrix or a map, on one lane or several."""

    #: What an error message calls it, and the name that its owner gave it.
    name: str = "the layout"
    label: str = ""
    map_file: Path | None = None
    #: Its share of the whole display's brightness.
    brightness: float = 1

    def __post_init__(self) -> None:
        if self.map and self.flat_pixels < self.map.leds:
            raise InputError(
                f"{self.name}: the lanes have room for {self.flat_pixels} of the map's "
                f"{self.map.leds} LEDs; make them longer, or leave their lengths out"
            )

    @property
    def format(self) -> PixelFormat:
        return PixelFormat(self.order, self.bits)

    @property
    def size(self) -> Size:
        """Width and height in the picture."""
        if self.map:
            return self.shape.size
        if self.matrix:
            return self.matrix
        length = self._pixels_for(self.pixels)
        return (self.lanes, length) if self._is_vertical else (length, self.lanes)

    @property
    def leds(self) -> int:
        """How many real LEDs it has, without skipped ones."""
        return sum(self.split) or self.pixels * self.lanes or self.flat_pixels * self.group

    @property
    def flat_pixels(self) -> int:
        """How many pixels it has in flat data. Several LEDs may show one pixel."""
        if self.map:
            given = sum(map(self._pixels_for, self.split))
            return given or self._pixels_for(self.pixels) * self.lanes or self.map.leds
        return self.size[0] * self.size[1]

    @property
    def _has_halves(self) -> bool:
        """Whether `mirror` repeats it backwards. It turns a matrix or a map over instead."""
        return self.mirror and not (self.map or self.matrix)

    def _pixels_for(self, leds: int) -> int:
        """How many pixels a lane of so many LEDs shows."""
        return -(-leds // (self.group * (1 + self._has_halves)))

    @property
    def is_panel(self) -> bool:
        """Whether it is two-dimensional: a matrix, or a map that is more than a single line."""
        return min(self.map.size) > self.map.pitch if self.map else bool(self.matrix)

    @cached_property
    def shape(self) -> Map:
        """Its pixels' positions. A map numbers them along the wire, and others in reading order."""
        if self.map:
            return self.map.turned(self.rotate, self.mirror)
        numbers = np.arange(self.flat_pixels)
        spots = np.column_stack(np.divmod(numbers, self.size[0])[::-1]) + 0.5
        return Map(size=self.size, leds=len(numbers), numbers=numbers, spots=spots)

    @property
    def _is_vertical(self) -> bool:
        """Whether the wire runs up and down."""
        return (self.rotate in (90, 270)) != self.columns

    def route(self, pixels: Indices) -> list[Indices]:
        """Return the pixel that each LED shows, in wire order, with one array for each lane."""
        if self.map:
            chains = self._split_map(pixels)
        elif self.matrix:
            cells = pixels.reshape(self.size[::-1])
            tiles = self._tiles(np.fliplr(cells) if self.mirror else cells)
            panels = [_join_lines(self._turned(tile), self.zigzag) for tile in tiles]
            chains = list(np.reshape(panels, (self.lanes, -1)))
        else:
            chains = list(self._turned(pixels.reshape(self.size[::-1])))
        lengths = self.split or [self.pixels or len(chain) * self.group for chain in chains]
        return [self._spread(*lane) for lane in zip(chains, lengths, strict=True)]

    def _spread(self, pixels: Indices, leds: int) -> Indices:
        """Deal one lane's pixels to its LEDs, in the order of steps that a WLED segment has."""
        route = pixels[np.arange(-(-leds // 2) if self._has_halves else leds) // self.group]
        if self.reverse:
            route = route[::-1]
        if self._has_halves:  # they share the middle LED of an odd number
            route = np.concatenate([route, route[: leds // 2][::-1]])
        return np.roll(route, self.offset % leds)

    def _split_map(self, pixels: Indices) -> list[Indices]:
        """Split a map's LEDs among its lanes."""
        if self.split:
            return np.split(pixels, np.cumsum([*map(self._pixels_for, self.split)])[:-1])
        if len(pixels) < self.lanes:
            raise InputError(
                f"{self.name}: a map of {count(len(pixels), 'LED')} cannot fill "
                f"{self.lanes} lanes; give fewer lanes"
            )
        return np.array_split(pixels, self.lanes)

    def _turned(self, cells: Indices) -> Indices:
        """Turn `cells` so that the first LED is top left, and the wire leaves it to the right."""
        cells = np.rot90(cells, self.rotate // 90)
        return cells.T if self.columns else cells

    def _tiles(self, cells: Indices) -> Indices:
        """Cut the matrix into its panels, in the order in which they are wired."""
        height, width = cells.shape
        if self.tile:
            across, down = self.tile
            if width % across or height % down:
                raise InputError(
                    f"{self.name}: a {width}x{height} matrix is no whole number of {across}x{down} "
                    f"tiles, with {count(width % across, 'column')} and "
                    f"{count(height % down, 'row')} over; matrix is the size of all tiles together"
                )
            parts, what = cells.size // (across * down), "tile"
        else:
            parts, what = len(self._turned(cells)), "line"
        if parts % self.lanes:
            raise InputError(
                f"{self.name}: {self.lanes} lanes cannot have equal shares of "
                f"{count(parts, what)}; choose a number of lanes that divides {parts}"
            )
        if not self.tile:
            # Each lane takes a band of whole lines.
            across = width // self.lanes if self._is_vertical else width
            down = height if self._is_vertical else height // self.lanes
        grid = cells.reshape(height // down, down, width // across, across).swapaxes(1, 2)
        return _join_lines(grid, self.tile_zigzag)


def _join_lines(lines: Indices, zigzag: bool) -> Indices:
    """Join lines end to end, every second one backwards if `zigzag`."""
    lines = lines.copy()
    if zigzag:
        lines[1::2] = lines[1::2, ::-1]
    return lines.reshape(-1, *lines.shape[2:])
