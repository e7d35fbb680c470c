"""What the host sends again, and when it waits. All times are simulated."""

import pytest

from amaranth_ws2812.gateware import Error
from amaranth_ws2812.host.link.session import Link
from tests import wire
from tests.host.link.tap import FRAME, PING, Tap, packed, packets_in, seconds_for
from tests.host.link.test_session import CHIP, spoiled, stream
from tests.host.link.test_whole_frames import LANES, in_groups, vanished


def connected(*arguments, baud=None, **options):
    rig = Tap(*arguments, **options)
    link = Link.open(rig, baud)
    rig.kinds()
    return rig, link


def refused(data):
    """A packet with the same tag, which the board acknowledges but does not show."""
    ((_, tag),) = packets_in(data)
    return wire.packet(FRAME, tag) + bytes(len(data))


def knock(rig):
    """Noise that returns the board to its first rate, so that it no longer hears the host."""
    for _ in range(20):
        rig.ftdi.send_break(2e-6)


def test_a_frame_that_is_long_on_the_line_is_sent_once_and_not_asked_after():
    rig, link = connected(16, 100, baud=115200)  # 0.42 s, which is more than a reply may take
    assert stream(rig, link, 1) == rig.shown
    assert rig.kinds() == [FRAME]


@pytest.mark.parametrize(("slowdown", "lag"), [(1, 0), (2, 0), (2, 0.02)])
def test_an_emulator_is_given_the_time_of_all_that_it_has_not_answered(slowdown, lag):
    rig, link = connected(1, 1000)
    rig.slowdown = slowdown
    rig.damage_next(vanished)
    link.send_packets(packed(rig.frame()), lag=lag)
    link.sleep_until(start := link.now() + 0.05)  # by our own clock, the frame's 30 ms are over
    link.confirm()
    asked = next(at for at, kind in rig.sent if kind == PING)
    assert asked - start == pytest.approx({1: 0.32, 2: 0.3 + 2 * (0.05 + lag)}[slowdown], abs=0.005)


def test_a_frame_that_the_board_reports_as_damaged_is_sent_again_without_a_timeout():
    rig, link = connected()
    rig.damage_next(spoiled)
    assert seconds_for(rig, stream, rig, link, 1) < 0.1
    assert rig.kinds() == [FRAME, PING, FRAME]


def test_a_frame_gets_twelve_tries():
    rig, link = connected(baud=12_000_000)
    losses = [spoiled] * 11
    rig.outgoing = lambda d: losses.pop()(d) if losses and packets_in(d)[0][0] == FRAME else d
    assert stream(rig, link, 1) == rig.shown
    assert rig.kinds().count(FRAME) == 12


def test_damage_to_something_else_does_not_repeat_a_frame():
    rig, link = connected()
    rig.damage_next(lambda data: b"noise" + data)
    assert stream(rig, link, 1) == rig.shown


def test_a_group_that_arrived_but_was_dropped_is_sent_again():
    rig, link = connected(LANES)
    rig.damage_next(refused)
    link.send_packets(in_groups(levels := rig.frame()))
    link.confirm()
    assert rig.shown[-1] == levels.tobytes()


@pytest.mark.parametrize("whole", [False, True])
def test_groups_that_are_sent_again_only_to_be_sure_count_once(whole):
    rig, link = connected(LANES)
    rig.damage_next(vanished)
    stream(rig, link, 2)
    rig.damage_next(lambda data: b"noise" + data)
    link.send_packets(in_groups(rig.frame())[: LANES if whole else 2])
    link.confirm()
    assert (len(rig.shown), link.lost) == (1 + 2 * (LANES if whole else 2), 1)


def test_errors_before_a_frame_do_not_repeat_its_groups():
    rig, link = connected(LANES)
    link.mark()
    link.send_packets(in_groups(rig.frame()))
    link.confirm()
    assert (len(rig.shown), link.status.refused) == (LANES, 1)


@pytest.mark.parametrize("reset", [False, True])
def test_confirmed_groups_are_skipped_unless_the_board_was_reset(reset):
    rig, link = connected(LANES)
    groups = in_groups(levels := rig.frame())
    link.send_packets(groups[:1])
    link.confirm()
    if reset:
        rig.power_on()
    link.refresh()
    link.send_packets(groups, skip=1)
    link.confirm()
    assert (rig.shown[-1], len(rig.shown), link.lost) == (levels.tobytes(), LANES + reset, 0)


@pytest.mark.parametrize("baud", [None, 115200])
def test_a_reset_is_said_once_and_followed_at_once_by_the_last_frame(baud, caplog):
    rig, link = connected(baud=baud)
    link.refresh()
    (frame,) = stream(rig, link, 1)
    link.refresh()
    assert not caplog.records
    rig.power_on()
    link.refresh()
    rig.kinds()
    assert seconds_for(rig, link.confirm) < 0.05
    assert (rig.shown, rig.kinds()) == ([frame, frame], [FRAME])
    assert caplog.text.count("was reset") == 1


@pytest.mark.parametrize("board", ["idle", "refreshing", "playing", "released"])
def test_only_the_first_frame_waits_for_a_board_that_may_be_busy(board):
    show = wire.image(wire.label(7), wire.extra_frame(7, [[1] * 6], ticks=30))
    rig, link = connected(show=show * (board == "playing"))
    if board == "refreshing":
        link.send_packets(packed(rig.frame().astype("u2"), dither_bits=2))
        link.confirm()
        link = Link.open(rig)
    elif board == "playing":
        link.close()
        rig.sleep_until(rig.now() + 0.6)
        link = Link.open(rig)
    elif board == "released":
        link.release()
    waited = [seconds_for(rig, link.send, rig.frame(), CHIP) > 0.001 for _ in range(2)]
    assert waited == [board != "idle", False]


def test_in_step_it_is_the_second_frame_that_waits_for_such_a_board():
    rig, link = connected()
    link.release()

    def send():
        link.send_packets(packed(rig.frame()), start=link.now())

    assert [seconds_for(rig, send) > 0.001 for _ in range(3)] == [False, True, False]
    assert len(rig.shown) == 1


@pytest.mark.parametrize("by", ["send", "wait", "ping"])
def test_no_more_is_sent_to_a_board_that_has_stopped_answering(by):
    rig, link = connected()
    link.send_packets(packed(rig.frame()), timeout=0.001)
    rig.outgoing = vanished
    with pytest.raises(Error, match="nothing answers"):
        if by == "ping":
            link.sleep_until(link.now() + 2)
        for _ in range(200):
            if by == "wait":
                link.wait()
                sent = len(rig.sent)
            link.send(rig.frame(), CHIP)
    assert len(rig.sent) < 120
    if by == "wait":  # it is `wait` that finds out, so the source's next frame is a fresh one
        assert FRAME in [kind for _, kind in rig.sent[sent:]]


def test_the_line_is_known_to_be_free_after_a_status():
    rig, link = connected(baud=115200)
    link.send(rig.frame(), CHIP)
    link.refresh()
    rig.outgoing = vanished
    # Nothing is counted as unanswered, so a whole window of 25 ms goes out at once.
    assert seconds_for(rig, lambda: [link.send(rig.frame(), CHIP) for _ in range(11)]) == 0


def test_asking_waits_until_the_strips_have_finished():
    rig, link = connected(1, 500)
    rig.ftdi.latency = 0
    link.send(rig.frame(), CHIP)
    assert not link.refresh().sending
    assert len(rig.shown) == 1


def test_damage_is_said_once_and_an_earlier_hosts_is_not(caplog):
    rig, link = connected()
    rig.ftdi.write(b"noise\0")
    link = Link.open(rig)
    stream(rig, link, 1)
    assert (link.status.crc_errors, caplog.messages) == (1, [])
    for _ in range(2):
        rig.damage_next(spoiled)
        stream(rig, link, 1)
        assert caplog.messages == ["A frame was damaged on sim; if that recurs, change the cable."]
    assert link.baud == 12_000_000


@pytest.mark.parametrize(("between", "ends_at"), [(20, 6_000_000), (35, 12_000_000)])
def test_only_three_errors_within_64_frames_lower_the_rate(between, ends_at, caplog):
    rig, link = connected()
    for _ in range(3):
        stream(rig, link, between)
        rig.damage_next(spoiled)
        stream(rig, link, 1)
    assert (link.baud, rig.board.baud) == (ends_at, ends_at)
    assert caplog.messages[1:] == ["Too many errors on sim; now at 6 Mbaud."] * (between == 20)


def test_a_board_that_keeps_falling_silent_gets_a_lower_rate():
    rig, link = connected()
    for _ in range(3):
        knock(rig)
        stream(rig, link, 1)
    assert link.baud == 6_000_000


def test_a_frame_that_is_given_a_start_is_written_then_and_only_once():
    rig, link = connected()
    link.send_packets(packed(levels := rig.frame()), start=(start := link.now() + 0.01))
    link.sleep_until(start + 0.002)
    assert rig.shown == [levels.tobytes()] and rig.times[0] > start
