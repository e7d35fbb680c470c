# amaranth: UnusedElaboratable=no
from itertools import pairwise
from random import Random

import pytest
from amaranth import Module
from amaranth.lib import wiring

from amaranth_ws2812.gateware import CHIPS, InputError, PixelSerializer, Timing, Transmitter
from tests.gateware.rig import Rig

PIXEL = {"red": 0x11, "green": 0x22, "blue": 0x33, "white": 0x44, "cold_white": 0x55}
WIDE = {name: level << 8 | level + 1 for name, level in PIXEL.items()}
#: From the datasheets: the bytes that each format makes of the levels above.
FORMATS = {
    "GRB": "221133",
    "RGB": "112233",
    "GRBW": "22113344",
    "RGBW": "11223344",
    "WRGB": "44112233",
    "RGBWC": "1122334455",
    "GRBCWX": "221133554400",
    "16-bit GRB": "222311123334",
    "16-bit RGB": "111222233334",
    "16-bit RGBW": "1112222333344445",
}


def serialize(core, payloads, seed=0):
    """The output's payloads, while both neighbours stall at random."""
    rig, random, output = Rig(core), Random(seed), core.output
    rig.drive(output.ready, lambda: random.random() < 0.5)
    sent = rig.record(output.payload, when=output.valid & output.ready)
    offers = rig.record(output.payload.as_value() << 2 | output.ready << 1 | output.valid)
    for payload in payloads:
        rig[core.input.payload.as_value()] = random.getrandbits(9)
        rig.tick(random.choice([0, 0, 1, 20]))
        rig.send(core.input, payload)
    rig.until(core.input.ready)
    for before, after in pairwise(offers):
        assert before & 3 != 1 or after | 2 == before | 2, "an offer must stand until it is taken"
    return [(list(column.data), column.last) for column in sent]


@pytest.mark.parametrize("name", {chip.format: chip.name for chip in CHIPS.values()}.values())
def test_every_format_of_the_catalogue(name):
    chip = CHIPS[name]
    core, levels = PixelSerializer(chip), WIDE if chip.bits == 16 else PIXEL
    pixel = {name: levels[name] for name, _ in core.input.p.data[0].shape()}
    sent = serialize(core, [{"data": [pixel], "last": last} for last in (0, 1, 1)])
    wanted = bytes.fromhex(FORMATS[str(chip.format)])
    assert bytes(byte for (byte,), _ in sent) == wanted * 3
    assert [n + 1 for n, (_, last) in enumerate(sent) if last] == [2 * len(wanted), 3 * len(wanted)]


def test_a_pixel_as_one_number_has_blue_lowest_and_the_whites_on_top():
    pixel = PixelSerializer("ws2812b", order="cwbgr").input.p.data[0].shape()
    assert pixel.const(PIXEL).as_bits() == 0x55_44_11_22_33


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("lanes", [2, 3, 5])
@pytest.mark.parametrize("interleaved", [False, True])
def test_each_lane_gets_its_own_pixels(interleaved, lanes, seed):
    core = PixelSerializer("ws2812b", lanes=lanes, order="BRG", interleaved=interleaved)
    columns = [
        [Random(f"{seed} {n} {lane}").randbytes(3) for lane in range(lanes)] for n in range(6)
    ]
    payloads = []
    for n, column in enumerate(columns):
        named = [dict(zip(("blue", "red", "green"), pixel, strict=True)) for pixel in column]
        parts = [[pixel] for pixel in named] if interleaved else [named]
        payloads += [{"data": part, "last": n == 5 and part is parts[-1]} for part in parts]
    assert serialize(core, payloads, seed) == [
        ([pixel[byte] for pixel in column], (n, byte) == (5, 2))
        for n, column in enumerate(columns)
        for byte in range(3)
    ]


@pytest.mark.parametrize(("late", "underruns"), [(0, False), (1, True)])
def test_the_source_has_a_whole_pixels_time(late, underruns):
    """The frame's second pixel has the least time, since the first starts at once."""
    m = Module()
    timing = Timing(clock=10**6, t0h=1, t1h=2, period=3, reset_bits=2)
    m.submodules.serializer = serializer = PixelSerializer("ws2812b")
    m.submodules.transmitter = transmitter = Transmitter(timing)
    wiring.connect(m, serializer.output, transmitter.input)
    rig = Rig(m)
    seen = rig.times(transmitter.underrun)
    rig.until(transmitter.idle)
    for last in 0, 0, 1:
        rig.send(serializer.input, {"last": last})
        rig.tick(24 * timing.period - 1 + late)
    rig.until(transmitter.idle)
    assert bool(seen) == underruns


@pytest.mark.parametrize(
    ("options", "words"),
    [({"lanes": 65}, "a serializer has 1 to 64 lanes"), ({"order": "RG"}, "no colour order")],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        PixelSerializer("ws2812b", **options)
