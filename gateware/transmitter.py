"""The transmitter: a stream of bytes in, WS2812 waveforms out."""

from amaranth import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .errors import InputError
from .timing import Timing

MAX_LANES = 16

#: The fields of `Timing` as signals, for timing set at run time.
TIMING_LAYOUT = data.StructLayout({"t0h": 8, "t1h": 8, "period": 8, "reset_bits": 16})


def column_layout(lanes: int) -> data.StructLayout:
    """One byte for each lane, and whether these are the frame's final bytes."""
    return data.StructLayout({"data": data.ArrayLayout(8, lanes), "last": 1})


class Transmitter(wiring.Component):
    """Sends frames on 1 to 16 lanes in step, every bit in exactly one period.

    A full reset comes before the first frame and after every frame.

    Parameters
    ----------
    timing
        From `solve_timing`, or `None` to take it from the `timing` port at run time.
    lanes
        The number of outputs.

    Members
    -------
    input : stream of `data[lanes]` and `last`
        Bytes in wire order, sent high bit first. Inside a frame `ready` is high for one cycle in
        every eight bits, so hold `valid` high with the next bytes until they are taken.
    dout
        The waveforms, straight from flip-flops, low when idle.
    underrun
        High from when bytes come late until that frame's `last` is taken. The frame ends on the
        wire at once and the rest of it is discarded, so no pixel lands on the wrong LED.
    idle
        High when the reset has passed and no frame is under way.
    timing
        Only when `timing` is `None`: cycle counts with `0 < t0h < t1h < period` and
        `reset_bits > 0`. Change them only while the component is held in reset.
    """

    def __init__(self, timing: Timing | None, *, lanes: int = 1) -> None:
        if not 1 <= lanes <= MAX_LANES:
            raise InputError(f"a transmitter has 1 to {MAX_LANES} lanes, not {lanes}")
        self._fixed = timing
        members = {
            "input": In(stream.Signature(column_layout(lanes))),
            "dout": Out(lanes),
            "underrun": Out(1),
            "idle": Out(1),
        }
        super().__init__(members if timing else {**members, "timing": In(TIMING_LAYOUT)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        fixed = self._fixed
        timing = fixed or self.timing

        # The cycle within a bit period, from 1. It rests at 1 while idle.
        phase = Signal(range(fixed.period + 1) if fixed else timing.period.shape(), init=1)
        # Bit periods since the last byte was taken or the reset began, from 1.
        bits = Signal(
            range(max(fixed.reset_bits, 8) + 1) if fixed else timing.reset_bits.shape(), init=1
        )
        sending = Signal()
        last = Signal()
        shifters = [Signal(8, name=f"shifter{n}", reset_less=True) for n in range(len(self.dout))]
        # High for T0H and for T1H at the start of each bit.
        short, long = Signal(), Signal()

        # `bits` is steady for a whole period, so its comparisons can be a cycle old.
        tick, byte_done, reset_done = Signal(), Signal(), Signal()
        m.d.comb += tick.eq(phase == timing.period)
        m.d.sync += byte_done.eq(sending & (bits[:3] == 0))
        m.d.sync += reset_done.eq(~sending & (bits == timing.reset_bits))

        wanted = (self.idle & ~self.underrun) | (tick & byte_done & ~last)
        take = wanted & self.input.valid
        m.d.comb += self.input.ready.eq(wanted | self.underrun)

        m.d.sync += phase.eq(phase + 1)
        with m.If(tick | self.idle):
            m.d.sync += [phase.eq(1), bits.eq(bits + 1)]
            with m.If(byte_done | self.idle):
                m.d.sync += [bits.eq(1), sending.eq(take), last.eq(self.input.p.last)]
                m.d.sync += [
                    s.eq(byte) for s, byte in zip(shifters, self.input.p.data, strict=True)
                ]
            with m.Else():
                m.d.sync += [s.eq(s << 1) for s in shifters]

        with m.If(take):
            m.d.sync += self.idle.eq(0)
        with m.Elif(tick & reset_done):
            m.d.sync += self.idle.eq(1)

        with m.If(self.underrun):
            m.d.sync += self.underrun.eq(~(self.input.valid & self.input.p.last))
        with m.Else():
            m.d.sync += self.underrun.eq(tick & byte_done & ~last & ~self.input.valid)

        with m.If(take | (tick & sending & ~byte_done)):
            m.d.sync += [short.eq(1), long.eq(1)]
        with m.Else():
            with m.If(phase == timing.t0h):
                m.d.sync += short.eq(0)
            with m.If(phase == timing.t1h):
                m.d.sync += long.eq(0)
        m.d.sync += self.dout.eq(Cat(short | (long & s[7]) for s in shifters))
        return m
