# amaranth: UnusedElaboratable=no
"""An expander with its shift registers, whose contents at the start are the solver's choice."""

import pytest
from amaranth import Cat, Const, Mux, Signal
from amaranth.hdl import Cover

from amaranth_ws2812.gateware import Expander
from tests.formal.observing import (
    age,
    assume,
    check_cover,
    check_failure,
    check_proof,
    clocked,
    drive,
    hold,
    opened,
    past,
)
from tests.formal.prover import claim, implies


def observed(lanes, spacing=16, delay=20, invariants=True):
    """`rst` stands for power-on, and so leaves anything in the registers."""
    m, sync = clocked()
    core = Expander("48MHz", lanes=lanes)
    m.submodules.core, inside = core, opened(core)
    changes = core.din != past(m, core.din)
    assume(m, implies(changes, age(m, changes, init=2) >= spacing))

    noise, stages, q = (Signal(lanes, reset_less=True) for _ in range(3))
    shift, latch = (pin & ~past(m, pin) for pin in (core.srclk, core.rclk))
    shifted = Cat(Cat(bit, stages[8 * n : 8 * n + 7]) for n, bit in enumerate(core.ser))
    started = past(m, Const(1))
    m.d.sync += stages.eq(Mux(started, Mux(shift, shifted, stages), noise))
    m.d.sync += q.eq(Mux(started, Mux(latch, stages, q), noise))

    cleared = past(m, Const(1), 18)
    claim(m, "outputs_follow_the_input", implies(cleared, q == past(m, core.din, delay)))
    claim(m, "edges_are_a_cycle_apart", ~(shift & (latch | (core.ser != past(m, core.ser)))))
    if invariants:
        shifting, step, held = inside["shifting"], inside["step"], inside["held"]
        rests = past(m, ~shifting, 3) & past(m, ~shifting, 2) & past(m, ~shifting) & ~shifting
        facts = [inside["free"] == (~shifting | step.all()), implies(~shifting, step == 0)]
        hold(m, [*facts, implies(rests, q == held), started | shifting & (step == 0)])
    return m, sync, core, q, noise


def tiny(second=36, **wrong):
    m, sync, core, q, noise = observed(8, invariants=False, **wrong)
    drive(m, (core.din, {20: 0xFF, second: 0x35}))
    m.d.comb += [sync.rst.eq(0), Cover(past(m, Const(1), 20) & (q == 0x35))]
    return m, [sync.clk, noise]


@pytest.mark.slow
def test_proof(tmp_path):
    m, sync, core, _, noise = observed(16)
    check_proof((m, [sync.clk, sync.rst, core.din, noise]), 56, tmp_path)


@pytest.mark.slow
def test_cover(tmp_path):
    check_cover(tiny(), 60, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("wrong", [{"delay": 19}, {"spacing": 15, "second": 35}])
def test_a_wrong_parameter_fails(wrong, tmp_path):
    check_failure(tiny(**wrong), 60, tmp_path, "outputs_follow_the_input")
