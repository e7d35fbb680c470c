import re

import pytest

from amaranth_ws2812.gateware import InputError, solve_timing
from amaranth_ws2812.gateware.dies import DIES, get_die

from ..needs import shared

CYCLE = 1000 / 48


@pytest.mark.parametrize("die", DIES.values(), ids=DIES)
def test_the_figures_are_those_of_the_logs(die):
    log = shared(f"dies/{die.log}.txt").read_text(encoding="utf-8")

    def value(key):
        return float(re.search(rf"^{re.escape(key)}\t([\d.]+)", log, re.MULTILINE)[1])

    def milliamps(channel, level):
        return value(f"CH{channel}\t{level}") / value("Rsense [Ohm]")

    assert die.milliamps == round(max(milliamps(n, 255) - milliamps(n, 0) for n in (1, 2, 3)), 1)
    assert die.idle_milliamps == round(milliamps(1, 0), 1)
    assert die.reset == round(value("threshold_clocks") * CYCLE)
    assert die.pwm_hz == value("pwm_hz")

    # For each pulse sent, the mean length of the pulses passed on, and how much they varied.
    rows = re.findall(r"^(\d+)\t\d+\t\d+\t(\d+)\t(\d+)$", log, re.MULTILINE)
    out = {int(sent): int(mean) / 10 for sent, mean, _ in rows}
    varied = {int(sent): int(variance) > 100 for sent, _, variance in rows}
    if die.longest_zero is None:
        assert all(abs(out[sent] - sent) < 1 for sent in range(15, 40))
        return
    # The length passed on jumps where the 0s end, and settles where the 1s begin.
    zero = next(n for n in range(16, 40) if out[n + 1] - out[n] > 1.5)
    one = next(n for n in range(zero, 40) if abs(out[n] - out[36]) < 0.7 and not varied[n])
    assert (die.longest_zero, die.shortest_one) == (round(zero * CYCLE), round(one * CYCLE))


def test_there_is_a_die_for_every_log():
    logs = {path.stem for path in shared("dies").glob("*.txt")}
    assert {die.log for die in DIES.values()} == logs


@pytest.mark.parametrize("clock", ["12MHz", "24MHz", "48MHz"])
def test_every_die_reads_the_default_waveform(clock):
    timing = solve_timing("ws2812b", clock)
    for die in DIES.values():
        if die.longest_zero:
            assert [die.reads(timing.ns(high)) for high in (timing.t0h, timing.t1h)] == [0, 1]
        assert timing.ns(timing.period) < die.pause < die.reset < timing.ns(timing.reset)


def test_reading_a_pulse():
    die = get_die("tx1812cxd")
    assert [die.reads(cycles * CYCLE) for cycles in (29, 30, 31, 32)] == [0, None, None, 1]
    assert get_die("ltst-g563").reads(900) is None


def test_lookup():
    assert get_die(" WS2812B-V5") is get_die("ws2812b-b") is get_die(DIES["ws2812b-v5"])
    with pytest.raises(InputError, match=r"unknown die 'apa102'; choose from ws2812b-2014, "):
        get_die("apa102")
