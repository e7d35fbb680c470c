"""Waveforms for receivers, and chains of gateware pixels to play them to. Times are in ns."""

from dataclasses import dataclass, field

import numpy as np
from amaranth import ClockDomain, DomainRenamer, Module, Signal
from amaranth.sim import Simulator

from amaranth_ws2812.gateware.pixel import Pixel

FIVE = ["ws2812b-mini-v3", "xl-3535", "xl-4020", "xl-3535-t", "xl-6028"]


def bits_of(data):
    return np.unpackbits(np.frombuffer(bytes(data), np.uint8))


def shortest_lows(chip, bits, highs):
    """The least low time that the datasheet allows after each pulse."""
    least = np.where(bits, chip.t1l.min or 0, chip.t0l.min or 0)
    return np.maximum(least, (chip.period.min or 0) - highs)


def sure_highs(chip):
    """The ranges that read as 0 and as 1, drawn apart where the datasheet lets them touch."""
    apart = 50 if chip.zero.max >= chip.one.min else 0
    return (chip.zero.min, chip.zero.max - apart), (chip.one.min + apart, chip.one.max)


class Wave:
    """A waveform under construction."""

    def __init__(self, chip):
        self.chip, self.edges, self.now = chip, [], 500.0

    def pulses(self, highs, lows):
        for high, low in np.broadcast(highs, lows):
            self.edges += [self.now, self.now + high]
            self.now += high + low
        return self

    def bits(self, bits):
        chip = self.chip
        highs = np.where(bits, chip.t1h.min + chip.t1h.max, chip.t0h.min + chip.t0h.max) / 2
        return self.pulses(highs, shortest_lows(chip, bits, highs) + 10)

    def bytes(self, data):
        return self.bits(bits_of(data))

    def jittered(self, bits, rng):
        """Bits with any legal high time, and anything from the shortest low to a little more."""
        low, high = np.array(sure_highs(self.chip))[bits].T
        least = np.maximum(low * 1.01, (self.chip.period.min or 0) - self.chip.pause)
        highs = rng.uniform(least, high * 0.99)
        lows = shortest_lows(self.chip, bits, highs)
        return self.pulses(highs, rng.uniform(lows, np.minimum(lows + 300, self.chip.pause)))

    def low(self, time):
        """Make the latest low last exactly `time`."""
        self.now = self.edges[-1] + time
        return self

    def reset(self):
        return self.low(self.chip.reset)


async def play(ctx, line, wave):
    now = 0
    for n, edge in enumerate(wave.edges):
        await ctx.delay((edge - now) * 1e-9)
        ctx.set(line, 1 - n % 2)
        now = edge
    await ctx.delay((wave.now - now) * 1e-9)


@dataclass
class Trace:
    """One output's changes."""

    times: list = field(default_factory=list)
    values: list = field(default_factory=list)

    def at(self, time):
        return [0, *self.values][np.searchsorted(self.times, time, side="right")]

    @property
    def rises(self):
        return np.array(self.times[0::2])

    @property
    def highs(self):
        return np.diff(self.times)[0::2]


def run_chain(wave, clock=24e6, *, errors=(0,), watch=("dout", "color")):
    """Play `wave` to pixels whose clocks are off by `errors`. Returns each one's traces by name."""
    m = Module()
    din = line = Signal()
    clocks, watchers, traces = [], [], []
    for n, error in enumerate(errors):
        domain, period = f"pixel{n}", 1e9 / (clock * (1 + error))
        phase = period * (0.5 + 0.37 * n) % period
        pixel, cycles = Pixel(wave.chip, clock), Signal(32)
        m.domains += ClockDomain(domain)
        m.submodules[domain] = DomainRenamer(domain)(pixel)
        m.d[domain] += cycles.eq(cycles + 1)
        m.d.comb += pixel.din.eq(line)
        line = pixel.dout
        clocks.append((domain, period, phase))
        traces.append({name: Trace() for name in watch})
        for name, trace in traces[-1].items():
            watchers.append(_watcher(getattr(pixel, name), trace, cycles, period, phase))

    async def drive(ctx):
        await play(ctx, din, wave)

    simulator = Simulator(m)
    for domain, period, phase in clocks:
        simulator.add_clock(period * 1e-9, phase=phase * 1e-9, domain=domain)
    for watcher in watchers:
        simulator.add_testbench(watcher, background=True)
    simulator.add_testbench(drive)
    simulator.run()
    return traces


def _watcher(signal, trace, cycles, period, phase):
    async def watch(ctx):
        while True:
            await ctx.changed(signal)
            trace.times.append(phase + (ctx.get(cycles) - 1) * period)
            trace.values.append(ctx.get(signal))

    return watch
