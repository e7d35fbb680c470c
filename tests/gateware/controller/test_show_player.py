"""The show's player alone. Here a packet is its decoded bytes and a zero, with no COBS or CRC."""

import pytest
from amaranth import Module

from amaranth_ws2812.gateware.controller import show_player
from amaranth_ws2812.gateware.controller.flash import FlashReader
from tests.gateware.rig import Rig

LABEL = b"\6\x89\1ab\3\4efgh\0"
FRAME = b"\4\x89pixel\0"
LONG_FRAME = b"\4\x89" + b"\6\1\4" * 5 + b"\0"
BAD_FRAME, BAD_LABEL = b"\4\x89!\0", b"\6\x89\1ABCDEFG!\0"
#: The show's address, and a shortened wait after a failure, in ticks.
START, WAIT = 1 << 20, 4


class Bench(Rig):
    """Plays the flash, and all from the arbiter to the store. A frame with a "!" is dropped."""

    def __init__(self, monkeypatch):
        self.flash = flash = FlashReader()
        flash.elaborate = lambda platform: Module()
        monkeypatch.setattr(show_player, "FlashReader", lambda: flash)
        monkeypatch.setattr(show_player, "RETRY_TICKS", WAIT)
        super().__init__(core := show_player.ShowPlayer())
        self.core = core
        self[core.progress.free] = self[core.due] = self[flash.idle] = self[core.start] = 1

    def next_read(self):
        """Let the next read begin. Returns the ticks until it did, and its offset in the show."""
        flash, ticks = self.flash, 0
        assert not self[flash.run] and not self[self.core.active]
        self[flash.output.valid], self[flash.idle] = 0, 1
        self.tick(3)
        while not self[flash.run]:
            assert ticks < 2 * WAIT and not self[self.core.busy]
            self.strobe(self.core.tick)
            self.tick(3)
            ticks += 1
        self[flash.idle], self[flash.address] = 0, self[flash.start_address]
        return ticks, self[flash.address] - START

    def offer(self, byte):
        self[self.flash.output.payload] = byte
        self.tick()
        self[self.flash.output.valid] = 1
        self.tick(3)
        return self[self.core.output.valid]

    def play(self, contents):
        """Returns the bytes that were sent."""
        core, flash, sent, packet = self.core, self.flash.output, b"", b""
        for byte in contents:
            if not self.offer(byte):
                break
            self.tick(len(sent) % 2)
            sent += bytes([self[core.output.payload]])
            self.strobe(core.output.ready)
            assert self[flash.ready]
            self.tick()
            self[flash.valid], self[self.flash.address] = 0, self[self.flash.address] + 1
            assert not self[core.output.valid] and not self[flash.ready]
            if byte:
                self[core.progress.bytes.payload], packet = byte, packet + bytes([byte])
                self.strobe(core.progress.bytes.valid)
                self.tick(2)
                continue
            if b"!" not in packet:
                self.strobe(core.progress.good)
            self.strobe(
                core.progress.committed
                if packet[0] == 4 and b"!" not in packet
                else core.progress.dropped
            )
            self.tick()
            packet = b""
        self.tick(3)
        return sent

    def report(self):
        flags = "active", "stored", "damaged", "stalled"
        return [name for name in flags if self[getattr(self.core, name)]]

    def fail_twice(self):
        """Play a show whose second frame is bad, until the player has found that out."""
        self.play(LABEL + FRAME + BAD_FRAME)
        self.next_read()
        self.play(LABEL)
        self.next_read()
        self.play(BAD_FRAME)


@pytest.fixture
def bench(monkeypatch):
    bench = Bench(monkeypatch)
    assert bench.next_read() == (0, 0)
    return bench


def test_a_show_is_sent_up_to_its_empty_packet_again_and_again(bench):
    contents = LABEL + FRAME + LONG_FRAME
    for _ in range(2):
        assert bench.play(contents + b"\0" + FRAME) == contents
        assert bench.report() == ["stored"]
        assert bench[bench.core.label.as_value()].to_bytes(9, "little")[1:] == LABEL[3:-1]
        assert bench.next_read() == (0, 0)


@pytest.mark.parametrize(
    ("contents", "sent"),
    [
        (b"\0" + LABEL, 0),
        (b"\xff" * 20, 0),
        (b"\x80" + LABEL, 0),
        (FRAME, 1),
        (b"\6\x89\2" + LABEL[3:], 3),
        (LABEL[:-2] + b"\0", 11),
        (LABEL[:-1] + b"i\0", 12),
        (BAD_LABEL, 12),
    ],
    ids=["zeros", "blank", "far too long", "no label", "newer", "short", "long", "damaged"],
)
def test_without_a_label_there_is_no_show_but_the_player_looks_again(bench, contents, sent):
    active = bench.times(bench.core.active)
    for page in range(2):
        assert len(bench.play(contents + FRAME)) == sent
        assert (bench.report(), bool(active)) == (["stalled"], sent > 0)
        if contents[0] == 0xFF:
            assert bench.next_read() == (WAIT, 0)
        else:  # it may be the first of several shows, so a page is tried for their entries
            assert bench.next_read() == (0, 1024 * page - START)
            bench.play(b"\xff")
            assert bench.next_read() == (0, 0)
    assert bench.play(LABEL + FRAME) == LABEL + FRAME
    assert bench.report() == ["active", "stored"]


@pytest.mark.parametrize(
    ("bad", "sent"),
    [(LABEL, 1), (b"\2\x89x\0", 1), (b"\4\x09x\0", 2), (BAD_FRAME, 4)],
    ids=["a label", "another kind", "another tag", "dropped"],
)
def test_a_frame_that_fails_once_is_read_again_after_the_label(bench, bad, sent):
    before = LABEL + FRAME
    assert bench.play(before + bad + FRAME) == before + bad[:sent]
    for good in range(2):
        assert (bench.report(), bench.next_read()) == (["stored"], (WAIT, 0))
        assert bench.play(LABEL + FRAME) == LABEL
        assert bench.next_read() == (0, len(before + FRAME * good))
        assert bench.play(FRAME + bad) == FRAME + bad[:sent]


def test_the_player_keeps_its_place_and_its_label_for_as_long_as_the_label_fails(bench):
    bench.play(LABEL + FRAME + BAD_FRAME)
    for bench[bench.core.due] in 0, 1:
        assert bench.next_read() == (WAIT, 0)
        bench.play(BAD_LABEL)
        assert bench.report() == ["stored", *["stalled"] * bench[bench.core.due]]
        assert bench[bench.core.label.as_value()].to_bytes(9, "little")[1:] == LABEL[3:-1]
    bench.next_read()
    bench.play(LABEL)
    assert bench.next_read() == (0, len(LABEL + FRAME))
    bench.play(FRAME)
    assert bench.report() == ["active", "stored"]


def test_an_end_is_doubted_if_the_label_after_it_fails(bench):
    bench.play(LABEL + FRAME + b"\0")
    bench.next_read()
    bench.play(b"\0")
    assert bench.next_read() == (WAIT, 0)
    bench.play(LABEL)
    assert bench.next_read() == (0, len(LABEL + FRAME))
    bench.play(b"\0")
    assert bench.next_read() == (0, 0)
    assert bench.play(LABEL + FRAME) == LABEL + FRAME


def test_a_frame_that_fails_twice_is_damage_until_the_show_has_reached_its_end(bench):
    bench.fail_twice()
    for contents in LABEL + FRAME + BAD_FRAME, LABEL + FRAME + FRAME + b"\0":
        assert (bench.report(), bench.next_read()) == (["stored", "damaged"], (0, 0))
        assert bench.play(contents).startswith(LABEL + FRAME)
    bench.next_read()
    bench.play(LABEL)
    assert bench.report() == ["active", "stored"]


@pytest.mark.parametrize("contents", [BAD_LABEL, LABEL + BAD_FRAME])
def test_damage_is_forgotten_if_the_shows_start_fails_too(bench, contents):
    bench.fail_twice()
    bench.next_read()
    bench.play(contents)
    assert bench.next_read() == (WAIT, 0)
    bench.play(LABEL + FRAME)
    assert bench.report() == ["active", "stored"]


@pytest.mark.parametrize("first", [BAD_FRAME, b"\4\x09x\0", b"\0"])
def test_a_bad_first_frame_is_damage_unless_the_label_fails_too(bench, first):
    bench.play(LABEL + first)
    assert (bench.report(), bench.next_read()) == (["stored", "damaged", "stalled"], (WAIT, 0))
    bench.play(BAD_LABEL)
    assert bench.report() == ["stored", "stalled"]


#: The first label of two shows, and where the entries begin. A show's own frames are at `ADDRESS`.
SEVERAL, PAGE = b"\6\x89\1ab\3\x10efgh\0", 1024
ADDRESS = 0x123456
STAND_IN = 15


def entry(number):
    return (
        b"\6\x89\2ab\3" + bytes([0x10 + number]) + b"efgh" + ADDRESS.to_bytes(3, "little") + b"\0"
    )


def find_the_entries(bench):
    bench.play(SEVERAL)
    assert bench.next_read() == (0, 0)


def test_one_of_several_shows_begins_with_its_black_frames_and_loops_without_them(bench):
    find_the_entries(bench)
    assert bench.play(entry(1) + FRAME) == entry(1)
    assert bench.next_read() == (0, PAGE)
    assert bench.play(entry(0) + FRAME + FRAME + b"\0") == entry(0) + FRAME + FRAME
    for _ in range(2):
        assert bench.next_read() == (0, PAGE)
        assert bench.play(entry(0) + FRAME) == entry(0)
        assert bench.next_read() == (0, ADDRESS - START)
        assert bench.play(LONG_FRAME + b"\0") == LONG_FRAME
    assert bench.report() == ["stored"]
    bench.strobe(bench.core.stop)
    assert bench.next_read() == (0, PAGE)
    assert bench.play(entry(0) + FRAME) == entry(0) + FRAME


def test_the_shows_own_first_frame_waits_for_its_time_and_may_begin_with_any_byte(bench):
    find_the_entries(bench)
    bench.play(entry(0) + FRAME + b"\0")
    bench.next_read()
    bench.play(entry(0))
    bench.next_read()
    bench[bench.core.due] = 0
    assert bench.offer(0xFF)
    assert bench.play(FRAME) == FRAME[:-1]


def test_a_frame_that_is_read_again_keeps_its_place_though_the_entry_has_an_address(bench):
    find_the_entries(bench)
    bench.play(entry(0) + FRAME + BAD_FRAME)
    bench.next_read()
    bench.play(entry(0))
    assert bench.next_read() == (0, len(entry(0) + FRAME))


def test_the_next_show_is_chosen_and_a_host_can_browse_while_none_may_start(bench):
    core = bench.core
    find_the_entries(bench)
    bench[core.start] = 0
    bench.strobe(core.stop)
    bench[bench.flash.idle] = 1
    bench.strobe(core.next_show)
    assert (bench[core.chosen], bench[core.busy]) == (1, 0)
    for _ in range(2):
        bench.strobe(core.progress.browse)
        assert bench[core.busy]
        assert bench.until(bench.flash.run) == 1
        bench.strobe(core.stop)
        assert not bench[core.busy]


def test_black_frames_are_not_repeated_after_a_failure_but_are_for_the_next_show(bench):
    find_the_entries(bench)
    for contents in entry(0) + FRAME + b"\0", entry(0), BAD_FRAME:
        bench.play(contents)
        bench.next_read()
    assert bench.play(entry(0) + FRAME) == entry(0)
    assert bench.next_read() == (0, ADDRESS - START)
    bench.play(FRAME + b"\0")
    bench.next_read()
    bench.strobe(bench.core.next_show)
    bench.play(entry(0))
    assert bench.next_read() == (0, PAGE)
    assert bench.play(entry(1) + FRAME) == entry(1) + FRAME
    bench.play(b"\0")
    assert bench.report() == ["stored"]


def test_only_the_first_black_frame_does_not_wait_for_the_frame_on_the_strips(bench):
    find_the_entries(bench)
    bench[bench.core.due] = 0
    assert bench.play(entry(0) + FRAME + FRAME) == entry(0) + FRAME + FRAME[:-1]


def test_black_frames_whose_end_is_in_doubt_are_sent_again_if_their_place_is_lost(bench):
    find_the_entries(bench)
    bench.play(entry(0) + FRAME + b"\0")
    bench.next_read()
    bench.play(entry(0)[:-2] + b"!\0")
    assert bench.next_read() == (WAIT, 0)
    assert bench.play(entry(0) + FRAME) == entry(0) + FRAME


def test_the_stand_in_darkens_the_strips_if_a_black_frame_fails_twice(bench):
    find_the_entries(bench)
    bench.play(entry(0) + FRAME + BAD_FRAME)
    assert bench.next_read() == (WAIT, 0)
    bench.play(entry(0))
    bench.next_read()
    bench.play(BAD_FRAME)
    assert (bench.report(), bench.next_read()) == (["stored", "damaged"], (0, PAGE))
    assert bench.play(entry(STAND_IN) + FRAME) == entry(STAND_IN) + FRAME
    assert "damaged" in bench.report()
    bench.strobe(bench.core.stop)
    bench.strobe(bench.core.next_show)
    assert bench.report() == ["stored"]


def test_an_endless_frame_ends_when_the_store_is_full(bench):
    bench[bench.core.progress.overflow] = 1  # until a frame clears it, it is the last one's
    assert len(bench.play(LABEL + b"\4\x89" + b"\xff" * 20)) == len(LABEL) + 15
    assert bench.report() == ["stored", "damaged", "stalled"]


@pytest.mark.parametrize("on_offer", [False, True])
def test_a_wrong_byte_is_noticed_whether_or_not_the_next_is_on_offer(bench, on_offer):
    bench.play(LABEL[:2])
    assert not on_offer or bench.offer(1)
    bench[bench.core.progress.bytes.payload] = 2
    bench.strobe(bench.core.progress.bytes.valid)
    bench.tick(4)
    assert bench.report() == ["stalled"]


def test_a_frame_waits_for_a_free_buffer_and_its_closing_zero_for_its_time(bench):
    core = bench.core
    bench[core.due] = 0
    assert bench.play(LABEL) == LABEL
    bench[core.progress.free] = 0
    assert bench.play(FRAME) == b""
    bench[core.progress.free] = 1
    assert bench.play(FRAME) == FRAME[:-1]
    bench.strobe(core.due)
    assert (bench[core.output.valid], bench[core.output.payload]) == (1, 0)


@pytest.mark.parametrize("cycles", range(5))
@pytest.mark.parametrize(
    ("contents", "then"),
    [
        (FRAME[:-1], None),
        (FRAME[:-1], "offer"),
        (FRAME[:-1], "committed"),
        (FRAME[:-1], "dropped"),
        (FRAME, "offer"),
    ],
    ids=["between bytes", "on offer", "accepted", "dropped", "at the end"],
)
def test_stop_ends_a_pass_at_once_and_the_next_starts_with_the_label(bench, contents, then, cycles):
    core, flash = bench.core, bench.flash
    bench.play(LABEL + FRAME + contents)
    if then == "offer":
        bench[flash.output.payload], bench[flash.output.valid] = 0, 0
        bench.tick()
        bench[flash.output.valid] = 1
    elif then:
        bench.offer(0)
        bench.strobe(core.output.ready)
        bench[flash.output.valid] = 0
        bench.drive(getattr(core.progress, then), lambda at=bench.now + 1: bench.now == at)
    bench.tick(cycles)
    bench.strobe(core.stop)
    assert (bench.report(), bench[core.output.valid]) == (["stored"], 0)
    assert bench.next_read() == (0, 0)
    assert bench.play(LABEL + FRAME) == LABEL + FRAME


def test_a_read_begins_only_when_it_may_and_the_last_is_over(bench):
    core, flash = bench.core, bench.flash
    bench.strobe(core.stop)
    for start, stop, idle in (0, 0, 1), (1, 1, 1), (1, 0, 0):
        bench[core.start], bench[core.stop], bench[flash.idle] = start, stop, idle
        bench.tick(2)
        assert (bench[flash.run], bench[core.busy]) == (0, not idle)
    bench[flash.idle] = 1
    bench.tick()
    assert (bench[flash.run], bench[core.busy]) == (1, 1)


def test_the_flash_gets_the_ticks_and_the_pins(bench):
    core, flash = bench.core, bench.flash
    bench[core.tick] = bench[core.spi.cipo] = bench[flash.spi.select] = 1
    assert (bench[flash.tick], bench[flash.spi.cipo], bench[core.spi.select]) == (1, 1, 1)
