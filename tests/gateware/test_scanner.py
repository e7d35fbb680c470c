from random import Random

import pytest

from amaranth_ws2812.gateware import Timing, get_chip
from amaranth_ws2812.gateware.scanner import Scanner, time_to_read
from tests.gateware.rig import Rig
from tests.gateware.test_transmitter import text, waveform

TIMING = Timing(clock=10**6, t0h=1, t1h=2, period=3, reset_bits=2)


@pytest.mark.parametrize(("late", "pixels_sent"), [(0, 3), (1, 1)])
def test_a_read_may_take_the_stated_time_and_no_longer(late, pixels_sent):
    scanner = Scanner(get_chip("ws2811"), TIMING, lanes=1, pixels=3)
    rig = Rig(scanner)
    levels = rig.record(scanner.dout)
    rig.strobe(scanner.start)
    for n in range(3):
        rig.until(scanner.address.valid)
        assert rig[scanner.address.payload] == n
        rig.tick(time_to_read(TIMING) - 1 + late)
        rig[scanner.color.payload] = 0x0A0B00 + n
        rig.strobe(scanner.address.ready, scanner.color.valid)
    rig.until(scanner.done)
    assert rig[scanner.busy] and rig.until(~scanner.busy) == 1
    wanted = [level for n in range(pixels_sent) for level in (10, 11, n)]
    assert text(levels).strip("0") == waveform(TIMING, wanted)


@pytest.mark.parametrize(("lanes", "pixels"), [(2, 3), (3, 5), (5, 2)])
def test_each_start_reads_every_lanes_pixel_in_turn_once(lanes, pixels):
    scanner, random = Scanner(get_chip("ws2811"), TIMING, lanes=lanes, pixels=pixels), Random(0)
    rig, address = Rig(scanner), scanner.address
    read = rig.record(address.payload, when=address.valid & address.ready)
    dones = rig.times(scanner.done)
    rig.drive(address.ready, lambda: random.random() < 0.7)
    rig.drive(scanner.color.valid, lambda: rig[address.valid & address.ready])
    for _ in range(2):
        rig.tick(30)
        rig[scanner.start] = 1
        rig.tick(40)  # a start during a frame is ignored
        rig[scanner.start] = 0
        rig.until(~scanner.busy)
    rig.tick(30)
    assert read == [lane * pixels + n for n in range(pixels) for lane in range(lanes)] * 2
    assert len(dones) == 2
