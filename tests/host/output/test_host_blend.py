"""The blend that the host makes for 16-bit strips: its steps, its end, and its thread."""

import time
from threading import Event, current_thread
from threading import enumerate as threads
from unittest.mock import Mock

import pytest

from amaranth_ws2812.gateware import Error
from tests.host.output.stand_ins import HOLDS_ONE_LED, ONE, REAL, StandIn


def blending(install, pixels=1):
    """16-bit strips, which the host has to blend. They are 0.04 s on their way from 0 to 200."""
    lights = install([{"pixels": pixels}], chip="ucs8903", blend=True)
    assert lights.send(*[0] * pixels) == [[(0, 0)]]
    return lights, lights.send(*[200] * pixels, seconds=0.04)[0]


def greys(lights):
    return [each if isinstance(each, str) else each[0] for each in lights.asked()[0]]


def test_the_hosts_blend_has_a_step_each_10_ms_while_the_program_sleeps(install):
    lights, first = blending(install)
    lights.boards.sleep_until(0.025)
    assert (first, greys(lights), lights.boards.now()) == ([(50, 0.01)], [100, 150], 0.025)
    lights.boards.confirm()
    assert greys(lights) == ["confirm"]
    lights.boards.confirm(faded=True)
    assert (greys(lights), lights.boards.now()) == ([200, "flush"], pytest.approx(0.03))


def test_a_frame_that_comes_early_is_faded_to_from_the_last_step(install):
    lights, _ = blending(install)
    assert lights.send(10, seconds=0.02) == [[(30, 0.01)]]


def test_its_steps_come_no_faster_than_the_strips_take_them(install):
    ((_, step),) = blending(install, pixels=300)[1]
    assert step == pytest.approx(300 * 48 * 1.25e-6, rel=0.1)


@pytest.mark.parametrize(("at_once", "rest"), [(False, [100, 150, 200]), (True, [200])])
def test_a_blend_that_was_finished_is_not_faded_from(install, at_once, rest):
    lights, _ = blending(install)
    for expected in rest, []:
        lights.boards.finish_blend(at_once=at_once)
        assert greys(lights) == expected
    assert lights.send(8, seconds=1) == [[(8, 0)]]


def test_closing_ends_a_blend_at_once_and_has_that_confirmed(install):
    lights, _ = blending(install)
    lights.boards.close()
    assert greys(lights) == [200, "confirm"]


@pytest.mark.parametrize("quiet", [False, True])
def test_a_frame_that_the_host_blends_can_warn_too(install, quiet, caplog):
    lights = install([ONE], chip="ucs8903", blend=True, brightness=0)
    lights.boards.send(lights.config, lights.colors(9), 1, quiet=quiet)
    assert ("turns a lit picture black" in caplog.text) != quiet


@pytest.mark.parametrize(
    ("ports", "chip", "blends"),
    [
        (["sim"], "ucs8903", 0),
        (["a"], "ws2812b", 0),
        (["a"], "ucs8903", 1),
        (["a", "sim"], "ucs8903", 1),
    ],
)
def test_only_real_boards_need_a_thread_to_blend_and_no_thread_outlasts_them(
    install, ports, chip, blends
):
    before = set(threads())
    lights = install([ONE | {"port": port} for port in ports], port=None, chip=chip, blend=True)
    assert [thread.daemon for thread in set(threads()) - before] == [True] * blends
    lights.confirm()
    lights.boards.close()
    assert set(threads()) <= before


class RealTime(StandIn):
    """A link on the wall clock. `users` has the thread of each packet, and of each slow call."""

    def __init__(self):
        super().__init__(HOLDS_ONE_LED)
        self.users, self.sent_in_background = [], Event()
        self.program = current_thread()

    def now(self):
        return time.monotonic()

    def send_packets(self, *_):
        self.users.append(current_thread())
        if current_thread() is not self.program:
            self.sent_in_background.set()

    def slowly(self, *_):
        """Outlast several steps of a blend, and note whether one was sent meanwhile."""
        before = len(self.users)
        time.sleep(0.04)
        self.asked.append("disturbed" if len(self.users) > before else "alone")


@pytest.mark.parametrize(
    ("slow", "call"),
    [
        ("confirm", lambda lights: lights.boards.confirm()),
        ("wait", lambda lights: lights.boards.wait()),
        ("sleep_until", lambda lights: lights.boards.sleep_until(lights.boards.now() + 0.05)),
        ("send_packets", lambda lights: lights.boards.send(lights.config, lights.colors(9), 60)),
        ("refresh", lambda lights: lights.fade(9)),
        ("release", lambda lights: lights.boards.each(lambda link: link.release())),
    ],
)
def test_the_thread_that_blends_never_uses_a_link_while_the_program_does(install, slow, call):
    link = RealTime()
    lights = install(REAL[:1], [link], port=None, chip="ucs8903", blend=True)
    for grey in 0, 255:
        lights.boards.send(lights.config, lights.colors(grey), 60)
    assert link.sent_in_background.wait(20)
    usual = getattr(link, slow, None)

    def slow_for_the_program(*arguments):
        (link.slowly if current_thread() is link.program else usual)(*arguments)

    setattr(link, slow, slow_for_the_program)
    call(lights)
    assert "alone" in link.asked and "disturbed" not in link.asked


def test_if_a_board_fails_during_a_blend_the_thread_takes_the_others_to_its_end(install):
    failing, ended = RealTime(), Event()
    lights = install(REAL, [failing, other := RealTime()], port=None, chip="ucs8903", blend=True)
    failing.wait_for_answers = Mock(side_effect=Error("unplugged"))
    other.send_packets = lambda packets, *_: packets[0][0] == 255 and ended.set()
    for grey in 0, 255:
        with pytest.raises(Error):
            lights.boards.send(lights.config, lights.colors(grey, grey), 600)
    assert ended.wait(20)


def test_the_program_never_uses_a_link_while_the_thread_that_blends_does(install):
    link, inside = RealTime(), Event()
    lights = install(REAL[:1], [link], port=None, chip="ucs8903", blend=True)

    def slow_in_background(*_):
        if current_thread() is not link.program and not inside.is_set():
            inside.set()
            link.slowly()

    link.wait = slow_in_background
    for grey in 0, 255:
        lights.boards.send(lights.config, lights.colors(grey), 60)
    assert inside.wait(20)
    lights.boards.send(lights.config, lights.colors(9), 60)
    lights.boards.close()
    assert "alone" in link.asked
