"""`Supply`'s own arithmetic. Each channel here draws 1 mA a level, and each dark LED 1 mA."""

from types import SimpleNamespace

import numpy as np
import pytest

from amaranth_ws2812.gateware import InputError
from amaranth_ws2812.host.installation.config import load_config
from amaranth_ws2812.host.installation.current import Supply, format_current
from amaranth_ws2812.host.installation.response import LINEAR


def supply(*strips, **settings):
    strips = [{"pixels": 1, "channel_current": 255, **strip} for strip in strips]
    return load_config(None, {"strip": strips, **settings}).supply


def limited(supply, *lanes, bits=0, blend=False, response=LINEAR):
    """The levels for one board's light, as numbers from 0 to 255."""
    (wire,), _ = supply.within_limits([np.array(lanes, np.float32)], response, [bits], blend)
    return (wire / (256 if bits else 1)).tolist()


def test_currents_from_one_amp_are_written_in_amps():
    written = [format_current(each) for each in (0.6, 999.94, 999.95, 12_340)]
    assert written == ["0.6 mA", "999.9 mA", "1.00 A", "12.34 A"]


def test_full_white_counts_every_channel_but_leds_in_series_once():
    strips = {"pixels": 2}, {"pixels": 3, "order": "GRBW"}, {"pixels": 5, "chip": "ws2815"}
    assert supply(*strips).full.tolist() == pytest.approx([255 * 6, 255 * 12, 255 * 5])


def test_strips_that_are_chained_on_a_lane_are_told_apart():
    chained = supply(*[{"lane": 0}] * 3, *[{"lane": 1}] * 3)
    wire = np.arange(18, dtype=np.uint8).reshape(2, 9)
    assert chained.loads([wire], [0], False).tolist() == pytest.approx([3, 12, 21, 30, 39, 48])


@pytest.mark.parametrize(
    ("bits", "blend", "level"), [(0, False, 10), (0, True, 10), (1, False, 11), (1, True, 12)]
)
def test_dither_rounds_a_load_up_and_blend_then_adds_a_level(bits, blend, level):
    wire = np.full((1, 3), 10 * 256 + 128, np.uint16) if bits else np.full((1, 3), 10, np.uint8)
    assert supply({}).loads([wire], [bits], blend).tolist() == pytest.approx([3 * level])


@pytest.mark.parametrize(
    ("own", "whole", "expected"),
    [((9, None), None, False), ((9, 9), None, True), ((9, None), 50, True), ((None,), None, False)],
)
def test_a_display_is_limited_only_if_every_led_is(own, whole, expected):
    made = supply(*({"max_current": each} if each else {} for each in own), max_current=whole)
    assert (made.limited, made.limit) == (expected, whole)


def test_each_limit_leaves_what_its_dark_leds_do_not_draw():
    limits = supply({}, {"pixels": 2, "max_current": 12}, max_current=50).headroom_by_limit
    assert [(runs.tolist(), headroom) for runs, headroom in limits] == [
        ([False, True], 10),
        ([True] * 2, 47),
    ]


def test_a_cap_adds_to_the_limits_and_leaves_the_original_alone():
    plain = supply({}, {"max_current": 31})
    capped, light = plain.capped(np.array([0, 1]), np.array([60.0, 90])), [[255] * 3] * 2
    assert limited(capped, *light) == [[20] * 3, [10] * 3]
    assert limited(plain, *light) == [[255] * 3, [10] * 3]


def test_a_limit_that_leaves_no_light_is_named():
    light, dark = [np.ones((1, 3))], [np.zeros((1, 3), np.uint8)]
    capped = supply({}).capped(np.array([0]), np.array([2.0]))
    assert capped.limit_causing_blackout(light, dark, 1) == (
        "on one of the strips that share a supply, the LEDs draw 1 mA when dark, so a current "
        "limit of 3 mA"
    )
    assert capped.limit_causing_blackout(light, dark, 1.1) is None


def test_only_leds_that_are_known_can_use_up_a_limit():
    layout = load_config(None, {"pixels": 10}).layout
    with pytest.raises(InputError, match="limit of 6 mA leaves no light"):
        Supply(layout, 6, {"": None})
    guessed, light = Supply(layout, 0, {"": None}, guessed=True), [np.ones((1, 30))]
    assert guessed.limit_causing_blackout(light, [light[0] * 0], 1) == "a current limit of 0 mA"


def test_dimmed_strips_round_down_and_the_others_to_the_nearest():
    light = [[100.6] * 3] * 2
    assert limited(supply({}, {}), *light) == [[101] * 3] * 2
    assert limited(supply({}, {"max_current": 1 + 3 * 50.9}), *light) == [[101] * 3, [50] * 3]


@pytest.mark.parametrize("bits", [0, 3])
def test_a_strip_without_a_limit_is_not_dimmed_with_its_neighbour(bits):
    made = supply({"max_current": 1 + 3 * 250.6}, {})
    dimmed, other = limited(made, *[[255] * 3] * 2, bits=bits)
    assert (np.ceil(dimmed).tolist(), other) == ([250] * 3, [255] * 3)


def test_a_board_without_a_limit_still_rounds_to_the_nearest():
    boards = [{"pixels": 1, "max_current": 5}, {"pixels": 1}]
    made = load_config(None, {"port": "sim", "board": boards}).supply
    (_, other), _ = made.within_limits([np.full((1, 3), 100.6)] * 2, LINEAR, [0, 0], False)
    assert other.tolist() == [[101] * 3]


@pytest.mark.parametrize("level", range(1, 255, 7))
def test_a_limit_that_exactly_suits_a_level_gives_that_level(level):
    made = load_config(None, {"pixels": 7, "max_current": 7 + 21 * level * 18.5 / 255}).supply
    assert limited(made, [level] * 21) == [[level] * 21]
    (wire,), _ = made.within_limits([np.full((1, 21), 255, np.uint8)], LINEAR, [0], False)
    assert wire.tolist() == [[level] * 21]


@pytest.mark.parametrize(("bits", "expected"), [(0, [0, 0, 3]), (3, [0, 2.125, 3])])
def test_codes_at_which_a_die_stays_dark_are_not_sent(bits, expected):
    dark_to_2 = SimpleNamespace(dark=2, codes=lambda light: light)
    assert limited(supply({}), [2, 2.125, 3], bits=bits, response=dark_to_2) == [expected]


def test_no_light_is_given_where_the_spare_current_takes_all_the_room():
    assert limited(supply({"max_current": 3}), [1, 0, 0], bits=2, blend=True) == [[0] * 3]


@pytest.mark.parametrize("step", [0.99, 0.93, 0.85, 0.7, 0.5, 0.2, 0.1, 0.001])
def test_a_current_that_hardly_falls_with_the_light_still_ends_within_its_limit(step):
    """The light is halved at most in each pass, until the last pass turns it black."""
    made = supply({"pixels": 400, "max_current": 400 + 1199})
    steep = SteepResponse(step)
    (levels,) = limited(made, [255] * 1200, response=steep)
    assert sum(levels) <= 1199
    assert (steep.last > 255 * step / 2.1) == (step > 0.07)


class SteepResponse:
    """Code 1 for any light above a share of the full, and else 0. `last` is the latest light."""

    dark = 0

    def __init__(self, share):
        self.share, self.last = share, None

    def codes(self, light):
        self.last = light.max()
        return (light > 255 * self.share).astype(float)


def test_leds_in_series_are_found_on_any_lane():
    frame = np.uint8([[9, 9, 9], [1, 5, 2]])
    loads = supply({}, {"chip": "ws2815"}).loads([frame], [0], False)
    assert loads.tolist() == pytest.approx([27, 5])


@pytest.mark.parametrize("bits", [0, 2])
def test_a_16_bit_level_is_two_whole_bytes_and_counts_once(bits):
    wide, levels = supply({"chip": "ucs8903"}), [0x0102, 0x80FE, 0xFF00]
    light = np.repeat(np.array(levels) - 0.3, 2) / 257
    assert limited(wide, light, bits=bits) == [[1, 2, 0x80, 0xFE, 0xFF, 0]]
    frame = np.uint8([[0, 255, 128, 128, 0, 0]])
    assert wide.loads([frame], [0], False).tolist() == pytest.approx([255 / 257 + 128])


def test_a_cap_holds_though_the_other_limits_are_far_away():
    capped = supply({}, {}, max_current=1000).capped(np.arange(2), np.array([30.0, 900.0]))
    assert limited(capped, [50] * 3, [50] * 3) == [[10] * 3, [50] * 3]


def test_further_leds_count_with_their_light_but_change_no_share():
    short = supply({}, max_current=1 + 60)
    longer = short.with_longer_runs(load_config(None, {"pixels": 2, "channel_current": 255}).layout)
    assert limited(longer, [50] * 6) == [[10] * 6]
    assert (longer.idle, longer.weights.tolist()) == (1, [pytest.approx(3 * 255)])
