"""The steps and the curve of a fade, on a clock that only waiting moves."""

import numpy as np
import pytest

from amaranth_ws2812.host import Display
from amaranth_ws2812.host.installation.config import load_config
from amaranth_ws2812.host.installation.pipeline import LinearLight
from amaranth_ws2812.host.output import display, fades


class StandInBoards:
    """One board with one LED. `calls` has what it was asked to do."""

    has_unknown_load = False

    def __init__(self, lit, link_seconds):
        self.time, self.lit, self.link_seconds = 100, lit, link_seconds
        self.calls, self.levels, self.fade_times = [], [], []

    def now(self):
        return self.time

    def sleep_until(self, moment):
        assert self.time < moment + 1e-9 < 200
        self.time = moment

    def wait(self):
        self.time += self.link_seconds

    def send(self, config, colors, seconds, quiet):
        self.calls.append("send")
        self.levels.append(colors[0, 0])

    def prepare_fade(self, config, colors):
        return self.lit

    def fade(self, seconds):
        self.fade_times.append(seconds)

    def confirm(self, faded=False):
        self.calls.append("flush" if faded else "confirm")

    def progress(self):
        self.calls.append("progress")
        assert len(self.calls) < 1000

    def close(self):
        pass


@pytest.fixture
def fill(monkeypatch):
    def fill(color, seconds, lit=False, link_seconds=0):
        boards = StandInBoards(lit, link_seconds)
        monkeypatch.setattr(display, "Boards", lambda *_, **__: boards)
        Display.open("a", pixels=1, gamma=2).fill(color, fade=seconds, progress=boards.progress)
        return boards

    return fill


def test_colours_mix_in_a_straight_line_and_stay_within_a_byte():
    start, end = np.uint8([[200, 0, 10]]), np.uint8([[100, 255, 0]])
    assert fades.mix(None, start, end, 0.25).tolist() == [[175, 63.75, 7.5]]
    assert fades.mix(None, start, end, 1.5).tolist() == [[50, 255, 0]]


def test_a_colour_without_white_mixes_with_one_that_has_it():
    plain, white = np.uint8([[8, 8, 8]]), np.uint8([[0, 0, 0, 40]])
    config = load_config(None, {"pixels": 1, "order": "GRBW"})
    assert fades.mix(config, plain, white, 0.25)[0] == pytest.approx([0, 0, 0, 16])
    assert fades.mix(config, white, plain, 0.25)[0] == pytest.approx([0, 0, 0, 32])


def test_a_fade_has_50_steps_a_second(fill):
    boards = fill("100,0,0", 0.1)
    assert boards.levels == pytest.approx([20, 40, 60, 80, 100])
    assert boards.time == pytest.approx(100.08)
    assert boards.calls == ["send", "progress"] * 4 + ["send"]


def test_a_slow_link_gets_fewer_steps_in_the_same_time(fill):
    assert fill("100,0,0", 0.2, link_seconds=0.03).levels == pytest.approx([10, 35, 60, 85, 100])


@pytest.mark.parametrize(("seconds", "corrections"), [(0.05, 1), (0.95, 10), (8, 40)])
@pytest.mark.parametrize("color", ["red", "black"])
def test_a_board_that_fades_in_straight_lines_is_steered_along_a_curve(
    fill, seconds, corrections, color
):
    boards = fill(color, seconds, lit=True)
    assert (len(boards.fade_times), boards.calls[-2:]) == (corrections, ["flush", "send"])
    assert boards.time == pytest.approx(100 + seconds)
    assert boards.calls.count("progress") >= 10 * seconds
    # In each step the board covers `step / time` of the way that is left.
    left = np.cumprod(1 - seconds / corrections / np.array(boards.fade_times))
    done = np.arange(1, corrections + 1) / corrections
    curve = (1 - done) ** 2 if color == "black" else 1 - (3 * done**2 - 2 * done**3)
    assert left == pytest.approx(curve, abs=1e-9)


def stored_steps(frames, step):
    lights = ((LinearLight(np.array(level, float)), seconds) for level, seconds in frames)
    return [(float(light.planes), seconds) for light, seconds in fades.in_steps(lights, step)]


def test_a_stored_frame_fades_in_over_its_own_time_and_the_first_from_the_last():
    steps = stored_steps([(0, 1), (90, 0.8), (40, 0.1)], 0.25)
    levels, seconds = zip(*steps, strict=True)
    assert levels == pytest.approx([0, 30, 60, 90, 40, 30, 20, 10])
    assert seconds == pytest.approx([0.25, *[0.8 / 3] * 3, 0.1, *[0.25] * 3])
    assert stored_steps([], 0.25) == []


def test_a_slow_stored_fade_has_a_step_for_each_level_at_most():
    steps = stored_steps([(0, 0.01), (255, 600)], 0.01)
    assert [level for level, _ in steps] == pytest.approx(range(256))
