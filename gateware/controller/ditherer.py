"""Temporal dithering: rounds fractional levels so that their mean over many refreshes is exact."""

from amaranth import Const, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..link import EXTRAS, FEW_LANES
from .fader import FINE
from .store import STORED_BYTES

MOST_BITS = (1 << EXTRAS["dither_bits"].width) - 1


class Ditherer(wiring.Component):
    """Rounds a level up when its fraction is above a threshold that changes with every refresh.

    The threshold is the refresh count with its bits reversed, so no state is stored for each LED.
    In any `2**bits` consecutive refreshes it takes every value once, and the refreshes that round
    up are spread as evenly as possible. Each lane, and each level along a lane, adds a different
    offset to the count, so that neighbouring LEDs do not blink together.

    Parameters
    ----------
    lanes
        The most lanes in a frame.

    Members
    -------
    input
        The stream of levels, each with an 8-bit fraction. They must be two or more cycles apart.
    output
        The stream of rounded levels, one for each input. A level of 255 is never rounded up.
    start
        Strobe this once for each refresh, two or more cycles before its first level.
    bits
        How many of the fraction's top bits are used; the rest are ignored. Sampled at `start`.
    lanes
        The number of lanes in the frame. It must be steady throughout a refresh.
    rgbw
        High if a pixel has four levels instead of three. It must be steady throughout a refresh.
    """

    def __init__(self, *, lanes: int = FEW_LANES) -> None:
        super().__init__(
            {
                "input": In(FINE),
                "output": Out(STORED_BYTES),
                "start": In(1),
                "bits": In(range(MOST_BITS + 1)),
                "lanes": In(range(lanes + 1)),
                "rgbw": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        given, output = self.input, self.output
        fraction, whole = given.p.level[8 - MOST_BITS : 8], given.p.level[8:]
        refresh, column = Signal(MOST_BITS), Signal(MOST_BITS)
        lane, channel = Signal.like(self.lanes), Signal(2)

        ignored, threshold, up = Signal(MOST_BITS), Signal(MOST_BITS), Signal()
        last_lane, skips, moved = Signal(), Signal(), Signal()
        m.d.sync += moved.eq(self.start | given.ready)
        with m.If(moved):
            m.d.sync += [
                threshold.eq((column + lane)[:MOST_BITS][::-1] | ignored),
                last_lane.eq(lane == self.lanes),
                # Neighbouring pixels go through all offsets only if the offset grows by an odd
                # number for each pixel. An RGBW pixel has four levels, so it adds one more.
                skips.eq(self.rgbw & channel.all()),
            ]
        with m.If(given.valid):
            # This tests `fraction > threshold` by the sign of the difference. That takes one carry
            # chain, and Yosys builds more logic for `>`.
            m.d.sync += up.eq((threshold - fraction)[-1] & ~whole.all())

        m.d.sync += given.ready.eq(given.valid & ~given.ready & ~output.valid)
        with m.If(given.ready):
            m.d.sync += [output.p.data.eq(whole + up), output.p.last.eq(given.p.last)]
            m.d.sync += [output.valid.eq(1), lane.eq(lane + 1)]
            with m.If(last_lane):
                m.d.sync += [lane.eq(1), column.eq(column + 1 + skips), channel.eq(channel + 1)]
        with m.Elif(output.ready):
            m.d.sync += output.valid.eq(0)

        with m.If(self.start):
            m.d.sync += [refresh.eq(refresh + 1), column.eq(refresh), lane.eq(1), channel.eq(0)]
            m.d.sync += ignored.eq(Const((1 << MOST_BITS) - 1) >> self.bits)
        return m
