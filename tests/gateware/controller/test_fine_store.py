# amaranth: UnusedElaboratable=no
import random

import pytest
from amaranth import Fragment

from amaranth_ws2812.gateware import InputError
from amaranth_ws2812.gateware.controller.fine_store import FineStore, _DoubleBuffer
from tests.gateware.rig import Rig

CAPACITY, SMALL = 16, 4


def levels_of(count, fine=False, seed=0):
    source = random.Random(100 * seed + count)
    return [source.randrange(1 << 16) & (0xFFFF if fine else 0xFF00) for _ in range(count)]


def write(rig, writer, levels, fine=False, commit=True):
    rig[writer.fine] = fine
    rig.strobe(writer.clear)
    for level in levels:
        for fraction, byte in [(1, level & 255), (0, level >> 8)][not fine :]:
            rig[writer.fraction], rig[writer.bytes.payload] = fraction, byte
            rig.strobe(writer.bytes.valid)
            rig[writer.bytes.payload] = 0
            rig.tick(2)
    if commit:
        rig.strobe(writer.commit)


class Bench(Rig):
    def __init__(self):
        super().__init__(core := FineStore(capacity=CAPACITY))
        self.core, self.writer, self.reader = core, core.writer, core.reader

    def write(self, *arguments, **options):
        write(self, self.writer, *arguments, **options)

    def read(self, start, keep=None):
        """The levels. Their origins go to `origins`, and those in `keep` replace them."""
        if start is not None:
            self.strobe(start)
        stream, levels, self.origins = self.reader.levels, [], []
        self[self.reader.keep] = bool(keep)
        for n in range(CAPACITY):
            self.until(stream.valid, 3)
            self.tick(n % 2)
            item = self[stream.payload]
            levels.append(item.level)
            self.origins.append(item.origin)
            self.strobe(stream.ready)
            self[self.reader.kept] = keep[n] if keep else 0
            self.tick()
            self[self.reader.kept] = 0
            if item.last:
                return levels
        raise AssertionError("the frame has no end")


def test_frames_of_every_size_can_be_read_again_while_the_next_is_written():
    bench = Bench()
    shapes = [(n, False) for n in range(1, CAPACITY + 1)] + [(n, True) for n in range(1, SMALL + 1)]
    random.Random(0).shuffle(shapes)
    frame = None
    for count, fine in shapes:
        bench.write(following := levels_of(count, fine), fine)
        assert (bench[bench.writer.free], bench[bench.writer.overflow]) == (0, 0)
        assert not frame or bench.read(bench.reader.again) == frame
        assert bench.read(bench.reader.next, keep=[0xFFFF] * count) == (frame := following)
        assert (bench[bench.writer.free], bench[bench.reader.waiting]) == (1, 0)
        assert bench[bench.reader.origins] == (count if count <= SMALL else 0)


@pytest.mark.parametrize(("fine", "room"), [(False, CAPACITY), (True, SMALL)])
def test_what_does_not_fit_is_flagged_and_not_written(fine, room):
    bench = Bench()
    for more in 1, room + 1:
        bench.write(levels := levels_of(room + more, fine), fine)
        assert bench[bench.writer.overflow]
        assert bench.read(bench.reader.next) == levels[:room]
    bench.write([0])
    assert not bench[bench.writer.overflow]


@pytest.mark.parametrize("fine", [False, True])
def test_origins_outlast_any_packet_and_change_only_when_kept(fine):
    bench, kept = Bench(), levels_of(SMALL, True, seed=1)
    bench.write(levels_of(SMALL, fine), fine)
    bench.read(bench.reader.next, keep=kept)
    bench.write([0xFFFF] * (CAPACITY + 1), commit=False)
    for _ in range(2):
        bench.write(levels := levels_of(SMALL, not fine), not fine)
        assert bench.read(bench.reader.next) == levels
        assert bench.origins == kept


def test_a_frame_follows_only_a_small_one_of_its_own_length():
    bench, before = Bench(), None
    for count in CAPACITY, CAPACITY, 1, 1, 3, SMALL, SMALL, 5, 5, SMALL, 12, SMALL, CAPACITY, 1, 9:
        bench.write([0] * count)
        assert bench[bench.reader.follows] == (count == before and count <= SMALL), (before, count)
        bench.read(bench.reader.next)
        before = count


def test_a_frame_cannot_be_changed_from_the_cycle_of_its_commit():
    bench = Bench()
    bench.write(levels := levels_of(3), commit=False)
    bench.strobe(bench.writer.commit, bench.writer.bytes.valid)
    bench.tick(2)
    bench.write(levels_of(5), commit=False)
    assert bench.read(bench.reader.next) == levels


def test_a_cancelled_frame_is_gone_unless_it_is_taken_in_that_cycle():
    bench = Bench()
    bench.write(levels := levels_of(2))
    bench.strobe(bench.core.cancel, bench.reader.next)
    assert bench.read(None) == levels
    offers = bench.times(bench.reader.levels.valid)
    bench.write(levels_of(3))
    bench.tick(5)
    bench.strobe(bench.core.cancel)
    bench.strobe(bench.reader.next)
    bench.tick(5)
    assert (bench[bench.writer.free], offers) == (1, [])
    assert bench.read(bench.reader.again) == levels


def test_the_capacity_is_checked():
    with pytest.raises(InputError, match="a power of two"):
        FineStore(capacity=24)


def test_the_rams_are_as_large_as_an_ultraplus_has_them_and_need_one_port():
    Fragment.get(design := FineStore(capacity=65536).elaborate(None), None)
    parts = design.submodules
    assert len(parts.low.back.address) == len(parts.high.back.address) == 14
    rig = Rig(design := (pair := _DoubleBuffer(4)).elaborate(None))
    rig.forbid_reads_while_writing(design.submodules.buffer1)
    for halves in 1, 2, 3:
        rig[pair.back.write] = halves
        rig.tick()


def test_a_rewind_of_a_packet_that_has_no_buffer_leaves_the_waiting_frame_whole():
    bench = Bench()
    bench.write(levels := levels_of(5))
    bench.strobe(bench.writer.bytes.valid, bench.writer.rewind)
    bench.tick(3)
    assert bench.read(bench.reader.next) == levels
