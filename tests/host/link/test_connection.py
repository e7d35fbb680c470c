"""Finding a board and a rate, as "What our host does" in docs/cores/link.md tells it."""

from itertools import chain

import pytest
from cobs import cobs

from amaranth_ws2812.gateware import Error, InputError
from amaranth_ws2812.host.link.connection import Connection, format_baud, rates_for
from amaranth_ws2812.host.link.status import Status
from amaranth_ws2812.host.link.usb import LinkError
from tests.host.link.tap import DESCRIBE, PING, RATE

BASE = 115_200
USUAL_RATES = [12_000_000, 6_000_000, 3_000_000, 2_000_000, 1_000_000, 500_000, BASE]


class Scripted:
    """A port whose board answers each packet with the fields that `answer` gives, if any.

    `sent` has the baud rate, the kind and the body of each packet.
    """

    name, slowdown, fastest = "COM9", 1, 12_000_000

    def __init__(self, answer=None):
        self.status = Status(version=1, clock_khz=48_000, size=36)
        self.answer = answer or (lambda kind, tag, body: {"seen": tag})
        self.time, self.baud, self.written, self.sent, self.replies = 0, None, b"", [], b""

    def set_baud(self, baud):
        if baud <= self.fastest:
            self.baud = baud
        return baud <= self.fastest

    def write(self, data):
        self.written = data
        kind, tag, *body = cobs.decode(data.strip(b"\0"))[:-4]
        self.sent.append((self.baud, kind, bytes(body)))
        if (fields := self.answer(kind, tag, bytes(body))) is not None:
            self.report(**fields)

    def report(self, **fields):
        self.status = self.status._replace(**fields)
        self.replies += self.status.to_bytes()

    def read(self, timeout):
        data, self.replies = self.replies, b""
        self.time += 0.0001 if data else timeout
        return data

    def now(self):
        return self.time

    def patterns(self):
        """The rate of each test pattern."""
        return [baud for baud, kind, body in self.sent if kind == PING and body]


def connected(baud=None):
    connection = Connection(port := Scripted(), baud)
    connection.connect()
    port.sent.clear()
    return port, connection


def failing_above(baud, framing_errors=0):
    def answer(kind, tag, body):
        if kind == PING and body and port.baud > baud:
            return {"framing_errors": port.status.framing_errors + framing_errors}
        return {"seen": tag}

    port = Scripted(answer)
    return port


def test_the_names_of_rates():
    assert [*map(format_baud, (12_000_000, 10**6, BASE))] == ["12 Mbaud", "1 Mbaud", "115200 baud"]


@pytest.mark.parametrize(
    ("clock", "rates"),
    [
        (48_000_000, USUAL_RATES),
        (12_000_000, USUAL_RATES[2:]),
        # A fifth of it is within 2% of 96 MHz / 19, and a seventeenth of 24 MHz / 16.
        (25_000_000, [5_052_632, 1_500_000, *USUAL_RATES[4:]]),
    ],
)
def test_a_rate_that_the_clock_cannot_make_is_lowered_to_one_that_both_ends_can(clock, rates):
    assert rates_for(clock) == rates


def test_a_knock_is_18_zeros_and_a_ping_at_the_base_rate():
    port, connection = connected()
    tag = connection.knock()
    assert (port.sent, connection.baud, port.status.seen) == ([(BASE, PING, b"")], BASE, tag)
    assert len(port.written) - len(port.written.lstrip(b"\0")) == 18 + 2  # the ping has its own


def test_the_test_pattern_has_every_byte_the_fastest_toggling_and_the_longest_runs():
    Connection(port := Scripted(), None).connect()
    _, rate, (baud, _, pattern) = port.sent
    assert (rate, baud) == ((BASE, RATE, b"\4\0"), 12_000_000)
    assert (len(pattern), len(set(pattern))) == (1024, 256)


@pytest.mark.parametrize(("framing_errors", "tries"), [(3, 2), (4, 1)])
def test_each_rate_gets_a_second_try_unless_it_garbles_much(framing_errors, tries):
    connection = Connection(port := failing_above(BASE, framing_errors), None)
    connection.connect()
    assert port.patterns() == [*(baud for baud in USUAL_RATES[:-1] for _ in range(tries)), BASE]
    port.sent.clear()
    connection.hang_up()
    assert (connection.baud, port.sent) == (BASE, [])


def test_the_board_is_not_sent_to_a_rate_that_the_port_lacks():
    connection = Connection(port := Scripted(), None)
    port.fastest = 3_000_000
    connection.connect()
    connection.hang_up()
    rates = [(baud, body) for baud, kind, body in port.sent if kind == RATE]
    assert rates == [(BASE, b"\x10\0"), (3_000_000, (417).to_bytes(2, "little"))]


@pytest.mark.parametrize(
    ("baud", "kind", "words"),
    [
        (None, LinkError, "COM9 garbles data at every rate"),
        (BASE, LinkError, "COM9 garbles data at every rate"),
        (6_000_000, LinkError, "COM9 fails at 6 Mbaud; lower --baud"),
        (7_000_000, InputError, "cannot run at 7000000 baud; use one of 12000000, 6000000, "),
    ],
)
def test_who_is_blamed_if_no_rate_works(baud, kind, words):
    with pytest.raises(kind, match=words):
        Connection(failing_above(0), baud).connect()


@pytest.mark.parametrize(("slowdown", "knocks"), [(1, 5), (2, 15)])
def test_a_silent_board_gets_five_knocks_and_an_emulator_more(slowdown, knocks):
    port, connection = connected()
    port.report(sending=1)  # as it was before it fell silent
    connection.poll()
    port.answer, port.slowdown, start = lambda *_: None, slowdown, port.time
    with pytest.raises(LinkError, match="nothing answers on COM9"):
        connection.connect()
    assert (len(port.sent), port.time - start) == (knocks, pytest.approx(0.3 * knocks))


@pytest.mark.parametrize(
    ("errors", "sending", "slowdown", "seconds"),
    [(2, 0, 1, 1.5), (3, 0, 1, 6), (0, 1, 1, 6), (0, 1, 2, 12)],
    ids=["garbled", "behind another program's bytes", "busy", "a busy emulator"],
)
def test_a_board_that_has_other_work_is_given_six_seconds(errors, sending, slowdown, seconds):
    port = Scripted(lambda *_: {"crc_errors": port.status.crc_errors + errors, "sending": sending})
    port.slowdown, port.time = slowdown, 100
    with pytest.raises(LinkError, match="garbles data"):
        Connection(port, None).connect()
    assert port.time == pytest.approx(100 + seconds, abs=0.31)


def test_a_late_answer_to_an_earlier_knock_counts():
    tags = []

    def answer(kind, tag, body):
        tags.append(tag)
        return None if len(tags) < 3 else {"seen": tags[0] if len(tags) == 3 else tag}

    Connection(port := Scripted(answer), BASE).connect()
    assert [kind for _, kind, _ in port.sent] == [PING] * 3 + [RATE, PING]


@pytest.mark.parametrize("slowdown", [1, 3])
def test_an_answer_is_awaited_for_the_boards_work_the_packet_and_a_reply(slowdown):
    port, connection = connected(BASE)
    port.answer, port.slowdown, start = lambda *_: None, slowdown, port.time
    for busy, options in (0, {}), (2, {"busy": 2}):
        assert connection.ask(PING, bytes(1142), **options) is False  # that packet takes 0.1 s
        assert port.time - start == pytest.approx(0.3 + slowdown * (busy + 0.1 + 0.02))
        start = port.time
    assert (connection.poll(), port.time) == (False, start)


@pytest.mark.parametrize(("size", "answered"), [(36, False), (52, True)])
def test_only_a_status_with_details_answers_a_request_for_them(size, answered):
    port, connection = connected()
    port.report(size=size)
    assert connection.ask(DESCRIBE) is answered


@pytest.mark.parametrize(
    ("answer", "slowdown", "seconds"),
    [({"sending": 0}, 1, 0.3), (None, 1, 0.62), ({}, 1, 6), ({}, 2, 12)],
    ids=["its status was lost", "it is gone", "it never ends", "nor does an emulator"],
)
def test_a_board_that_stays_busy_is_asked_again(answer, slowdown, seconds):
    port, connection = connected()
    port.report(sending=1)
    connection.poll()
    port.answer = lambda kind, tag, body: None if answer is None else {"seen": tag, **answer}
    port.slowdown, port.time = slowdown, 100
    connection.wait_until_idle()
    assert seconds <= port.time - 100 + 1e-9 < seconds + 0.31


def test_tags_run_from_1_to_255_and_skip_those_that_the_board_has_named():
    connection = Connection(port := Scripted(), None)
    port.report(seen=3, shown=255)
    assert connection.poll() is True
    assert [connection.new_tag() for _ in range(254)] == [1, 2, *range(4, 255), 1]


@pytest.mark.parametrize(
    ("seen", "complete", "counted"), [([0, 1], True, 1), ([1], True, 0), ([1], False, 1)]
)
def test_a_frame_has_arrived_only_if_each_of_its_packets_was_named(seen, complete, counted):
    connection = Connection(port := Scripted(), None)
    assert (connection.frame_arrived, connection.resets, connection.baud) == (False, 0, BASE)
    for _ in range(255):  # so that every tag has been named before
        connection.ask(PING)
    tags = connection.begin_frame(2, complete=complete)
    for number in seen:
        port.report(seen=tags[number])
    connection.poll()
    assert not connection.frame_arrived
    port.report(shown=tags[-1], frames=1)
    connection.poll()
    assert (connection.frame_arrived, connection.frames_shown) == (len(seen) == 2, counted)
    connection.forget_frame()
    assert not connection.frame_arrived


def test_a_frame_that_was_forgotten_is_not_taken_for_the_latest():
    port, connection = connected()
    (tag,) = connection.begin_frame(1, complete=True)
    connection.forget_frame()
    port.report(seen=tag, shown=tag)
    connection.poll()
    assert not connection.frame_arrived


def damage_after(port, connection, *gaps):
    """An error after each of these numbers of frames. Returns whether the rate is then too high."""
    for frames in gaps:
        for _ in range(frames):
            connection.begin_frame(1, complete=True)
        port.report(crc_errors=port.status.crc_errors + 2)
        connection.poll()
        connection.note_damage()
        connection.note_damage()
    return connection.too_fast


@pytest.mark.parametrize(
    ("gaps", "too_fast"),
    [([1, 1], False), ([99, 60, 3], True), ([1, 61, 3], False), ([1, 99, 1, 1], True)],
)
def test_three_errors_within_64_frames_are_too_many(gaps, too_fast):
    assert damage_after(*connected(), *gaps) is too_fast
    assert not damage_after(*connected(6_000_000), *gaps)


def test_errors_count_anew_at_a_lower_rate_and_connecting_tries_the_fastest_again():
    port, connection = connected()
    for baud in USUAL_RATES[1:3]:
        assert damage_after(port, connection, 1, 1) is False
        assert damage_after(port, connection, 1)
        port.sent.clear()
        before = connection.baud
        connection.slow_down()
        assert (port.sent[0][:2], port.patterns()) == ((before, RATE), [baud])
    damage_after(port, connection, 1, 1)
    connection.recover()
    assert (connection.baud, connection.too_fast) == (3_000_000, True)
    connection.connect()
    assert (connection.baud, connection.too_fast) == (12_000_000, False)


def test_another_protocol_is_refused():
    port, connection = connected()
    port.report(version=2)
    with pytest.raises(Error, match="speaks protocol 2 and this program 1"):
        connection.poll()


def test_a_rate_that_fails_is_left_by_a_knock():
    Connection(port := failing_above(6_000_000), None).connect()
    tries = [[(BASE, RATE), (baud, PING), (BASE, PING)] for baud in (12e6, 12e6, 6e6)]
    assert [each[:2] for each in port.sent[1:]] == [*chain(*tries)][:-1]


def test_a_frame_has_not_arrived_just_because_the_one_before_has():
    port, connection = connected()
    for _ in range(2):
        (tag,) = connection.begin_frame(1, complete=True)
        assert not connection.frame_arrived
        port.report(seen=tag, shown=tag)
        connection.poll()
        assert connection.frame_arrived


def test_a_frame_that_was_never_answered_is_forgotten_when_its_tag_comes_round():
    _, connection = connected()
    connection.begin_frame(2, complete=True)
    for _ in range(253):
        connection.new_tag()
    for _ in range(3):
        connection.ask(PING)
    assert connection.frames_shown == 0


def test_errors_from_before_connecting_or_a_reset_are_no_damage(caplog):
    connection = Connection(port := Scripted(), None)
    port.report(crc_errors=7, shown=200)
    connection.connect()
    connection.note_damage()
    port.report(crc_errors=0, shown=0)
    connection.poll()
    connection.note_damage()
    assert (connection.resets, caplog.messages) == (1, [])
