# amaranth: UnusedElaboratable=no
import numpy as np
import pytest
from amaranth import Module, ResetInserter, Signal, Value
from amaranth.sim import Simulator

from amaranth_ws2812.gateware import CHIPS, InputError, Timing, Transmitter, solve_timing

SHORT = Timing(clock=10**6, t0h=2, t1h=4, period=7, reset_bits=5)


def set_timing(ctx, core, timing):
    ctx.set(core.timing, {name: getattr(timing, name) for name in core.timing.shape().members})


def transmit(timing, frames, *, run_time=False, late=None):
    """Send frames of `[lanes, bytes]` back to back, but for the waits in `late[frame, byte]`.

    Returns `dout[lanes, cycles]` and `underrun[cycles]`, up to when the core is idle again.
    """
    lanes = len(frames[0])
    core = Transmitter(None if run_time else timing, lanes=lanes)
    samples = []

    async def drive(ctx):
        if run_time:
            set_timing(ctx, core, timing)
        for f, frame in enumerate(frames):
            columns = np.transpose(frame).tolist()
            for b, column in enumerate(columns):
                if wait := (late or {}).get((f, b)):
                    await ctx.tick().repeat(wait)
                ctx.set(core.input.payload, {"data": column, "last": b == len(columns) - 1})
                ctx.set(core.input.valid, 1)
                await ctx.tick().until(core.input.ready)
                ctx.set(core.input.valid, 0)
                ctx.set(core.input.payload, {"data": [0xFF] * lanes, "last": 1})
        await ctx.tick().until(core.idle)

    async def record(ctx):
        async for _, _, *values in ctx.tick().sample(core.dout, core.underrun):
            samples.append(values)

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(drive)
    simulator.add_process(record)
    simulator.run()
    dout, underrun = np.transpose(samples)
    return dout >> np.arange(lanes)[:, None] & 1, underrun


def waveform(timing, *frames):
    """One lane's frames from the first rising edge to the last falling one, a letter a cycle."""
    symbols = [("1" * high).ljust(timing.period, "0") for high in (timing.t0h, timing.t1h)]
    texts = ("".join(symbols[bit] for bit in np.unpackbits(np.uint8(frame))) for frame in frames)
    return ("0" * timing.reset).join(texts).rstrip("0")


def text(lane):
    return "".join(map(str, lane))


def check(timing, frames, **options):
    dout, underrun = transmit(timing, frames, **options)
    assert not underrun.any()
    for n, lane in enumerate(dout):
        assert text(lane).strip("0") == waveform(timing, *(frame[n] for frame in frames))
        assert not lane[: timing.reset].any()
        assert not lane[-timing.reset :].any()


@pytest.mark.parametrize("run_time", [False, True])
@pytest.mark.parametrize(
    ("t0h", "t1h", "period", "reset_bits"),
    [
        (1, 2, 3, 1),
        (1, 2, 3, 8),
        (1, 3, 4, 9),
        (2, 3, 4, 2),
        (1, 2, 5, 7),
        (4, 8, 15, 16),
        (1, 15, 16, 17),
        (15, 16, 17, 3),
        (1, 2, 3, 257),
        (127, 254, 255, 1),
    ],
)
def test_every_cycle_is_exact(t0h, t1h, period, reset_bits, run_time):
    timing = Timing(clock=10**6, t0h=t0h, t1h=t1h, period=period, reset_bits=reset_bits)
    check(timing, [[[0xA5, 0x01]], [[0x80]]], run_time=run_time)


@pytest.mark.parametrize("run_time", [False, True])
def test_sixteen_lanes_in_step(run_time):
    frames = np.random.default_rng(4).integers(256, size=(2, 16, 4))
    check(SHORT, frames, run_time=run_time)


@pytest.mark.parametrize("name", ["ws2812b-mini-v3", "xl-3535", "xl-6028"])
def test_a_datasheets_timing_with_its_real_reset(name):
    check(solve_timing(CHIPS[name], "12MHz"), [[[0x12, 0xFE, 0x69]]])


def test_a_byte_may_come_in_the_very_cycle_it_is_due():
    check(SHORT, [[[1, 2, 3]]], late={(0, 1): 8 * SHORT.period - 1})


@pytest.mark.parametrize("run_time", [False, True])
@pytest.mark.parametrize("byte", [1, 3])
@pytest.mark.parametrize("wait", [8 * SHORT.period, 300])
def test_late_bytes_end_the_frame_and_the_rest_is_discarded(wait, byte, run_time):
    frames = [[[0xC1, 0xC2, 0xC3, 0xC4]], [[0x55, 0x66]]]
    (dout,), underrun = transmit(SHORT, frames, run_time=run_time, late={(0, byte): wait})
    first, *_, second = text(dout).strip("0").split("0" * SHORT.reset)
    assert first == waveform(SHORT, frames[0][0][:byte])
    assert second.lstrip("0") == waveform(SHORT, frames[1][0])
    assert text(dout).count("01") == 8 * (byte + 2)
    assert text(underrun).strip("0") == "1" * (wait - 8 * SHORT.period + 4 - byte)


def test_new_timing_under_reset_starts_with_a_full_reset():
    m, restart = Module(), Signal()
    core = Transmitter(None)
    m.submodules.core = ResetInserter(restart)(core)
    other = Timing(clock=10**6, t0h=1, t1h=3, period=4, reset_bits=20)

    async def bench(ctx):
        set_timing(ctx, core, SHORT)
        ctx.set(core.input.payload, {"data": [0xF0], "last": 1})
        ctx.set(core.input.valid, 1)
        await ctx.tick().until(core.dout)
        set_timing(ctx, core, other)
        ctx.set(restart, 1)
        await ctx.tick()
        ctx.set(restart, 0)
        levels = [(await ctx.tick().sample(core.dout))[-1] for _ in range(other.reset + 60)]
        assert not any(levels[: other.reset])
        assert text(levels).strip("0") == waveform(other, [0xF0])

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.parametrize(
    ("make", "period"),
    [
        (lambda: Transmitter("ws2812b", "12MHz"), 15),
        (lambda: Transmitter(chip=CHIPS["xl-3535"], clock=12e6), 24),
        (lambda: Transmitter("xl-3535", 12e6, fastest=True), 22),
        (lambda: Transmitter(timing=SHORT), 7),
        (lambda: Transmitter(SHORT, "1MHz"), 7),
    ],
)
def test_ways_to_give_the_timing(make, period):
    core = make()

    async def bench(ctx):
        ctx.set(core.input.valid, 1)
        await ctx.tick().until(core.dout)
        levels = [(await ctx.tick().sample(core.dout))[-1] for _ in range(30)]
        assert text(levels).index("01") == period - 2

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


def test_ports():
    core = Transmitter(SHORT)
    widths = {path[-1]: len(Value.cast(port)) for path, _, port in core.signature.flatten(core)}
    assert widths == {
        **dict.fromkeys(["valid", "ready", "dout", "underrun", "idle"], 1),
        "payload": 9,
    }


def test_only_timing_set_at_run_time_has_a_port():
    fixed, *free = Transmitter(SHORT), Transmitter(timing=None), Transmitter(None, "48MHz")
    assert "timing" not in fixed.signature.members
    for core in free:
        widths = {name: field.width for name, field in core.timing.shape()}
        assert widths == {"t0h": 8, "t1h": 8, "period": 8, "reset_bits": 16}


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ([SHORT], {"lanes": 0}, "1 to 64 lanes, not 0"),
        ([SHORT], {"lanes": 65}, "1 to 64 lanes, not 65"),
        ([SHORT], {"lanes": 2.0}, "not 2.0"),
        ([], {"clock": "12MHz"}, "either a chip or a timing"),
        (["ws2812b"], {"timing": SHORT}, "either a chip or a timing"),
        (["ws2812b"], {}, "needs a clock"),
        (["12MHz", "ws2812b"], {}, "unknown chip '12MHz'"),
        (["ws2812b", "2MHz"], {}, "3 MHz works"),
        ([12e6], {}, "no chip or timing"),
        ([0], {}, "no chip or timing"),
        ([SHORT, 4], {}, "4 is no clock"),
        ([SHORT, "12MHz"], {}, "for a 1 MHz clock, not 12MHz"),
        ([None], {"fastest": True}, "name a chip"),
    ],
)
def test_a_wrong_argument_fails_at_once(arguments, options, words):
    with pytest.raises(InputError, match=words):
        Transmitter(*arguments, **options)
