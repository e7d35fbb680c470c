"""Where the finder has labels read. test_several_shows.py has it in a whole board."""

import pytest

from amaranth_ws2812.gateware.controller.show_finder import ShowFinder
from tests.gateware.rig import Rig

START, PAGE, STAND_IN = 1 << 20, 1024, 15


class Bench(Rig):
    def __init__(self):
        super().__init__(core := ShowFinder())
        self.core = core

    def place(self):
        self.tick(3)
        return self[self.core.address] if self[self.core.at_entry] else "first"

    def bad(self):
        self.strobe(self.core.bad)
        return self.place()

    def good(self, number=0, last=2):
        """Whether the show is played, and where the next label is read."""
        self[self.core.label] = {"number": number, "last": last}
        self.tick(3)
        wanted = self[self.core.wanted]
        self.strobe(self.core.good)
        return wanted, self.place()


def test_a_lone_show_is_never_left():
    bench = Bench()
    bench.strobe(bench.core.browse)
    assert [bench.good(last=0) for _ in range(2)] == [(1, "first")] * 2
    assert (bench[bench.core.several], bench[bench.core.found]) == (0, 1)


def test_the_search_ends_at_the_chosen_number_and_the_stand_in_starts_it_again():
    bench = Bench()
    assert bench.good() == (0, START)
    assert (bench.bad(), bench.good(1)) == (START + PAGE, (0, START + 2 * PAGE))
    assert (bench.good(STAND_IN), bench.good(STAND_IN)) == ((1, START + 2 * PAGE), (0, START))
    assert [bench.good(0) for _ in range(2)] == [(1, START)] * 2
    chosen = []
    for _ in range(4):
        bench.strobe(bench.core.next_show)
        chosen.append(bench[bench.core.chosen])
    assert (chosen, bench.good(0)) == ([1, 2, 0, 1], (0, START + PAGE))


def test_a_first_label_that_fails_is_tried_before_each_page_and_after_an_entry():
    bench = Bench()
    assert [bench.bad() for _ in range(3)] == [0, "first", PAGE]
    assert (bench.good(), bench[bench.core.stored]) == ((0, "first"), 0)
    bench.strobe(bench.core.again)
    assert (bench.place(), bench.bad(), bench.good()) == ("first", 0, (0, "first"))
    assert (bench.bad(), bench.good(), bench[bench.core.stored]) == (0, (1, 0), 1)


def test_the_search_ends_with_the_flashs_16_mib_and_goes_on_among_the_entries():
    bench = Bench()
    bench.good()
    assert not bench[bench.core.found]
    bench[bench.core.bad] = 1
    assert bench.until(bench.core.exhausted, 20_000) == pytest.approx(15 * 1024, abs=3)
    bench[bench.core.bad] = 0
    bench.strobe(bench.core.again)
    assert (bench.place(), bench[bench.core.exhausted]) == (START, 0)


def test_an_entry_whose_black_frames_fail_is_no_longer_found():
    bench = Bench()
    bench.good()
    bench.good(0)
    assert (bench.bad(), bench[bench.core.found]) == (START + PAGE, 0)


def test_with_no_first_label_only_an_entry_that_is_trusted_counts_as_stored():
    bench = Bench()
    core = bench.core
    bench.bad()
    bench.strobe(core.again)
    assert (bench.place(), bench.bad(), bench.good(1)) == ("first", 0, (0, "first"))
    assert (bench[core.stored], bench[core.several]) == (0, 0)
    assert (bench.bad(), bench.good(1)) == (0, (0, PAGE))
    assert (bench[core.stored], bench[core.several]) == (1, 1)


def test_browsing_stops_at_any_entry_and_plays_none():
    bench = Bench()
    bench.good()
    bench.good(0)
    bench.strobe(bench.core.browse)
    assert (bench.good(0), bench[bench.core.browsing]) == ((0, START + PAGE), 1)
    bench.strobe(bench.core.stop)
    assert not bench[bench.core.browsing]
    bench.strobe(bench.core.browse)
    assert bench.good(2) == (0, START + PAGE)
    assert (bench[bench.core.found], bench[bench.core.browsing]) == (1, 0)
