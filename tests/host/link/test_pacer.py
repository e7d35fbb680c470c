"""The timetable alone, against the rules of "Flow control" in docs/cores/link.md."""

import random
import zlib

import numpy as np
import pytest

from amaranth_ws2812.host.link.frame_packets import Format, Packet, frame_packet
from amaranth_ws2812.host.link.pacing import Pacer

CLOCK = 48_000_000
#: At 1 Mbaud, a byte's time is 10 us. The strips take just over 1000 of those, and a reset 100.
BYTE = 10e-6
FORMAT = Format(b"", 0, 0, refresh=0.01, busy=0.010002, reset=0.001, latch=0.009, clock=CLOCK)
#: A packet is ten bytes longer than its body, and a ping has no body.
PING = 10
#: The levels of a frame that is to be deflated.
SIZE = 16 * 1024


def packet(length=100, size=100, format=FORMAT, refreshes=0, more=False):
    """So many bytes on the line, and `size` if it were not compressed."""
    return Packet(2, b"\1" * (length - PING), format, size - PING, refreshes, more)


def pacer_at(baud=1_000_000, now=0):
    pacer = Pacer()
    pacer.restart(baud, now)
    return pacer


def filler(pacer, packet):
    """The zeros in front of the packet and behind it, apart from its own three."""
    data = pacer.encode(1, packet, 0)
    return len(data) - len(data.lstrip(b"\0")) - 2, len(data) - len(data.rstrip(b"\0")) - 1


def test_from_one_packets_end_to_the_next_lasts_a_frame_and_a_reset_if_its_timing_is_new():
    pacer, other = pacer_at(), FORMAT._replace(reset=0.002)
    series = packet(), packet(), packet(format=other), packet(format=other)
    assert [filler(pacer, each) for each in series] == [(0, 1001), (0, 901), (0, 1101), (0, 901)]


def test_a_packet_that_comes_out_shorter_gets_the_missing_filler_in_front():
    pacer = pacer_at()
    series = packet(), packet(60), packet(40, 50), packet(200, 200), packet()
    assert [filler(pacer, each) for each in series] == [
        (0, 1001),
        (40, 901),
        (60, 901),
        (0, 801),
        (100, 801),
    ]


@pytest.mark.parametrize(("more", "after"), [(False, 0), (True, 2 * 36)])
def test_strips_that_are_quicker_than_the_line_need_filler_only_for_two_statuses(more, after):
    quick = FORMAT._replace(busy=0.0001, reset=0.0001)
    assert filler(pacer_at(), packet(format=quick, more=more)) == (0, after)


@pytest.mark.parametrize(("refreshes", "wait"), [(1, 1001), (2, 2001)], ids=["dither", "fade"])
def test_a_board_that_refreshes_is_given_the_refreshes_of_the_frame_before(refreshes, wait):
    pacer, refreshed = pacer_at(), packet(refreshes=refreshes)
    assert filler(pacer, refreshed) == (0, 0)
    assert filler(pacer, refreshed) == (0, wait + 100 * refreshes)
    assert filler(pacer, refreshed) == (0, wait)
    pacer.restart(1_000_000, 0)  # the board still refreshes, and may take the timing as new
    assert filler(pacer, packet()) == (0, wait + 1000)


def test_the_line_is_free_when_all_bytes_have_left():
    pacer = Pacer()
    pacer.ping(1, 0)
    assert (pacer.line_free, pacer.lag) == (pytest.approx(PING * 10 / 115200), 0)
    pacer.restart(1_000_000, 5)
    assert (pacer.line_free, pacer.unanswered_seconds) == (5, 0)
    pacer.encode(2, packet(), 4)
    assert pacer.line_free == pytest.approx(5 + 1101 * BYTE, abs=1e-9)
    pacer.ping(3, 7)
    assert pacer.line_free == pytest.approx(7 + PING * BYTE, abs=1e-9)
    assert (pacer.unanswered_seconds, pacer.lag) == (pytest.approx((1101 + PING) * BYTE), 0)


@pytest.mark.parametrize(("lag", "frames"), [(0, 4), (0.01, 5)])
def test_the_window_closes_when_25_ms_wait_behind_the_oldest_packet(lag, frames):
    pacer = pacer_at()
    pacer.encode(tag := 1, packet(format=FORMAT._replace(reset=1)), 0, lag)
    while pacer.window_open(0):
        pacer.encode(tag := tag + 1, packet(), 0, lag)
    assert tag == frames
    assert pacer.window_open(2)
    assert pacer.unanswered_seconds == pytest.approx((frames - 2) * 1001 * BYTE)
    pacer.restart(1_000_000, 0)
    assert pacer.lag == 0


def test_the_window_closes_long_before_a_tag_could_be_used_twice():
    pacer, tag = pacer_at(12_000_000), 0
    while pacer.window_open(0):
        pacer.ping(tag := tag + 1, 0)
    assert tag == 100


def test_the_time_to_a_latch_counts_all_but_the_last_filler_and_changes_nothing():
    other = FORMAT._replace(latch=0.5, reset=0)
    pacer, frame = pacer_at(), [packet(more=True), packet(60, format=other)]
    for _ in range(2):
        assert pacer.time_to_latch(frame[:1]) == pytest.approx(100 * BYTE + 0.001 + 0.009)
        assert pacer.time_to_latch(frame) == pytest.approx((1101 + 40 + 60) * BYTE + 0.5)


class Inflating:
    """A board that takes 28 cycles for each byte that it reads, and 3 for each that it inflates.

    `ends` has the time at which it finished each packet, and `waits` the longest of a byte in it.
    """

    def __init__(self, byte_time):
        self.byte_time, self.now, self.ends, self.waits = byte_time, 0, [0], []

    def take(self, data, packet):
        made = np.zeros(len(data))
        first, last = len(data) - len(data.lstrip(b"\0")), len(data.rstrip(b"\0"))
        if packet.tails:
            unpack, stream = zlib.decompressobj(-12).decompress, packet.body[2:]
            places = np.linspace(first + 5, last - 5, len(stream)).astype(int)  # between COBS codes
            made[places] = [len(unpack(bytes([byte]))) for byte in stream]
        done, wait = self.ends[-1], 0
        for at in range(first, last + 1):
            arrived = self.now + (at + 1) * self.byte_time
            wait = max(wait, done - arrived)
            done = max(done, arrived) + (28 * bool(packet.tails or done > arrived)) / CLOCK
            done += 3 * made[at] / CLOCK
        self.now += len(data) * self.byte_time
        self.ends.append(done)
        self.waits.append(wait)


def part_noise(chance, busy):
    """Black with one stretch of noise, of which some frames have too much to deflate."""
    levels = np.zeros(SIZE, np.uint8)
    size = int(SIZE * chance.choice([0, 0, 0.01, 0.01, 0.03, 0.1, 0.25, 0.5, 1]))
    start = chance.choice([0, SIZE - size, chance.randint(0, SIZE - size)])
    levels[start : start + size] = list(chance.randbytes(size))
    format = FORMAT._replace(busy=busy, reset=0, latch=0)
    return frame_packet(format, levels.reshape(16, -1), compress=False, deflate=True)


@pytest.mark.parametrize("busy", [0.0001, 0.0015, 0.016])
@pytest.mark.parametrize("rate_error", [-0.0019, 0, 0.0019])
def test_a_board_that_inflates_is_never_overrun_nor_kept_waiting(busy, rate_error):
    chance, pacer = random.Random(busy), pacer_at(12_000_000)
    board, queue = Inflating(10 / 12e6 * (1 + rate_error)), 5 * SIZE / CLOCK
    for number in range(40):
        frame, start = part_noise(chance, busy), board.now
        foreseen = pacer.time_to_latch([frame])
        board.take(data := pacer.encode(1, frame, 0), frame)
        gap = board.ends[-1] - board.ends[-2]
        assert rate_error or -2e-6 < foreseen - (board.ends[-1] - start) < 100e-6
        assert board.waits[-1] < queue
        assert not number or gap > 0.998 * busy  # `busy` has 0.2% to spare
        if data.startswith(bytes(3)):  # filler in front is for the strips or for the queue
            work = (28 * len(data.strip(b"\0")) + 3 * SIZE) / CLOCK
            assert gap < 1.004 * max(busy, work) + 150e-6 or board.waits[-1] > 0.85 * queue
        assert busy > 0.013 or not data.endswith(bytes(2))
