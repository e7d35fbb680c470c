"""When `LinkGroup` has each link send and sleep, and in which thread."""

from contextlib import closing
from threading import current_thread

import pytest

from amaranth_ws2812.gateware import Error
from amaranth_ws2812.host.link.session import AHEAD
from amaranth_ws2812.host.output.link_group import LinkGroup, Outgoing

FRAME = Outgoing([1], None)


class Noting:
    """A link whose packets are their own seconds. `calls` has each call, and `threads` its own."""

    def __init__(self, time=0, line_free=0, present=True):
        self.time, self.line_free, self.present = time, line_free, present
        self.calls, self.threads = [], set()

    def now(self):
        return self.time

    def time_to_latch(self, packets):
        return sum(packets)

    def __getattr__(self, name):
        def note(*arguments):
            self.calls.append((name, *arguments))
            self.threads.add(current_thread())
            if name == "sleep_until":
                self.time = max(self.time, *arguments)

        return note


@pytest.fixture
def group():
    made = []

    def make(*links, virtual=None):
        made.append(LinkGroup(links, virtual or [False] * len(links), lambda: None))
        return made[-1]

    yield make
    for each in made:
        each.close()


def test_virtual_boards_begin_at_one_time_and_the_groups_is_that_of_the_furthest(group):
    links = Noting(time=3), Noting(time=5)
    both = group(*links, virtual=[True, True])
    assert [link.time for link in links] == [5, 5]
    links[0].time += 2
    assert both.now() == 2
    both.sleep_until(4)
    assert [link.time for link in links] == [9, 9]


def starts(*links):
    """The start and the lag of each link's latest frame."""
    return [link.calls[-1][-2:] for link in links]


@pytest.mark.parametrize(
    ("slow", "quick", "expected"),
    [
        ({"time": 10}, {"time": 9}, [(10, 0), (13, 3)]),
        ({"line_free": 20}, {}, [(20, 0), (23, 3)]),
        ({}, {"line_free": 20}, [(17, 0), (20, 3)]),
    ],
)
def test_all_latch_together_as_early_as_every_line_allows(group, slow, quick, expected):
    links = Noting(**slow), Noting(**quick)
    group(*links).send({0: Outgoing([2, 3], None), 1: Outgoing([7, 2], None, skip=1)})
    assert starts(*links) == expected


def test_a_board_that_is_absent_or_gets_no_frame_holds_no_other_back(group):
    here, absent, idle = Noting(), Noting(line_free=9, present=False), Noting(line_free=9)
    links = group(here, absent, idle)
    links.send({0: FRAME, 1: Outgoing([5], None)})
    assert (starts(here, absent), idle.calls) == ([(0, 0), (None, 0)], [])
    links.send({1: FRAME})
    assert absent.calls[-1] == ("send_packets", [1], None, 0, None, 0)


@pytest.mark.parametrize("virtual", [[False], [True, False]], ids=["alone", "two kinds of time"])
def test_boards_that_cannot_be_in_step_each_keep_their_own_time(group, virtual):
    links = [Noting(time=5 * n) for n in range(len(virtual))]
    both = group(*links, virtual=virtual)
    both.wait()
    both.send(dict.fromkeys(range(len(links)), FRAME))
    for link in links:
        assert link.calls == [("wait", AHEAD), ("send_packets", [1], None, 0, None, 0)]


def test_waiting_ends_just_before_the_first_line_is_free_unless_a_board_is_absent(group):
    links = Noting(line_free=7), Noting(line_free=5)
    both = group(*links)
    both.wait()
    assert [link.calls for link in links] == [
        [("wait_for_answers",), ("sleep_until", 5 - AHEAD)]
    ] * 2
    links[1].present = False
    both.wait()
    assert [link.calls[2:] for link in links] == [[("wait", AHEAD)]] * 2


def test_the_answers_are_read_once_for_each_frame(group):
    both = group(link := Noting(), Noting())
    for waits in False, True, False:
        if waits:
            both.wait()
        both.send({0: FRAME, 1: FRAME})
    assert [name for name, *_ in link.calls] == ["wait_for_answers", "send_packets"] * 3


@pytest.mark.parametrize("timeout", [None, 2])
def test_links_with_a_watchdog_all_sleep_at_once_and_may_ping_without_a_sleep(group, timeout):
    links = Noting(), Noting()
    both = group(*links)
    both.send({0: Outgoing([1], timeout), 1: FRAME})
    both.send({0: FRAME, 1: FRAME})
    both.wait()
    for link in links:
        link.calls.clear()
    both.sleep_until(0)
    assert [link.calls for link in links] == [[("sleep_until", 0)] * bool(timeout)] * 2
    assert links[0].threads == links[1].threads == {current_thread()}
    links[0].time = 1
    both.sleep_until(1)
    assert links[1].time == 1
    assert len(links[0].threads | links[1].threads) == (3 if timeout else 1)


@pytest.mark.parametrize(
    ("virtual", "overlap", "threads"),
    [([True], True, 0), ([False] * 2, False, 0), ([False] * 2, True, 2), ([False, True], False, 2)],
)
def test_threads_are_woken_only_to_overlap_waits_or_simulations(virtual, overlap, threads):
    used = set()
    with closing(LinkGroup([Noting() for _ in virtual], virtual, lambda: None)) as links:
        links.each(lambda *_: used.add(current_thread()), overlap=overlap)
    used.discard(current_thread())
    assert (len(used), any(thread.is_alive() for thread in used)) == (threads, False)


@pytest.mark.parametrize("threads_are_gone", [False, True])
def test_the_first_failure_is_raised_after_the_last_board(group, threads_are_gone):
    links, tried = group(Noting(), Noting(), Noting()), []

    def fail(index, _):
        tried.append(index)
        raise Error(f"board {index}")

    if threads_are_gone:  # as when Python exits
        links.close()
    with pytest.raises(Error, match="board 0"):
        links.each(fail)
    assert sorted(tried) == [0, 1, 2]
