# amaranth: UnusedElaboratable=no
"""The fader against long multiplication, for any levels and weights."""

import pytest
from amaranth import Cat, Mux, Signal
from amaranth.hdl import Cover

from amaranth_ws2812.gateware.controller.fader import WEIGHT_BITS, Fader, FastFader
from tests.formal.observing import (
    assume,
    check_cover,
    check_failure,
    check_proof,
    clocked,
    drive,
    hold,
    machine,
    opened,
    past,
)
from tests.formal.prover import claim, implies
from tests.formal.rules import fader_rule, stream_rule

pytestmark = pytest.mark.slow


def observed(bits=WEIGHT_BITS, *, invariants=True):
    """A fader that is said to divide by `2**bits`."""
    m, sync = clocked()
    core = Fader()
    m.submodules.core, inside = core, opened(core)
    given, output, weight = core.input, core.output, core.weight
    level, origin = (Mux(core.dark, 0, each) for each in (given.p.level, given.p.origin))
    assume(m, stream_rule(m, given, 1))
    assume(m, fader_rule(m, core))

    # origin * 2**n + (level - origin) * weight[:n], for one more bit in each cycle. A solver cannot
    # see through a whole multiplier. The count follows the fader's, but only a full one is used.
    state = machine(inside)
    done, total = Signal(range(WEIGHT_BITS + 1)), Signal(16 + WEIGHT_BITS)
    with m.If(state("load")):
        m.d.sync += [done.eq(0), total.eq(origin)]
    with m.If(state("average")):
        row = Mux(weight.bit_select(done, 1), level, origin) << done
        m.d.sync += [done.eq(done + 1), total.eq(total + row)]

    def between(value):
        return (origin <= value) & (value <= level) | (level <= value) & (value <= origin)

    result, new = output.p.level, given.ready
    exact = (done == WEIGHT_BITS) & (result == total >> bits)
    claim(m, "the_formula", implies(new & core.fading, exact))
    claim(m, "between_origin_and_level", implies(new, between(result)))
    claim(m, "the_level_unless_fading", implies(new & ~core.fading, result == level))
    offered = output.valid & ~past(m, output.valid)
    once = (new == offered) & implies(new, given.valid & (output.p.last == given.p.last))
    claim(m, "one_result_for_each_level", once)
    claim(m, "stream_rule", stream_rule(m, output, 1))

    if invariants:
        operand = Mux(weight.bit_select(done, 1), level, origin)
        averaging = [
            core.fading & (done < WEIGHT_BITS) & (inside["steps"] == done),
            (inside["picks"] == weight >> done + 1) & (inside["operand"] == operand),
            (result == total >> done) & between(result),
        ]
        facts = [
            state("wait", "load", "average"),
            implies(~state("wait"), given.valid & ~output.valid),
            *(implies(state("average"), fact) for fact in averaging),
        ]
        hold(m, facts)
    return m, sync, core


def tiny(origin=0xFEDC, level=0x1234, weight=0xA53, **wrong):
    """A bounded search that is handed one level. Python's arithmetic gives the cover's goal."""
    m, sync, core = observed(invariants=False, **wrong)
    given, output = core.input, core.output
    drive(m, (given.valid, {1: 1}), (given.payload, {0: level | origin << 16}))
    m.d.comb += [sync.rst.eq(0), core.fading.eq(1), core.weight.eq(weight)]
    m.d.comb += Cover(given.ready & (output.p.level == origin + (level - origin) * weight // 4096))
    return m, [sync.clk]


def test_proof(tmp_path):
    m, sync, core = observed()
    inputs = [core.input.valid, core.input.payload.as_value(), core.output.ready]
    inputs += [core.fading, core.weight, core.dark]
    check_proof((m, [sync.clk, sync.rst, *inputs]), 4, tmp_path)


def test_cover(tmp_path):
    check_cover(tiny(), 20, tmp_path)


def test_a_wrong_parameter_fails(tmp_path):
    check_failure(tiny(bits=WEIGHT_BITS - 1), 20, tmp_path, "the_formula")


def observed_fast(bits=WEIGHT_BITS):
    """The fast fader against long multiplication, four rows at a time."""
    m, sync = clocked()
    core = FastFader()
    m.submodules.core, inside = core, opened(core)
    given, output, weight, stage = core.input, core.output, core.weight, inside["age"]
    assume(m, stream_rule(m, given, 1) & fader_rule(m, core))
    assume(m, implies(given.valid, ~past(m, given.ready) & ~past(m, given.ready, 2)))

    # Each claim looks one cycle back, since a solver cannot see through several adders at once.
    level, origin, total = given.p.level, given.p.origin, Signal(16 + WEIGHT_BITS)
    a, b, c, d = operands = inside["operands"]
    halves = past(m, a + (b << 1)) + (past(m, c + (d << 1)) << 2)
    with m.If(stage[0]):
        m.d.sync += total.eq(origin)
    for digit in range(3):
        chosen = Cat(Mux(bit, level, origin) for bit in weight[4 * digit :][:4])
        claim(m, f"rows{digit}", implies(stage[digit], operands.as_value() == chosen))
        so_far = core.dark | (output.p.level == total >> 4 * digit)
        claim(
            m,
            f"sum{digit}",
            implies(stage[2 + digit], so_far & (inside["total"] == past(m, halves))),
        )
        with m.If(stage[2 + digit]):
            m.d.sync += total.eq(total + (inside["total"] << 4 * digit))

    offered = output.valid & ~past(m, output.valid)
    faded = past(m, core.fading)
    wanted = Mux(past(m, core.dark), 0, Mux(faded, total >> bits, past(m, given.p.level)))
    claim(m, "the_formula", implies(offered, output.p.level == wanted))
    claim(
        m,
        "one_result_for_each_level",
        offered == (given.ready & ~faded | past(m, given.ready & core.fading)),
    )
    claim(m, "stream_rule", stream_rule(m, output, 1))
    hold(m, [stage & stage - 1 == 0, implies(stage.any(), given.valid & ~output.valid)])
    inputs = [given.valid, given.payload.as_value(), output.ready, core.fading, weight, core.dark]
    return m, [sync.clk, sync.rst, *inputs]


def test_proof_of_the_fast_fader(tmp_path):
    check_proof(observed_fast(), 9, tmp_path)


def test_a_wrong_parameter_fails_the_fast_fader(tmp_path):
    check_failure(observed_fast(bits=WEIGHT_BITS - 1), 12, tmp_path, "the_formula")
