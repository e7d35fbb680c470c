# amaranth: UnusedElaboratable=no
from random import Random

import pytest
from amaranth import ClockDomain, Fragment, Module
from amaranth.hdl import MemoryInstance
from amaranth.sim import Simulator

from amaranth_ws2812.gateware import FrameBuffer, InputError
from amaranth_ws2812.sim import watch_amaranth
from tests.gateware.rig import Rig
from tests.gateware.test_transmitter import text, waveform
from tests.gateware.test_wishbone import CLOCK, QUICK, RESET, on_the_wire


def write(rig, core, lane, pixel, color):
    rig[core.wr_lane], rig[core.wr_pixel], rig[core.wr_color] = lane, pixel, color
    rig.strobe(core.wr_en)


def frames(levels, lane=0):
    line = text(level >> lane & 1 for level in levels)
    return [part.strip("0") for part in line.split("0" * RESET) if "1" in part]


def sent_as(core, colors):
    return waveform(core.timing, on_the_wire(colors, core.chip.order))


@pytest.mark.parametrize(
    ("lanes", "pixels", "order"), [(1, 1, "GRB"), (1, 4, "WBGR"), (3, 3, "RGB"), (11, 2, "GRB")]
)
def test_what_is_written_is_sent_and_other_writes_are_ignored(lanes, pixels, order):
    core = FrameBuffer(QUICK, CLOCK, lanes=lanes, pixels=pixels, order=order)
    rig, random = Rig(core), Random(lanes)
    levels = rig.record(core.dout)
    places = range(2 ** len(core.wr_lane)), range(2 ** len(core.wr_pixel))
    colors = {(a, b): random.getrandbits(8 * len(order)) for a in places[0] for b in places[1]}
    rig.strobe(core.show)
    rig.until(~core.busy)
    for (lane, pixel), color in sorted(colors.items(), key=lambda item: item[0][1]):
        write(rig, core, lane, pixel, color)
        rig[core.wr_color] = 1  # with no `wr_en`
        rig.tick()
    rig.strobe(core.show)
    rig.until(~core.busy)
    rig.tick(2 * RESET)
    for lane in range(lanes):
        written = [colors[lane, pixel] for pixel in range(pixels)]
        assert frames(levels, lane) == [sent_as(core, [0] * pixels), sent_as(core, written)]


@pytest.mark.parametrize(
    ("chip", "color", "shown"),
    [
        ("ws2805", 0x05_04_01_02_03, (1, 2, 3, 4, 5)),
        ("fw1906", 0x05_04_01_02_03, (1, 2, 3, 4, 5)),
        ("ucs8904", 0x0708_0102_0304_0506, (0x102, 0x304, 0x506, 0x708)),
    ],
)
@pytest.mark.slow
def test_wide_pixels_reach_the_strip_even_if_written_with_show(chip, color, shown):
    core = FrameBuffer(chip, "8MHz", pixels=1)

    async def bench(ctx):
        ctx.set(core.wr_color, color)
        for level in 1, 0:
            ctx.set(core.wr_en, level)
            ctx.set(core.show, level)
            await ctx.tick()
        await ctx.tick().until(~core.busy)

    simulator = Simulator(core)
    simulator.add_clock(1 / 8e6)
    simulator.add_testbench(bench)
    strip = watch_amaranth(simulator, core.dout, chip, pixels=1, clock="8MHz")
    simulator.run()
    strip.assert_shows([shown])


def test_busy_lasts_from_show_to_the_end_of_the_reset():
    core = FrameBuffer(QUICK, CLOCK, pixels=2)
    rig = Rig(core)
    levels, busy = rig.record(core.dout), rig.times(core.busy)
    rig.tick(2 * RESET)
    rig.strobe(core.show)
    rig.tick(10 * RESET)
    last_bit_ends = text(levels).rindex("01") + 1 + 3
    assert busy == list(range(2 * RESET + 1, last_bit_ends + RESET))


@pytest.mark.parametrize("wait", [0, 50, 108, 109, 110, 111])
def test_asking_during_a_frame_sends_one_more(wait):
    core = FrameBuffer(QUICK, CLOCK, pixels=1)
    rig = Rig(core)
    levels = rig.record(core.dout)
    rig.tick(2 * RESET)
    rig.strobe(core.show)
    rig.tick(wait)
    rig[core.show] = 1
    write(rig, core, 0, 0, 0x123456)
    rig[core.show] = 0
    rig.tick(12 * RESET)
    assert len(frames(levels)) == 2 and frames(levels)[1] == sent_as(core, [0x123456])


def test_frames_follow_one_another_while_show_is_high_with_busy_low_for_a_cycle():
    core = FrameBuffer(QUICK, CLOCK, pixels=1)
    rig = Rig(core)
    levels, busy = rig.record(core.dout), rig.record(core.busy)
    rig[core.show] = 1
    for _ in range(3):
        rig.tick()
        rig.until(~core.busy)
    assert frames(levels) == [sent_as(core, [0])] * 3
    assert text(busy).count("101") == 2 and "00" not in text(busy)


@pytest.mark.parametrize("wait", range(8))
def test_with_one_clock_no_word_is_read_while_it_is_written(wait):
    core = FrameBuffer(QUICK, CLOCK, lanes=2, pixels=1)
    design = Fragment.get(core, None)
    (ram,) = (f for f, *_ in design.subfragments if isinstance(f, MemoryInstance))
    (read,), (written,) = ram._read_ports, ram._write_ports
    rig = Rig(design)
    levels = rig.record(core.dout)
    collisions = rig.times(read._en & written._en & (read._addr == written._addr))
    write(rig, core, 1, 0, 0x222222)
    rig.tick(2 * RESET)
    rig.strobe(core.show)
    rig.tick(wait)
    for _ in range(4):
        write(rig, core, 0, 0, 0x111111)
    rig.until(~core.busy)
    assert not collisions
    assert frames(levels, 0) in ([sent_as(core, [0])], [sent_as(core, [0x111111])])
    assert frames(levels, 1) == [sent_as(core, [0x222222])]


def test_no_port_is_without_bits():
    core = FrameBuffer(QUICK, CLOCK, pixels=1)
    assert (len(core.wr_lane), len(core.wr_pixel)) == (1, 1)


def race(ratio, lanes, choose, *, cycles=760, resets=()):
    """Frames under writes from a clock `ratio` times as fast, which stops between them.

    `choose(n)` gives the lane and pixel of write n, or `None`. The RAM is as bad as it may be: a
    word holds garbage for a quarter of a cycle on both sides of its write. Every colour has three
    equal levels and its place in its low bits, so a mixed or misplaced one is seen.
    """
    core = FrameBuffer(QUICK, CLOCK, lanes=lanes, pixels=2, write_domain="write")
    m = Module()
    m.domains.sync, m.domains.write = sync, other = ClockDomain("sync"), ClockDomain("write")
    m.submodules.core = design = Fragment.get(core, None)
    (rows,) = (f._data for f, *_ in design.subfragments if isinstance(f, MemoryInstance))
    cycle, levels = 1 / CLOCK, []
    window = min(cycle / 4, cycle / ratio / 3)

    async def writer(ctx):
        for n in range(10**9):
            await ctx.delay(cycle / ratio - 2 * window)
            ctx.set(other.clk, 0)
            if not (place := choose(n)):
                await ctx.delay(2 * window)
                continue
            lane, pixel = place
            color = 0x010101 * (n % 31 * 8 + 8 + 2 * lane + pixel)
            for port, value in zip(ports, (1, lane, pixel, color), strict=True):
                ctx.set(port, value)
            for level in 1, 0:
                ctx.set(rows[2 * lane + pixel], 0xBADBAD)
                await ctx.delay(window)
                ctx.set(other.clk, level)
            ctx.set(rows[2 * lane + pixel], color)

    async def reader(ctx):
        ctx.set(core.show, 1)
        for now in range(cycles):
            ctx.set(sync.rst, now in resets)
            await ctx.tick()
            levels.append(ctx.get(core.dout))

    ports = core.wr_en, core.wr_lane, core.wr_pixel, core.wr_color
    simulator = Simulator(m)
    simulator.add_clock(cycle)
    simulator.add_testbench(writer, background=True)
    simulator.add_testbench(reader)
    simulator.run()

    shown = []
    for lane in range(lanes):
        for frame in frames(levels, lane)[:-1]:
            bits = "".join((frame + "00")[1::3])
            assert resets or frame == waveform(core.timing, [*int(bits, 2).to_bytes(6)])
            for pixel in range(len(bits) // 24):
                color = int(bits[24 * pixel :][:24], 2)
                assert color == 0 or color == color % 256 * 0x010101, f"{color:06x} is mixed"
                assert color == 0 or color % 8 == 2 * lane + pixel
                shown.append(color)
    return shown


@pytest.mark.parametrize("ratio", [0.093, 0.71, 1, 1.013, 4.3])
@pytest.mark.parametrize("writes", ["to one pixel", "at random"])
def test_two_clocks_never_mix_colours_or_disturb_the_waveform(ratio, writes):
    random = Random(1)
    places = [(1, 1)] if writes == "to one pixel" else [(0, 0), (0, 1), (1, 0), (1, 1), None]
    shown = race(ratio, 2, lambda n: random.choice(places))
    assert len(shown) == 12 and len(set(shown)) > 2


def test_a_write_shows_though_its_clock_stops_for_good():
    shown = race(1.1, 1, lambda n: (0, 1) if n == 300 else None)
    assert shown[:2] == [0, 0] and shown[-2:] == [0, 0x010101 * (300 % 31 * 8 + 9)]


@pytest.mark.parametrize("first", range(60, 66))
def test_a_reset_leaves_no_kept_colour_for_another_pixel(first):
    assert any(race(1.3, 1, lambda n: (0, 1), cycles=330, resets=[first]))


@pytest.mark.parametrize(
    ("clock", "domain", "most"),
    [("12MHz", "sync", 59), ("12MHz", "write", 18), (CLOCK, "write", 2)],
)
def test_more_lanes_than_there_is_time_to_read_are_refused(clock, domain, most):
    chip = QUICK if clock == CLOCK else "ws2812b"
    assert FrameBuffer(chip, clock, pixels=1, lanes=most, write_domain=domain).lanes == most
    with pytest.raises(InputError, match=f"time to read {most} lanes, not {most + 1}; use a fast"):
        FrameBuffer(chip, clock, pixels=1, lanes=most + 1, write_domain=domain)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pixels": 0}, "a lane has 1 to 65536 pixels, not 0"),
        ({"pixels": 1, "lanes": 65}, "a frame buffer has 1 to 64 lanes"),
        ({"pixels": 1, "order": "RGGB"}, "'RGGB' is no colour order"),
        ({"pixels": 1, "tolerance": "40%"}, "40%"),
        ({"pixels": 1, "write_domain": "comb"}, "'comb' is no clock domain"),
        ({"pixels": 1, "write_domain": None}, "None is no clock domain"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        FrameBuffer("ws2812b", "48MHz", **options)
