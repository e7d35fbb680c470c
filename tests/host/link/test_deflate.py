"""The host's deflated packets and their pacing, against the gateware, in simulated time."""

import random

import numpy as np
import pytest

from amaranth_ws2812.gateware import link, packets
from amaranth_ws2812.gateware.timing import Timing, WaveformLimits
from amaranth_ws2812.host import Display
from amaranth_ws2812.host.link.frame_packets import frame_format, frame_packet
from amaranth_ws2812.host.link.session import Link
from amaranth_ws2812.host.link.sim_port import SimPort
from bench.compression import SHOW, SHOW_LANES, share
from bench.deflate import HELLO, part_noise, rainbow, stored_size
from bench.faults.frames import Frame, has_only_fixed_blocks
from bench.link import delay, throughput
from tests import needs, streams, wire
from tests.host.link.test_session import CHIP, Rig

WAVEFORM = WaveformLimits(48_000_000)


def levels_of(kind, seed, lanes, length):
    data = kind(random.Random(seed), lanes * length)
    return np.frombuffer(data, np.uint8).reshape(lanes, length)


@pytest.mark.parametrize("kind", streams.KINDS, ids=lambda kind: kind.__name__)
@pytest.mark.parametrize("extras", [{}, {"ticks": 7}, {"dither_bits": 3}])
def test_the_shortest_form_is_sent_and_an_independent_reader_gets_the_frame(kind, extras):
    for seed in range(6):
        lanes, length = 1 + 3 * seed, 6 << seed
        levels = levels_of(kind, seed, lanes, length).astype(
            np.uint16 if "dither_bits" in extras else np.uint8
        )
        format = frame_format(CHIP, WAVEFORM, lanes, length)
        plain, masks, best = (
            frame_packet(format, levels, compress=n > 0, deflate=n > 1, **extras) for n in range(3)
        )
        assert Frame.read(best.kind, best.body) == Frame.read(plain.kind, plain.body) is not None
        for packet in plain, masks, best:
            read_head, read_levels = packets.read_frame(packet.kind, packet.body)
            assert np.array_equal(read_levels, levels)
            assert {name: value for name, value in read_head.extras.items() if value} == extras
        head = plain.body[: -levels.nbytes]
        deflated = 2 + len(wire.deflate(head + levels.tobytes(), level=4))
        assert len(best.body) == min(len(masks.body), deflated)


@pytest.mark.parametrize("length", [300, 3000])
def test_a_stored_packet_is_deflated_only_if_that_saves_32_bytes_and_is_read_no_later(length):
    """A byte from the flash takes 40 cycles, and one that is inflated 3."""
    format, outcomes = frame_format(CHIP, WAVEFORM, 1, length), set()
    for noisy in range(length * 2 // 3, length, length // 120):
        levels = np.zeros((1, length), np.uint8)
        levels[0, :noisy] = levels_of(streams.noise, 0, 1, noisy)
        plain, live, stored = (
            frame_packet(format, levels, compress=False, deflate=n > 0, stored=n > 1)
            for n in range(3)
        )
        saved = len(plain.body) - len(live.body)
        outcomes.add(is_worth_it := saved > 32 and 40 * saved > 3 * len(plain.body))
        assert stored == (live if is_worth_it else plain)  # a host may send a stored packet too
    assert outcomes == {False, True}


def test_no_stream_is_sent_with_a_block_that_zlib_stored(monkeypatch):
    """zlib stores noise whose start is still in its window: at first, or as a short last block."""
    monkeypatch.setattr(packets, "_is_noise", lambda _: False)
    source, given_up = random.Random(0), 0
    for size in 300, *range(32700, 34000, 25):
        data = bytes(source.choices(range(100), k=size - 300)) + bytes(
            source.choices(range(144, 256), k=300)
        )
        body = packets.deflate(b"", np.frombuffer(data, np.uint8).reshape(1, -1))
        assert (body is not None) == has_only_fixed_blocks(wire.deflate(data, level=4))
        given_up += body is None
    assert given_up > 1


def hard_frame(source, lanes, length):
    """Black with a stretch of noise, or else any other kind of data."""
    if source.random() < 0.3:
        return levels_of(source.choice(streams.KINDS), source.random(), lanes, length)
    levels = np.zeros(lanes * length, np.uint8)
    size = int(len(levels) * source.choice([0, 0.02, 0.1, 0.25, 0.3, 0.6]))
    start = source.choice([0, len(levels) - size, source.randint(0, len(levels) - size)])
    levels[start : start + size] = list(source.randbytes(size))
    return levels.reshape(lanes, length)


@pytest.mark.parametrize(("baud", "rate_error"), [(12e6, 0.0019), (12e6, -0.0019), (3e6, 0.0019)])
@pytest.mark.parametrize("pixels", [20, pytest.param(170, marks=pytest.mark.slow)])
def test_the_hardest_frames_in_any_order_never_overrun_the_board(pixels, baud, rate_error):
    source, rig = random.Random(pixels), Rig(48, pixels, board="icebreaker-48")
    session = Link.open(rig, baud=int(baud))
    rig.ftdi.rate_error = rate_error
    frames = [hard_frame(source, 48, 3 * pixels) for _ in range(30)]
    for frame in frames:
        session.send(frame, CHIP)
    session.confirm()
    assert rig.shown == [frame.tobytes() for frame in frames]


@pytest.mark.parametrize("heeded", [True, False])
def test_two_packets_that_together_would_fill_the_queue_are_kept_apart(heeded, monkeypatch):
    """With the shortest bit, the strips' own time does not keep them apart, as a chip's does."""
    session = Link.open(SimPort([], board="icebreaker"))
    if not heeded:
        monkeypatch.setattr(link, "QUEUE_CYCLES", 50)
    settings = packets.settings(Timing(clock=48_000_000, t0h=2, t1h=5, period=16, reset_bits=1), 16)
    format = frame_format(CHIP, WAVEFORM, 16, 4096)._replace(settings=settings, busy=0.011)
    for size in 0.007, 0.28:
        (frame,) = part_noise(16, 1365, size, [1])
        session.send_packets(
            [frame_packet(format, frame.reshape(16, -1), compress=True, deflate=True)]
        )
    status = session.refresh()
    assert (status.frames, status.overruns > 0) == ((2, False) if heeded else (1, True))


def test_show_is_no_later_on_short_strips():
    """Each of the two crossings, with 2% for the packet's head and the board's pipeline."""
    assert delay(8, 64) < 1.02 * (8 * 64 * 3 / 1.2e6 + 64 * 30e-6 + 280e-6)


@pytest.mark.slow
@pytest.mark.parametrize("place", [0, 1, None])
def test_48_lanes_keep_their_rate_with_the_rainbow_or_a_quarter_of_raw(place):
    frames = rainbow(48, 455, 8) if place is None else part_noise(48, 455, 0.25, [place] * 8)
    assert place is None or share(frames) > 0.249
    assert throughput(frames, port="sim:icebreaker-48")[0] >= 70


@pytest.mark.slow
@pytest.mark.parametrize("place", [0, 1])
def test_a_tang_nano_20k_reaches_90_fps(place):
    frames = part_noise(16, 300, 0.15, [place] * 8)
    assert share(frames) > 0.148
    assert throughput(frames, port="sim:tangnano20k")[0] >= 90


@pytest.mark.slow
def test_stored_shows_take_a_third_of_what_masks_take():
    assert stored_size(*HELLO) <= 14_469 / 3
    needs.shared("fseq/ferris_wheel.fseq")
    assert stored_size(SHOW, "--lanes", SHOW_LANES, "--pixels", 425) <= 13_655_677 / 3


@pytest.mark.parametrize(
    "settings",
    [
        {"pixels": 20, "lanes": 2, "dither": True},
        {"pixels": 20, "lanes": 2, "blend": True},
        {"strip": [{"lane": 0, "pixels": 20}, {"lane": 1, "pixels": 20, "chip": "xl-3535"}]},
    ],
    ids=["dither", "blend", "turns"],
)
def test_dither_blend_and_turns_are_deflated_too(settings, monkeypatch):
    kinds, encode = set(), packets.packet
    with Display.open("sim", raw=True, **settings) as display:
        monkeypatch.setattr(
            packets, "packet", lambda kind, *rest: kinds.add(kind) or encode(kind, *rest)
        )
        for color in (9, 8, 7), (200, 100, 50):
            display.show(np.tile(color, (40, 1)), seconds=0.01)
        display.flush()
        assert (np.reshape(display.latched, (-1, 3)) == color).all()
    assert link.Kind.EXTRA_FRAME | link.DEFLATED in kinds


@pytest.mark.parametrize("repeats", [0, 0.12])
@pytest.mark.parametrize("place", [0, 0.3, 0.6, 0.88])
def test_large_noise_is_not_given_to_zlib_unless_some_of_each_lane_repeats(place, repeats):
    levels = levels_of(streams.noise, place, 48, 1365).copy()
    part = slice(int(1365 * place), int(1365 * (place + repeats)))
    levels[:, part] = levels[0, part]
    deflated = packets.deflate(b"", levels)
    assert len(deflated) < levels.size if repeats else deflated is None
