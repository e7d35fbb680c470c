"""Which source sends, cycle by cycle. The tests play the arbiter, the show and the button."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from amaranth import Module

from amaranth_ws2812.gateware.controller import autoplay, button
from tests.gateware.rig import Rig

#: Cycles a tick, and ticks until the line is quiet. test_no_host.py waits for the true times.
TICK, QUIET = 6, 8


class Bench(Rig):
    def __init__(self, monkeypatch, **options):
        self.core = core = autoplay.Autoplay(clock=Fraction(30_000 * TICK), lanes=1, **options)
        self.arbiter, self.show = autoplay.PacketArbiter(), autoplay.ShowPlayer()
        self.button = autoplay.Button(clock="48MHz", lanes=1)
        for part in self.arbiter, self.show, self.button:
            part.elaborate = lambda platform: Module()
            monkeypatch.setattr(autoplay, type(part).__name__, lambda part=part, **_: part)
        super().__init__(core)
        self.ticks, self.darks = self.times(self.show.tick), self.times(core.control.go_dark)
        self[core.clock_ready] = 1

    def commit(self, local=0, **extras):
        self[self.arbiter.local], self[self.core.extras] = local, extras
        self.strobe(self.core.progress.committed)
        self[self.core.extras] = {}

    def ticks_until(self, condition):
        self.ticks.clear()
        self.until(condition, 200)
        return len(self.ticks)

    def at_rest(self):
        self.tick(2)
        self.ticks.clear()
        self.tick(TICK + 1)
        assert self[self.core.busy] == bool(self.ticks)
        return not self.ticks


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(autoplay, "QUIET_TICKS", QUIET)
    monkeypatch.setattr(button, "_frames", lambda *_: [])
    return Bench(monkeypatch)


def test_the_show_starts_at_power_on_and_time_with_the_clock(bench):
    bench[bench.core.clock_ready] = 0
    assert bench[bench.show.start] and bench.at_rest()
    bench[bench.core.clock_ready], buttons = 1, bench.times(bench.button.tick)
    bench.tick(5 * TICK)
    assert (set(np.diff(bench.ticks)), buttons) == ({TICK}, bench.ticks)
    assert not bench[bench.core.status.playing]
    bench[bench.show.stored] = 1
    assert bench[bench.core.status.playing]
    bench[bench.show.stalled] = 1
    assert not bench[bench.core.status.playing]


def test_no_time_is_kept_for_a_show_that_a_simulator_knows_to_be_absent(bench):
    assert not bench.at_rest()
    bench[bench.core.flash_blank] = 1
    assert bench.at_rest()


def test_nor_is_any_kept_by_gateware_that_plays_no_show(monkeypatch):
    assert Bench(monkeypatch, stored_show=False).at_rest()


def test_time_passes_only_while_something_needs_it(bench):
    bench.commit()
    for need in bench.button.asking, bench.button.busy, bench.show.busy:
        assert bench.at_rest()
        bench[need] = 1
        assert not bench.at_rest()
        bench[need] = 0
    bench.tick(2)
    bench[bench.arbiter.busy] = 1
    assert bench[bench.core.busy]


def test_the_show_starts_again_once_the_line_is_quiet_and_keeps_its_turn(bench):
    bench.commit(local=1)
    for _ in range(2):
        bench.tick(3 * TICK)
        bench.strobe(bench.arbiter.interrupted)
    assert bench.ticks_until(bench.show.start) == QUIET
    starts = bench.record(bench.show.start)
    bench.tick(2 * QUIET * TICK)
    assert (set(starts), bench[bench.core.control.from_host]) == ({1}, 0)


def test_a_stored_frame_lasts_its_ticks_and_has_no_say_in_what_follows(bench):
    for ticks in 3, 1, 5:
        bench.commit(local=1, ticks=ticks, then_dark=1, then_stored=1)
        bench.strobe(bench.arbiter.interrupted)
        assert bench.ticks_until(bench.show.due) == ticks
        bench.tick()
        assert (bench.darks, bench[bench.show.start]) == ([], 0)


@pytest.mark.parametrize(("dark", "stored"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_a_hosts_frame_says_what_follows_its_ticks_of_silence(bench, dark, stored):
    bench.strobe(bench.arbiter.interrupted)
    bench.commit(ticks=3, then_dark=dark, then_stored=stored)
    assert (bench[bench.core.control.from_host], bench.at_rest()) == (1, not (dark or stored))
    bench.strobe(bench.core.progress.good)
    bench.tick(2)
    if dark or stored:
        assert bench.ticks_until(bench.core.control.go_dark if dark else bench.show.start) == 3
    bench.tick(2)
    assert bench[bench.show.start] == stored
    bench.tick(5 * TICK)
    assert len(bench.darks) == dark


@pytest.mark.parametrize("wait", range(TICK + 5))
def test_the_ticks_start_afresh_with_each_frame(bench, wait):
    bench.commit(ticks=1, then_dark=1)
    bench.tick(wait)
    bench.commit(ticks=1, then_dark=1)
    bench.tick()
    assert bench.ticks_until(bench.core.control.go_dark) == 1


def test_only_a_host_cancels_and_only_the_boards_own_frame(bench):
    for own, local in product([1, 0], repeat=2):
        bench.commit(own, ticks=99, then_dark=1)
        bench[bench.arbiter.local], cancels = local, bench.times(bench.core.control.cancel)
        bench.tick()
        bench.strobe(bench.arbiter.output.cut)
        assert len(cancels) == bench[bench.show.due] == (own and not local)


def test_a_connecting_host_pauses_until_its_frame_or_until_the_line_is_quiet(bench):
    core = bench.core
    bench.strobe(bench.arbiter.interrupted)
    bench.strobe(core.connecting)
    assert bench[core.control.paused]
    bench.commit()
    assert not bench[core.control.paused]
    bench.strobe(bench.arbiter.interrupted)
    bench.strobe(core.connecting)
    assert bench.ticks_until(~core.control.paused) == QUIET


def test_the_buttons_pattern_takes_the_shows_turn_and_its_black_gives_it_back(bench):
    starts = bench.record(bench.show.start)
    for testing in 1, 0:
        bench[bench.button.testing] = testing
        bench.strobe(bench.button.sent)
        bench.tick()
    assert starts == [0, 0, 0, 1]


def test_the_button_waits_for_all_else(bench):
    allowed, bench[bench.core.progress.free] = bench.button.allowed, 1
    for signal, level in (
        (bench.core.progress.free, 0),
        (bench.show.active, 1),
        (bench.arbiter.busy, 1),
    ):
        assert bench[allowed]
        bench[signal] = level
        assert not bench[allowed]
        bench[signal] = 1 - level
    bench.strobe(bench.arbiter.interrupted)
    assert bench.ticks_until(allowed) == QUIET


def test_who_hears_of_what(bench):
    core, arbiter, show, button = bench.core, bench.arbiter, bench.show, bench.button
    hearers = show.stop, button.stop, show.progress.committed, button.replaced, arbiter.wanted
    hearers += arbiter.local_bytes.valid, show.output.ready, button.output.ready
    for causes, effects in [
        ([arbiter.interrupted], "11000000"),
        ([button.asking], "10000000"),
        ([core.progress.committed], "00110000"),
        ([core.progress.committed, arbiter.local], "00100000"),
        ([show.active], "00001000"),
        ([button.active], "00001000"),
        ([show.output.valid], "00000100"),
        ([button.output.valid], "00000100"),
        ([arbiter.local_bytes.ready], "00000011"),
    ]:
        for level, expected in (1, effects), (0, "0" * 8):
            for cause in causes:
                bench[cause] = level
            assert "".join(str(bench[hearer]) for hearer in hearers) == expected, causes
    bench[show.output.payload], bench[button.output.payload] = 1, 2
    for bench[button.active] in 0, 1:
        assert bench[arbiter.local_bytes.payload] == 1 + bench[button.active]
