"""Turns a configuration's tables into strips: what each inherits, and which keys go together."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...gateware.chips import Chip, get_chip
from ...support.errors import InputError
from ...support.text import count
from .maps.reader import read_map
from .maps.wled import Gaps
from .settings import BOARD, DEFAULT_PIXELS, INHERITED, SHAPE, Table
from .strips import StripSettings

log = logging.getLogger(__name__)

#: The keys that say how many LEDs a strip has.
_SIZE_KEYS = {"pixels", "matrix", "map", "points"}
_MATRIX_ONLY = {"tile", "tile_zigzag", "zigzag"}
_MAP_KEYS = {"map", "points"}
_MAP_ONLY = {"split", "up"}


def tables_within(table: Table) -> Iterator[Table]:
    """Yield `table` itself, and the tables of its boards and strips at any depth."""
    yield table
    for inner in table.get("board", []) + table.get("strip", []):
        yield from tables_within(inner)


def resolve_map_paths(file: Table, folder: Path) -> None:
    """Make the path of every map in a file relative to the file's `folder`."""
    for table in tables_within(file):
        if "map" in table:
            table["map"] = folder / table["map"]


def overlay(under: Table, over: Table, where: str) -> Table:
    """Merge a board's keys from two tables, of which `over` wins.

    If `over` describes another kind of shape, such as a matrix in place of a plain strip, the keys
    in `under` that only suit the old kind are left out.
    """
    if "strip" in over and (stray := sorted(over.keys() & SHAPE)):
        raise InputError(f"{where}{stray[0]} stands beside a list of strips; move it into one")
    displaced: set[str] = set()
    if "strip" in over:
        displaced |= SHAPE.keys()
    if over.keys() & SHAPE:
        displaced.add("strip")
    if over.keys() & _SIZE_KEYS and ("pixels" in over) != ("pixels" in under):
        displaced.add("mirror")  # it means one thing on a plain strip, and another on a panel
    if over.keys() & _MAP_KEYS:
        displaced |= {"columns", *_SIZE_KEYS, *_MATRIX_ONLY}
    elif over.keys() & _SIZE_KEYS:
        displaced |= _SIZE_KEYS | _MAP_ONLY | (_MATRIX_ONLY if "pixels" in over else set())
        displaced |= {"mirror"} if under.keys() & _MAP_KEYS else set()
    if "lanes" in over:
        displaced.add("split")
    kept = {key: value for key, value in under.items() if key not in displaced}
    return kept | {key: value for key, value in over.items() if key in BOARD}


def chip_of(table: Table, where: str) -> Chip:
    """Return the table's chip, with the times from its `timing` key applied."""
    try:
        return get_chip(table.get("chip", get_chip())).override(**table.get("timing", {}))
    except InputError as error:
        raise InputError(f"{where}timing: {error}") from None


class BoardTable(NamedTuple):
    """The keys of one board."""

    #: What an error message about this board starts with.
    name: str
    #: The current limit of this board alone, in mA.
    limit: float | None
    #: The board's keys in the file, with those that it inherits from the top.
    in_file: Table
    #: The flags or keywords that override the file.
    given: Table
    #: Both of those, merged.
    keys: Table
    #: The board's share of the whole display's brightness.
    brightness: float = 1

    @property
    def sized(self) -> bool:
        """Whether anything says how many LEDs the board has."""
        return bool(self.keys.keys() & {*_SIZE_KEYS, "strip"})

    def chips(self) -> list[Chip]:
        """Return the chip of every strip, including strips that flags have replaced."""
        strips = self.in_file.get("strip", [{}]) + self.given.get("strip", [])
        return [chip_of(self._inherit(strip), self.name) for strip in strips]

    def strips(self) -> list[StripSettings]:
        """Return the board's strips, with their maps read."""
        if "strip" in self.keys:
            named = {f"{self.name}strip {n}": own for n, own in enumerate(self.keys["strip"], 1)}
        else:
            shape = {key: self.keys[key] for key in self.keys.keys() & SHAPE}
            default = {} if self.sized else {"pixels": DEFAULT_PIXELS}
            named = {f"{self.name}the layout": default | shape}
        tables = list(named.values())
        if (
            self.keys.get("timing")
            and "timing" not in self.given
            and all("chip" in own for own in tables)
        ):
            log.warning(
                f"{self.name}the table [timing] has no effect, as every strip names its own "
                "chip; write timing = { ... } under a strip"
            )
        if "strip" in self.in_file and self.given.keys() & {*SHAPE, "strip"}:
            tables = self._with_replaced_keys(tables)
        tables = [
            own | {"brightness": own.get("brightness", 1) * self.brightness} for own in tables
        ]
        return [_strip(name, self._inherit(own)) for name, own in zip(named, tables, strict=True)]

    def _inherit(self, own: Table) -> Table:
        """Complete a strip's table. It overrides its board's keys, and flags override both."""
        table = {key: self.keys[key] for key in self.keys.keys() & INHERITED}
        if "chip" in own:  # the board's times were meant for the board's chip
            table.pop("timing", None)
        table |= own | {key: self.given[key] for key in self.given.keys() & INHERITED}
        chip = table.setdefault("chip", get_chip())
        return {"order": chip.order, "bits": chip.bits, "fastest": False, "timing": {}} | table

    def _with_replaced_keys(self, new: list[Table]) -> list[Table]:
        """Give each new strip the chip, order, limit and brightness of the file's on its lanes.

        A flag such as `--pixels` changes a strip's shape. The LEDs are still of the same kind and
        on the same supply, so forgetting those keys could overload it.
        """
        old = [self._inherit(own) for own in self.in_file["strip"]]
        old_lanes, result, limits_taken = _lanes(old), [], set[int]()
        for own, lanes in zip(new, _lanes(new), strict=True):
            numbers = [
                n
                for n, other in enumerate(old_lanes)
                if max(lanes.start, other.start) < min(lanes.stop, other.stop)
            ] or list(range(len(old)))
            if "max_current" not in own:
                limited = {n for n in numbers if "max_current" in old[n]}
                if shared := limited & limits_taken:
                    raise InputError(
                        f"{self.name}several new strips replace strip {min(shared) + 1}, and "
                        "cannot share its max_current; give each a max_current of its own"
                    )
                limits_taken |= limited
            result.append(self._common_keys([old[n] for n in numbers], own) | own)
        return result

    def _common_keys(self, old: list[Table], own: Table) -> Table:
        """Return the keys of the `old` strips for one new strip, whose `own` keys need none."""
        keys = {"chip", "timing", "order", "bits", "fastest"} - own.keys()
        if "chip" in own:  # the old chip's times and default order do not suit a new one
            keys &= {"fastest"} | {"order", "bits"} & set().union(*self.in_file["strip"])
        if differing := sorted(key for key in keys if any(t[key] != old[0][key] for t in old)):
            raise InputError(
                f"{self.name}the new shape replaces strips that differ in "
                f"{' and '.join(differing)}; change the strips in the file instead"
            )
        common = {key: old[0][key] for key in keys}
        # Where the currents differ, the strictest one is safe for every strip.
        for key, strictest, values in (
            ("max_current", min, {t.get("max_current", float("inf")) for t in old}),
            ("brightness", min, {t.get("brightness", 1) for t in old}),
            ("channel_current", max, {t.get("channel_current", t["chip"].milliamps) for t in old}),
        ):
            if key not in own and any(key in table for table in old):
                common[key] = strictest(values)
                if len(values) > 1:
                    shown = f"{common[key]:.0%}" if key == "brightness" else f"{common[key]:g} mA"
                    log.warning(
                        f"{self.name}the new shape replaces strips that differ in {key}, "
                        f"so the strictest applies to it all: {shown}"
                    )
        return common


def _lanes(strips: list[Table]) -> list[range]:
    """Return the lanes that each strip takes. One that names no lane takes the next."""
    lanes, following = [], 0
    for strip in strips:
        first = strip.get("lane", following)
        lanes.append(range(first, first + strip.get("lanes", len(strip.get("split", ())) or 1)))
        following = max(following, lanes[-1].stop)
    return lanes


def _strip(name: str, table: Table) -> StripSettings:
    """Make a strip from its complete table, refusing keys that do not go together."""
    if "name" in table:
        table["label"] = table.pop("name")
        name += f" ({table['label']!r:.60})"
    table["chip"] = chip_of(table, f"{name}: ")
    del table["timing"]
    if table.keys() & _MAP_KEYS:
        _load_map(table, name)
    elif ("pixels" in table) == ("matrix" in table):
        raise InputError(f"{name} needs either pixels or matrix, or else a map; give one")
    elif stray := sorted(table.keys() & _MAP_ONLY):
        raise InputError(f"{name}: {stray[0]} is for a map; give a map, or leave it out")
    elif "pixels" in table and (stray := sorted(table.keys() & _MATRIX_ONLY)):
        raise InputError(f"{name}: {stray[0]} is for a matrix; give matrix in place of pixels")
    return StripSettings(name=name, **table)


def _load_map(table: Table, name: str) -> None:
    """Put the map itself under the table's `map` key, in place of its path or its `points`.

    Beside a map, `matrix` is the size of its grid, and `pixels` is the length of each lane.
    """
    if "split" in table:
        lanes = len(table["split"])
        if "pixels" in table or table.setdefault("lanes", lanes) != lanes:
            raise InputError(
                f"{name}: split gives {count(lanes, 'lane')}, each with its length; "
                "leave out lanes and pixels"
            )
    if "points" in table:
        if stray := sorted(table.keys() & {"map", "matrix", "up"}):
            raise InputError(f"{name}: points say where the LEDs are; leave out {stray[0]}")
        table["map"] = table.pop("points")
    else:
        lengths = table.get("split") or [table.get("pixels", 0)] * min(table.get("lanes", 1), 999)
        pixels = sum(-(-length // table.get("group", 1)) for length in lengths)
        table["map_file"] = table["map"]
        table["map"] = read_map(table["map"], table.pop("matrix", None), table.get("up"), pixels)
    if isinstance(table["map"], Gaps):
        _wire_gaps(table, name)
    if stray := sorted(table.keys() & {"columns", *_MATRIX_ONLY}):
        raise InputError(f"{name}: the map says how the wire runs; leave out {stray[0]}")


def _wire_gaps(table: Table, name: str) -> None:
    """Make a map of a list of gaps. Its wire runs as that of the whole matrix would."""
    gaps: Gaps = table["map"]
    wiring = {key: table.pop(key) for key in table.keys() & {"columns", "rotate", *_MATRIX_ONLY}}
    has_lengths = table.keys() & {"pixels", "split"}
    lanes = 1 if has_lengths else table.get("lanes", 1)
    matrix = StripSettings(name=name, matrix=gaps.size, lanes=lanes, **wiring)
    chains = [gaps.with_leds(cells) for cells in matrix.route(np.arange(matrix.flat_pixels))]
    if not all(map(len, chains)):
        raise InputError(f"{name}: the gaps leave a lane with no LED; give fewer lanes")
    table["map"] = gaps.to_map(np.concatenate(chains))
    if not has_lengths:
        table["split"] = tuple(len(chain) * table.get("group", 1) for chain in chains)
