import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from amaranth_ws2812.gateware import CHIPS, InputError, Timing, solve_timing
from amaranth_ws2812.gateware.timing import parse_clock


def fits(cycles, span, hertz):
    """In whole numbers, and sharing nothing with the solver."""
    scaled = cycles * 10**9
    above = scaled >= (span.min or 0) * hertz
    return (cycles > 0) & above & (scaled <= (span.max or 40_000) * hertz)


def legal_periods(chip, hertz):
    """By brute force: every period for which there is a T0H and a longer T1H."""
    highs = np.arange(1, 2000 * hertz // 10**9 + 1)[:, None]
    periods = np.arange(1, 4000 * hertz // 10**9 + 1)
    zeros = fits(highs, chip.t0h, hertz) & fits(periods - highs, chip.t0l, hertz)
    ones = fits(highs, chip.t1h, hertz) & fits(periods - highs, chip.t1l, hertz)
    shorter_zero = np.cumsum(zeros, axis=0) - zeros > 0
    return periods[(ones & shorter_zero).any(axis=0) & fits(periods, chip.period, hertz)]


# Slow clocks are the ones that fail, and round ones land exactly on the limits.
clocks = st.one_of(
    st.integers(4 * 10**6, 200 * 10**6),
    st.integers(4 * 10**6, 12 * 10**6),
    st.integers(8, 400).map(lambda n: n * 500_000),
)


@pytest.mark.parametrize("chip", CHIPS.values(), ids=CHIPS)
@settings(max_examples=40)
@given(hertz=clocks, fastest=st.booleans())
@example(hertz=4 * 10**6, fastest=False)
@example(hertz=5 * 10**6, fastest=True)
@example(hertz=200 * 10**6, fastest=False)
def test_inside_the_datasheet_or_impossible(chip, hertz, fastest):
    periods = legal_periods(chip, hertz)
    try:
        timing = solve_timing(chip, hertz, fastest=fastest)
    except InputError as error:
        assert len(periods) == 0
        advice = re.search(r"no (whole number|period).*; (\d+) MHz works", str(error))
        assert len(legal_periods(chip, int(advice[2]) * 10**6))
        return
    period = timing.period
    assert fits(timing.t0h, chip.t0h, hertz) and fits(period - timing.t0h, chip.t0l, hertz)
    assert fits(timing.t1h, chip.t1h, hertz) and fits(period - timing.t1h, chip.t1l, hertz)
    assert fits(period, chip.period, hertz)
    assert timing.reset_bits * period * 10**9 >= chip.reset * hertz
    if fastest:
        assert period == periods.min()
    elif not chip.safe_t1h:
        distance = abs(periods * 10**9 - chip.nominal * hertz)
        assert abs(period * 10**9 - chip.nominal * hertz) == distance.min()


@pytest.mark.parametrize("megahertz", [12, 16, 24, 25, 27, 48, 50, 100, 125])
def test_the_default_suits_every_measured_die(megahertz):
    timing = solve_timing("ws2812b", megahertz * 10**6)
    assert timing.ns(timing.t0h) <= 380
    assert timing.ns(timing.t1h) >= 640
    assert 1250 <= timing.ns(timing.period) <= 1350
    assert timing.ns(timing.reset) >= 300_000


def test_the_default_at_12_mhz():
    timing = solve_timing("ws2812b", "12MHz")
    assert (timing.t0h, timing.t1h, timing.period, timing.reset) == (4, 8, 15, 3600)
    assert timing.frame_seconds(3) == Fraction(330, 10**6)


def test_high_times_get_the_margin():
    timing = solve_timing("xl-6028", "200MHz")
    assert (timing.ns(timing.t0h), timing.ns(timing.t1h)) == (335, 790)


@pytest.mark.parametrize("text", [12e6, 12_000_000, "12MHz", " 12 mhz", "12M", "12000kHz", "12e6"])
def test_ways_to_write_a_clock(text):
    assert parse_clock(text) == 12_000_000


def test_a_clock_is_exact():
    assert parse_clock(Fraction(10**8, 3)) == parse_clock("100/3MHz") == Fraction(10**8, 3)


@pytest.mark.parametrize("text", ["", "fast", "12", "-12MHz", "1/0MHz", "2GHz", float("nan")])
def test_bad_clocks_are_refused(text):
    with pytest.raises(InputError, match="write it like 12MHz"):
        parse_clock(text)


def test_a_timing_made_by_hand_is_checked():
    with pytest.raises(InputError, match="t0h < t1h < period"):
        Timing(clock=10**6, t0h=2, t1h=4, period=4, reset_bits=1)
