# amaranth: UnusedElaboratable=no
from random import Random

import pytest

from amaranth_ws2812.gateware import FrameRelay, InputError
from tests.gateware.rig import Rig


def relay(frames, *, gap, pace, pixels=2, order=None):
    """What comes out if items are `gap()` cycles apart, and bytes are taken every `pace`."""
    core = FrameRelay("ws2812b", pixels=pixels, order=order)
    rig, output = Rig(core), core.output
    rig.drive(output.ready, lambda: rig.now % pace == 0)
    columns = rig.record(output.payload, when=output.valid & output.ready)
    for frame in frames:
        end = {"end": 1, "partial": len(frame) % 2, "data": 0xEE}
        for item in *({"data": byte} for byte in frame), end:
            assert rig.send(core.input, item) == 0
            rig[core.input.payload] = {"end": 1}  # which is not valid
            rig.tick(gap())
    rig.tick(20 * pace + 30)
    sent = [b""]
    for column in columns:
        sent[-1] += bytes(column.data)
        sent += [b""] * column.last
    assert sent.pop() == b""
    return sent


def test_frames_pass_whole_up_to_the_strips_length_and_empty_ones_do_not():
    frames = [b"abcdef", b"", b"g", b"hijklmnopqrstuvwxyz", b"123"]
    assert relay(frames, gap=lambda: 12, pace=1) == [b"abcdef", b"g", b"hijklm", b"123"]
    assert relay(frames, gap=lambda: 12, pace=1, pixels=1, order="GRBW") == [
        b"abcd",
        b"g",
        b"hijk",
        b"123",
    ]


def test_it_has_one_lane_of_at_least_one_pixel():
    assert FrameRelay("ws2812b", pixels=1).lanes == 1
    with pytest.raises(InputError, match="a lane has 1 to 65536 pixels, not 0"):
        FrameRelay("ws2812b", pixels=0)


@pytest.mark.parametrize("seed", range(8))
def test_a_fast_sender_loses_only_whole_frames_and_never_the_last(seed):
    random = Random(seed)
    frames = [bytes([n, *random.randbytes(random.randrange(6))]) for n in range(20)]
    sent = relay([*frames, b""], gap=lambda: random.randrange(4), pace=seed + 3)
    assert sent == [frame for frame in frames if frame in sent]
    assert 2 < len(sent) < 20 and sent[-1] == frames[-1]
