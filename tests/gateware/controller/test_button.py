import zlib

import pytest
from cobs import cobs

from amaranth_ws2812.gateware.controller.button import PATTERN_BYTES, Button
from amaranth_ws2812.gateware.link import TICKS_A_SECOND
from bench.faults.frames import Frame
from tests.gateware.rig import Rig
from tests.wire import compress, frame_body

#: The ticks for which the button must stay as it is.
BOUNCE = 256


def packet(lanes):
    content = b"\x82\0" + compress(frame_body(lanes), 3 * len(lanes))
    return cobs.encode(content + zlib.crc32(content).to_bytes(4, "little")) + b"\0"


def lane(drawing):
    colors = {"1": [24, 0, 0], "2": [0, 24, 0], "3": [0, 0, 24], "o": [6] * 3, " ": [0] * 3}
    colors["X"] = [18, 0, 0]  # as much current as a white LED
    return [level for letter in drawing.ljust(60) for level in colors[letter]]


PATTERN = packet([lane(f"123 {'ooooo o'[: n + n // 6]}") for n in range(7)])
BLACK = packet([lane("")] * 7)


class Bench(Rig):
    def __init__(self, lanes=7, **options):
        super().__init__(core := Button(clock="48MHz", lanes=lanes, **options))
        self.core, self.sent = core, self.times(core.sent)
        self[core.tick] = 1

    def hold(self, pressed, cycles=BOUNCE + 6):
        self[self.core.pressed] = pressed
        self.tick(cycles)

    def take(self, most=400):
        core, data = self.core, []
        self.strobe(core.allowed)
        while self[core.output.valid] and len(data) < most:
            self.tick(3)
            data.append(self[core.output.payload])
            self.strobe(core.output.ready)
        return bytes(data)


def test_presses_send_the_pattern_and_black_in_turn_when_they_are_allowed():
    bench = Bench()
    core = bench.core
    for count, expected in enumerate([PATTERN, BLACK], 1):
        assert bench.take() == b""
        bench.hold(1)
        assert (bench[core.asking], bench[core.active]) == (1, 0)
        assert bench.take() == expected
        assert (bench[core.asking], bench[core.testing]) == (0, count % 2)
        bench.hold(0)
        assert len(bench.sent) == count


def test_from_lane_16_on_one_led_stands_for_ten():
    ones = ["ooooo ooooo ooooo"[: n + (n - 1) // 5] if n else "" for n in range(16)]
    drawings = [*ones, *("X" + each for each in ones[6:10]), "XX", "XXo"]
    bench = Bench(22)
    bench.hold(1)
    assert bench.take(4000) == packet([lane(f"123 {each}") for each in drawings])
    assert len(lane("")) == PATTERN_BYTES


def test_only_a_press_that_lasts_counts_and_it_counts_once():
    bench = Bench(1)
    core = bench.core
    bench.hold(1, BOUNCE - 1)
    assert bench[core.busy]
    bench.hold(0, 4)
    bench[core.tick] = 0
    bench.hold(1, 20)
    bench[core.tick] = 1
    assert bench.until(core.asking) == BOUNCE + 1
    bench.strobe(core.stop)
    bench.tick(BOUNCE + 6)
    assert (bench[core.asking], bench[core.busy]) == (0, 0)
    bench.hold(0, BOUNCE + 2)
    bench[core.pressed] = 1
    assert bench.until(core.asking) >= BOUNCE


@pytest.mark.parametrize("ending", ["stop", "replaced"])
def test_after_a_host_the_next_press_sends_the_pattern_again(ending):
    bench = Bench(1)
    core, pattern = bench.core, packet([lane("123")])
    bench.hold(1)
    bench.take(5 if ending == "stop" else 400)
    bench.strobe(getattr(core, ending))
    assert (bench[core.active], bench[core.asking], bench[core.testing]) == (0, 0, 0)
    bench.hold(0)
    bench.hold(1)
    assert bench.take() == pattern


def test_with_several_shows_a_short_press_asks_for_the_next_as_it_ends():
    bench = Bench(1)
    core, nexts = bench.core, bench.times(bench.core.next_show)
    bench[core.several] = 1
    bench.hold(1, 3 * BOUNCE)
    assert (bench[core.asking], bench[core.busy]) == (0, 1)
    bench.hold(0)
    assert (bench[core.asking], bench[core.busy], nexts) == (1, 0, [])
    assert bench.take() == b""
    bench.tick(3)
    assert (len(nexts), bench.sent, bench[core.asking], bench[core.testing]) == (1, nexts, 0, 0)


def test_with_several_shows_a_long_press_sends_the_pattern_and_then_any_press_ends_it():
    bench = Bench(1)
    core, nexts = bench.core, bench.times(bench.core.next_show)
    bench[core.several] = 1
    bench.hold(1)
    bench.hold(0)
    bench.take()  # a short press, which must not be remembered
    bench[core.pressed] = 1
    assert bench.until(core.asking, 70_000) == pytest.approx(1.99 * TICKS_A_SECOND, abs=150)
    assert (bench.take(), bench[core.busy]) == (packet([lane("123")]), 0)
    bench.hold(0)
    assert not bench[core.asking]
    bench.hold(1)
    assert bench.take() == packet([lane("")])
    bench.hold(0)
    assert len(nexts) == 1


def test_with_deflate_the_pattern_is_the_same_frame():
    bench = Bench(deflate=True)
    bench.hold(1)
    deflated, masks = (cobs.decode(each[:-1])[:-4] for each in (bench.take(), PATTERN))
    assert deflated[:2] == b"\x22\0"
    assert Frame.read(deflated[0], deflated[2:]) == Frame.read(masks[0], masks[2:]) is not None
