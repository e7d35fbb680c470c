"""What `measure` finds, and what follows from that for the waveform. Times are in ns."""

from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

from ...gateware.dies import MARGIN, Die, dies_like
from ...gateware.timing import Timing

#: The shortest T0H that the 800 kHz datasheets all allow. A shorter pulse might get lost.
SHORT_ZERO = 220
#: The least low time after a 1.
LOW = 500
#: Some dies pass on part of a pulse's length, and it takes this many of them to lose that.
FEWEST_LEDS = 3
#: How far a centred waveform keeps its high times from the limits, and its reset as a factor.
_CLEARANCE, _RESET_FACTOR = 170, 1.25


class Margin(NamedTuple):
    """One of the strip's limits, against the time that it is usually sent."""

    limit: int
    sent: int
    #: Negative if the time is beyond the limit.
    margin: int


@dataclass
class Measurement:
    """Whatever could not be measured is `None`."""

    #: The waveform that the chip usually gets.
    usual: Timing
    #: The least time between two edges that the board can make in a frame of several lanes.
    spacing: int = 0
    leds: int | None = None
    #: The longest high time that always read as 0, and the shortest that always read as 1.
    longest_zero: int | None = None
    shortest_one: int | None = None
    #: The shortest low that ended a frame.
    reset: int | None = None
    #: Whether the pattern came back as it was sent, at some high time.
    intact: bool = False
    #: Why something is missing, and what to try.
    fault: str | None = None

    @property
    def dies(self) -> list[Die] | None:
        """The measured dies that resemble it, the nearest first."""
        if self.longest_zero and self.shortest_one and self.reset:
            return dies_like(self.longest_zero, self.shortest_one, self.reset)
        return None

    @property
    def margins(self) -> dict[str, Margin]:
        """By their keys in a `[timing]` table."""
        found = {}
        for key, limit, cycles, side in (
            ("t0h", self.longest_zero, self.usual.t0h, -1),
            ("t1h", self.shortest_one, self.usual.t1h, +1),
            ("reset", self.reset, self.usual.reset, +1),
        ):
            if limit:
                sent = round(self.usual.ns(cycles))
                found[key] = Margin(limit, sent, side * (sent - limit))
        return found

    @property
    def better_timing(self) -> dict[str, int] | None:
        """A `[timing]` table that centres the waveform, if the usual one has a poor margin."""
        if all(each.margin >= MARGIN * each.limit for each in self.margins.values()):
            return None
        usual, table = self.usual, {}
        if self.longest_zero:
            table["t0h"] = max(SHORT_ZERO, self.spacing, round(self.longest_zero - _CLEARANCE, -1))
        if self.shortest_one:
            least = table.get("t0h", 0) + self.spacing
            table["t1h"] = max(least, round(self.shortest_one + _CLEARANCE, -1))
            table["period"] = max(round(usual.ns(usual.period)), table["t1h"] + LOW)
        if self.reset:
            reset = max(float(usual.ns(usual.reset)), _RESET_FACTOR * self.reset)
            table["reset"] = ceil(reset / 10_000) * 10_000
        return table
