"""The steps and the curve of a fade, on a clock that only waiting moves."""

from types import SimpleNamespace

import numpy as np
import pytest

from amaranth_ws2812.host.installation.config import load_config
from amaranth_ws2812.host.output import fades


class Loop:
    """Stands in for an `OutputLoop` and its display. `calls` has what they were asked to do."""

    def __init__(self, link_seconds=0):
        self.time, self.calls, self.link_seconds = 100, [], link_seconds
        self.display, self.config = self, SimpleNamespace(correction=SimpleNamespace(gamma=2))

    def now(self):
        return self.time

    def wait_until(self, moment):
        assert self.time < moment < 200
        self.time = moment

    def wait(self):
        self.time += self.link_seconds

    def progress(self):
        self.calls.append("progress")
        assert len(self.calls) < 1000

    def flush(self):
        self.calls.append("flush")


def test_colours_mix_in_a_straight_line_and_stay_within_a_byte():
    start, end = np.uint8([[200, 0, 10]]), np.uint8([[100, 255, 0]])
    assert fades.mix(None, start, end, 0.25).tolist() == [[175, 63.75, 7.5]]
    assert fades.mix(None, start, end, 1.5).tolist() == [[50, 255, 0]]


def test_a_colour_without_white_mixes_with_one_that_has_it():
    plain, white = np.uint8([[8, 8, 8]]), np.uint8([[0, 0, 0, 40]])
    config = load_config(None, {"pixels": 1, "order": "GRBW"})
    assert fades.mix(config, plain, white, 0.25)[0] == pytest.approx([0, 0, 0, 16])
    assert fades.mix(config, white, plain, 0.25)[0] == pytest.approx([0, 0, 0, 32])


def test_a_fade_has_50_steps_a_second_and_leaves_the_last_to_its_caller():
    loop = Loop()
    shares = list(fades.steps(loop, 0.1))
    assert np.array(shares) == pytest.approx(np.array([[1, 0], [2, 1], [3, 2], [4, 3]]) / 5)
    assert (loop.time, loop.calls) == (pytest.approx(100.08), ["progress"] * 4)


def test_a_slow_link_gets_fewer_steps_in_the_same_time():
    shares = [share for share, _ in fades.steps(Loop(link_seconds=0.03), 0.2)]
    assert shares == pytest.approx([0.1, 0.35, 0.6, 0.85])


@pytest.mark.parametrize(("seconds", "corrections"), [(0.05, 1), (0.95, 10), (8, 40)])
@pytest.mark.parametrize("to_black", [False, True])
def test_a_board_that_fades_in_straight_lines_is_steered_along_a_curve(
    seconds, corrections, to_black
):
    loop, aims = Loop(), []
    fades.steer(loop, seconds, to_black, aims.append)
    assert (len(aims), loop.calls[-1]) == (corrections, "flush")
    assert loop.time == pytest.approx(100 + seconds)
    # In each step the board covers `step / aim` of the way that is left.
    left = np.cumprod(1 - seconds / corrections / np.array(aims))
    done = np.arange(1, corrections + 1) / corrections
    curve = (1 - done) ** 2 if to_black else 1 - (3 * done**2 - 2 * done**3)
    assert left == pytest.approx(curve, abs=1e-9)
