"""What `Boards` asks of its links, and in which order. Stand-ins for the links write it down."""

import time
from threading import Event
from unittest.mock import Mock

import pytest

from amaranth_ws2812.gateware import Error, InputError
from amaranth_ws2812.host.output.encoder import FrameEncoder
from tests.host.output.stand_ins import HOLDS_ONE_LED, ONE, REAL, StandIn
from tests.host.output.test_smooth_light import ICEBREAKER, ICESTICK

TWO_GROUPS = {"strip": [ONE, {"pixels": 1, "chip": "xl-3535"}]}
#: Each LED draws 1 mA, and 3 mA more for each level of grey. So two share 200 levels.
LIMIT = 2 + 600


def test_without_a_shared_limit_a_frame_goes_out_at_once_and_once(install):
    lights = install()
    assert [wire.tolist() for wire in lights.boards.levels] == [[[0] * 3]] * 2
    assert lights.confirm() == [["confirm"]] * 2
    assert lights.send(9, 200, seconds=2) == [[(9, 2)], [(200, 2)]]
    assert lights.after_each.call_count == 3
    assert [wire.max() for wire in lights.boards.levels] == [9, 200]
    assert lights.confirm(faded=True) == [["flush"]] * 2


def test_unknown_light_is_first_replaced_with_black_unless_the_frame_is_black(install):
    black = [(0, 0, "preliminary"), "flush"]
    assert install(max_current=LIMIT).send(0, 9, seconds=2) == [[*black, (0, 2)], [*black, (9, 2)]]
    assert install(max_current=LIMIT).send(0, 0, seconds=2) == [[(0, 2)]] * 2


def test_one_unknown_board_and_one_lit_led_are_enough_for_that(install):
    lights = install([ONE, {"pixels": 2}], max_current=LIMIT)
    lights.show(0, 0, 0)
    lights.boards._supply.note_unknown_light(0)
    assert lights.send(0, 9, 0)[0] == [(0, 0, "preliminary"), "flush", (0, 0)]
    assert not lights.boards.has_unknown_load
    lights.boards._supply.note_unknown_light(0)
    # Once that board is known to be black, nothing has to dim for the other.
    assert lights.send(0, 190, 0)[1] == [(0, 0, "preliminary"), "flush", (190, 0)]


@pytest.mark.parametrize(("seconds", "dimming"), [(0.25, 0.125), (2, 0.25)])
def test_a_board_dims_before_another_brightens(install, seconds, dimming, caplog):
    lights = install(max_current=LIMIT)
    lights.show(150, 0)
    assert lights.send(100, 50, seconds=1) == [[(100, 1)], [(50, 1)]]  # any mixture fits
    assert lights.send(0, 200, seconds=seconds) == [
        [(0, dimming), "flush"],
        ["flush", (200, seconds - dimming)],
    ]
    assert lights.send(10, 0) == [["flush", (10, 0)], [(0, 0), "flush"]]
    assert lights.confirm() == [["confirm"]] * 2
    assert not caplog.records


def test_the_lane_group_that_dims_goes_first(install):
    lights = install([TWO_GROUPS], max_current=LIMIT)
    lights.show(0, 200)
    assert lights.send(190, 5) == [[(5, 0), "flush", (190, 0)]]


def test_a_board_that_is_still_fading_is_reckoned_at_the_light_it_had(install):
    lights = install(max_current=LIMIT)
    lights.show(200, 0)
    lights.links[0].status = ICEBREAKER._replace(fading=1)
    lights.show(0, 0)
    lights.links[0].status = ICEBREAKER
    assert lights.send(0, 200)[1] == ["flush", (200, 0)]


def test_a_frame_that_was_dimmed_for_absent_boards_is_sent_again_as_each_returns(install, caplog):
    lights = install([ONE] * 3, max_current=LIMIT + 1)
    lights.show(100, 60, 0)
    first, second, _ = lights.links
    first.present = second.present = False
    assert lights.boards.absent == [first, second]
    for _ in range(2):
        assert lights.send(0, 0, 200, seconds=2)[2] == ["flush", (40, 1.75)]
        assert caplog.text.count("may still be lit") == 1
    assert lights.confirm()[2] == ["confirm"]
    first.present = True
    assert lights.confirm()[2] == ["confirm", "flush", (140, 0), "confirm"]
    assert lights.confirm()[2] == ["confirm"]
    second.present = True
    assert lights.confirm(faded=True)[2] == ["flush", (200, 0), "flush"]
    assert lights.confirm()[2] == ["confirm"]


def test_a_frame_that_was_dimmed_is_sent_again_though_the_board_was_back_by_its_end(install):
    lights = install(max_current=LIMIT)
    lights.show(200, 0)
    first, second = lights.links
    first.present = False

    def send_packets(*arguments):
        first.present = True
        StandIn.send_packets(second, *arguments)

    second.send_packets = send_packets
    assert lights.send(0, 200)[1] == ["flush", (0, 0)]
    assert lights.confirm()[1] == ["confirm", (200, 0), "confirm"]


def test_a_frame_that_an_absent_board_leaves_dark_brings_only_one_warning(install, caplog):
    lights = install(max_current=LIMIT)
    lights.show(200, 0)
    lights.links[0].present = False
    assert lights.send(0, 200)[1] == ["flush", (0, 0)]
    assert len(caplog.messages) == 1


def test_a_frame_that_adds_no_light_waits_for_no_absent_board(install):
    lights = install(links=[StandIn(present=False), StandIn()], max_current=LIMIT)
    assert lights.send(0, 0) == [["confirm"], [(0, 0)]]
    lights.confirm()
    assert not lights.boards.has_unknown_load


@pytest.mark.parametrize("by", ["send", "confirm", "fade"])
def test_a_board_that_comes_late_is_set_up_and_gets_the_frame(install, by):
    lights = install(links=[StandIn(), late := StandIn(None, present=False)], dither=True)
    assert lights.send(1, 2) == [[(256, 0)], ["confirm"]]
    assert lights.confirm() == [["confirm"]] * 2
    late.present, late.status = True, HOLDS_ONE_LED
    if by == "send":
        assert lights.send(3, 4) == [[(3 * 256, 0)], ["confirm", (4 * 256, 0)]]
    elif by == "confirm":
        assert lights.confirm()[1] == ["confirm", (2 * 256, 0), "confirm"]
    else:
        lights.links[0].status = HOLDS_ONE_LED
        assert lights.fade(3, 4)


@pytest.mark.parametrize(("stored", "limit"), [(1, LIMIT), (0, LIMIT), (1, None)])
def test_a_stored_show_holds_each_board_to_its_share(install, stored, limit, caplog):
    caplog.set_level("INFO")
    links = [StandIn(), StandIn(ICEBREAKER._replace(stored=stored))]
    fixed = bool(stored and limit)
    assert install(links=links, max_current=limit).send(200, 0)[0][-1] == (100 if fixed else 200, 0)
    assert ("fixed share" in caplog.text) == fixed


@pytest.mark.parametrize(("count", "start"), [(1, "5 lanes"), (2, "board 2: 5 lanes")])
def test_a_refusal_names_its_board_if_there_are_several(install, count, start):
    tables = [ONE, {"pixels": 1, "lanes": 5}][-count:]
    with pytest.raises(InputError, match=f"^{start}"):
        install(tables, [StandIn(ICESTICK) for _ in tables])


def test_only_the_frame_that_the_caller_sends_can_warn_that_it_is_black(install, caplog):
    lights = install(links=[StandIn(HOLDS_ONE_LED), late := StandIn(present=False)], brightness=0)
    lights.boards.send(lights.config, lights.colors(9, 9), 0, quiet=True)
    late.present = True
    lights.confirm()
    lights.fade(9, 9)
    assert "turns a lit picture black" not in caplog.text
    lights.send(9, 9)
    assert "turns a lit picture black" in caplog.text


@pytest.mark.parametrize(
    ("statuses", "warns"),
    [
        ([ICEBREAKER._replace(frames=5), ICESTICK], False),
        ([ICEBREAKER, ICESTICK._replace(frames=5)], True),
        ([HOLDS_ONE_LED, ICESTICK], True),
    ],
)
def test_boards_that_are_dark_or_cannot_fade_leave_a_fade_to_the_host(
    install, statuses, warns, caplog
):
    assert install(links=[StandIn(status) for status in statuses]).fade(9, 9) is False
    assert ("cannot fade" in caplog.text) == warns


def test_a_first_fade_leaves_the_spare_current_that_blending_needs(install):
    lights = install([ONE], [StandIn(HOLDS_ONE_LED)], dither=True, max_current=1 + 3 * 100)
    assert lights.fade(255)
    lights.boards.fade(0.5)
    assert lights.asked() == [["refresh", (99 * 256, 0.5)]]
    assert lights.send(255) == [[(100 * 256, 0)]]


def test_a_fade_passes_over_an_absent_board(install):
    lights = install(links=[StandIn(HOLDS_ONE_LED), StandIn(present=False)])
    assert lights.fade(7, 8)
    lights.boards.fade(0.5)
    assert lights.asked() == [["refresh", (7, 0.5)], ["refresh"]]


@pytest.mark.parametrize("limit", [None, LIMIT])
def test_time_counts_from_connecting_and_boards_on_one_supply_keep_in_step(install, limit):
    lights = install(links=[StandIn(time=10), StandIn(time=20)], max_current=limit)
    lights.boards.sleep_until(1)
    lights.links[0].time += 2
    assert lights.boards.now() == 3
    lights.confirm()
    assert [link.time for link in lights.links] == [23, 23 if limit else 21]


def test_a_failure_of_one_board_is_raised_when_the_others_have_finished(install):
    lights, failed, done = install(), Event(), []

    def action(index, _):
        if index == 0:
            failed.set()
            raise Error("unplugged")
        failed.wait()
        time.sleep(0.02)
        done.append(index)

    with pytest.raises(Error, match="unplugged"):
        lights.boards._group.each(action)
    assert done == [1]


@pytest.mark.parametrize("count", [1, 2])
def test_waiting_ends_as_much_earlier_as_the_last_frame_took_to_encode(install, monkeypatch, count):
    lights, packets = install([ONE] * count), FrameEncoder.packets
    first = lights.links[0]

    def slowly(*arguments, **options):
        first.time += 0.005
        return packets(*arguments, **options)

    monkeypatch.setattr(FrameEncoder, "packets", slowly)
    lights.send(*[1] * count)
    for link in lights.links:
        link.line_free = 1
    lights.boards.wait()
    assert (first.ahead if count == 1 else 1 - first.time) == pytest.approx(0.002 + 0.005 * count)


def test_closed_boards_take_no_frames(install):
    lights = install()
    lights.boards.close()
    with pytest.raises(Error, match="the display is closed"):
        lights.send(1, 1)


def test_a_frame_cancels_a_fade_that_was_prepared_and_so_does_darkness(install):
    lights = install([ONE], [link := StandIn(HOLDS_ONE_LED)])
    for cancel in lambda: lights.send(1), lambda: lights.fade(1):
        link.status = HOLDS_ONE_LED
        assert lights.fade(9)
        link.status = ICEBREAKER
        cancel()
        lights.asked()
        lights.boards.fade(1)
        assert lights.asked() == [[]]


def test_light_from_elsewhere_makes_the_load_unknown(install):
    lights = install(max_current=LIMIT)
    lights.show(0, 0)
    lights.boards.note_unknown_light()
    assert lights.boards.has_unknown_load


@pytest.mark.parametrize("method", ["wait_for_answers", "send_packets"])
def test_a_board_that_fails_keeps_black_from_no_other(install, method):
    lights = install(REAL, port=None)
    setattr(lights.links[0], method, Mock(side_effect=Error("unplugged")))
    with pytest.raises(Error, match="unplugged"):
        lights.send(0, 0)
    assert lights.asked()[1] == [(0, 0)]
