"""The pixel against an observer of its ports, for any DIN and a reset at any time."""

from dataclasses import replace

import pytest
from amaranth import Cat, ClockDomain, Module, Mux, Signal
from amaranth.hdl import Cover

from amaranth_ws2812.gateware import CHIPS
from amaranth_ws2812.gateware.pixel import Pixel
from amaranth_ws2812.gateware.pixel_timing import PixelTiming, solve_pixel
from tests.formal.prover import adopt, claim, implies, run

TINY = PixelTiming(clock=10**6, threshold=3, t0h=1, t1h=2, latch=8, pwm_step=1)


def observed(built, promised, *, pause, reset, word=24, invariants=True):
    """A pixel `built` with one timing, held to the `promised` one.

    A low of `pause` cycles must not latch, and one of `reset` cycles must start a new frame.
    """
    m = Module()
    m.domains.sync = sync = ClockDomain()
    core = Pixel("ws2812b", "24MHz")
    core.timing = built
    inside = adopt(m, core)

    # DIN as any synchronous design sees it, two cycles late.
    history = Signal(3)
    m.d.sync += history.eq(Cat(core.din, history))
    line, rise = history[1], history[1] & ~history[2]
    low, pulses = Signal(range(reset + 1)), Signal(range(word + 2))
    m.d.sync += low.eq(Mux(line, 0, low + (low < reset)))
    m.d.sync += pulses.eq(Mux(low == reset, rise, pulses + (rise & (pulses <= word))))

    high, old_color = Signal(8), Signal.like(core.color)
    m.d.sync += [high.eq(Mux(core.dout, high + 1, 0)), old_color.eq(core.color)]
    ended = ~core.dout & (high > 0)
    legal = (high == promised.t0h) | (high == promised.t1h)
    claim(m, "two_widths", implies(ended, legal) & implies(core.dout, high < promised.t1h))
    claim(m, "own_bits_are_kept", implies(core.dout, pulses > word))
    claim(m, "colour_changes_at_a_reset", implies(core.color != old_color, low > pause))

    widths = Signal(2)
    with m.If(ended):
        m.d.sync += widths.bit_select(high == promised.t1h, 1).eq(1)
    m.d.comb += Cover(widths.all() & (core.color != old_color))

    if invariants:
        busy, active, timer = inside["busy"], inside["active"], inside["timer"]
        hold, shifter = built.rise + built.t1h, inside["shifter"]
        sampled = pulses - (busy & (timer <= built.threshold))
        facts = [
            (low <= reset) & (pulses <= word + 1),
            implies(busy, active & (timer <= hold) & (pulses > 0)),
            implies(active, (timer >= 2) & (timer <= built.latch)),
            implies(active, (low + 2 <= timer) & (timer <= low + hold + 1)),
            implies(active, (shifter >> sampled.as_unsigned()[:5]) <= 1),
            implies(core.dout, busy & (timer == built.rise + 1 + high)),
        ]
        for n, fact in enumerate(facts):
            claim(m, f"invariant{n}", fact)
    return m, [sync.clk, sync.rst, core.din]


def tiny(promised=TINY, **promises):
    """A bounded search that is handed one frame, since 26 free pulses are slow to find."""
    limits = {"pause": 3, "reset": 10, **promises}
    m, (clk, rst, din) = observed(TINY, promised, invariants=False, **limits)
    time = Signal(8)
    m.d.sync += time.eq(time + 1)
    pulse = (time[:2] == 0) | (time[:2] < 3) & time[2]
    m.d.comb += [din.eq(pulse & (time < 4 * 26)), rst.eq(0)]
    return m, [clk]


@pytest.mark.parametrize(("name", "megahertz"), [("ws2812b-mini-v3", 24), ("xl-3535", 48)])
def test_proof(name, megahertz, tmp_path):
    chip, timing = CHIPS[name], solve_pixel(name, megahertz * 10**6)
    reset = chip.reset * megahertz // 1000
    # More than the datasheet asks: no low of up to four fifths of a reset latches.
    assert chip.pause < chip.reset * 4 // 5
    m, inputs = observed(timing, timing, pause=reset * 4 // 5, reset=reset)
    verdict = run(m, inputs, "prove", 5, tmp_path)
    assert verdict.status == "PASS", verdict.log


def test_cover(tmp_path):
    verdict = run(*tiny(), "cover", 130, tmp_path)
    assert verdict.status == "PASS", verdict.log
    assert list(tmp_path.glob("job/engine_0/trace*.vcd"))


@pytest.mark.parametrize(
    ("wrong", "broken"),
    [
        ({"promised": replace(TINY, t1h=3)}, "two_widths"),
        ({"word": 25}, "own_bits_are_kept"),
        ({"pause": 8}, "colour_changes_at_a_reset"),
    ],
)
def test_a_wrong_parameter_fails(wrong, broken, tmp_path):
    verdict = run(*tiny(**wrong), "bmc", 130, tmp_path)
    assert (verdict.status, verdict.broken) == ("FAIL", {broken}), verdict.log
