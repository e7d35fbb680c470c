"""A model of the 74AHCT595s behind an expander. It runs inside the engine, as the flash's does."""

from math import ceil

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

#: What each bit of `ShiftRegisters.faults` reports.
FAULTS = (
    "a shift register's data changed within 20 ns of a rise of its shift clock",
    "the shift registers' latch clock rose within 20 ns of a rise of their shift clock",
    "a clock of the shift registers was high or low for less than 20 ns",
)
_MARGIN = 20e-9
#: What a register holds at power-on is undefined. This stands for it.
_AT_POWER_ON = 0b10110101
#: The strips take notice of their input only so many seconds after power-on.
_STRIPS_START = 1e-6


class ShiftRegisters(wiring.Component):
    """`count` registers with common clocks. Their outputs are always enabled.

    Parameters
    ----------
    clock
        The frequency of the `sync` domain, in hertz.
    count
        The number of registers.

    Members
    -------
    ser
        Each register's data input.
    srclk
        At its rise, every register moves its bits one place from QA towards QH.
    rclk
        At its rise, the outputs take the bits that were there before.
    q
        The outputs, QA of register 0 lowest. They follow `rclk` by a cycle.
    lanes
        `q` as the strips see it: low until they have started.
    starting
        High until then.
    faults
        A bit for each of `FAULTS`. It stays high once that has happened.
    """

    def __init__(self, clock: int, count: int) -> None:
        self._clock = clock
        self._undefined = int.from_bytes(bytes([_AT_POWER_ON] * count))
        super().__init__(
            {
                "ser": In(count),
                "srclk": In(1),
                "rclk": In(1),
                "q": Out(8 * count, init=self._undefined),
                "lanes": Out(8 * count),
                "starting": Out(1),
                "faults": Out(len(FAULTS)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        margin = ceil(round(_MARGIN * self._clock, 6))

        def changes(pin: Signal) -> Value:
            before = Signal.like(pin)
            m.d.sync += before.eq(pin)
            return pin != before

        def lately(event: Value) -> Value:
            """Whether `event` happened before this cycle, and less than the margin ago."""
            cycles = Signal(margin - 1)
            m.d.sync += cycles.eq(Cat(event, cycles))
            return cycles.any()

        def too_close(one: Value, other: Value) -> Value:
            return one & (other | lately(other)) | other & lately(one)

        data, shift_edge, latch_edge = map(changes, (self.ser, self.srclk, self.rclk))
        shift, latch = shift_edge & self.srclk, latch_edge & self.rclk
        short = shift_edge & lately(shift_edge) | latch_edge & lately(latch_edge)
        found = Cat(too_close(data, shift), too_close(latch, shift), short)
        m.d.sync += self.faults.eq(self.faults | found)

        stages = Signal(len(self.q), init=self._undefined)
        with m.If(shift):
            for n, bit in enumerate(self.ser):
                register = stages[8 * n : 8 * n + 8]
                m.d.sync += register.eq(Cat(bit, register))
        with m.If(latch):
            m.d.sync += self.q.eq(stages)

        cycles = round(_STRIPS_START * self._clock)
        waiting = Signal(range(cycles + 1), init=cycles)
        m.d.comb += [self.starting.eq(waiting.any()), self.lanes.eq(Mux(self.starting, 0, self.q))]
        m.d.sync += waiting.eq(waiting - self.starting)
        return m
