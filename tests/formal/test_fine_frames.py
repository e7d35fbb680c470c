# amaranth: UnusedElaboratable=no
"""The iCEBreaker's parser and fine store together, from checked packets to the levels sent.

All that `test_plain_frames` says holds for levels of one or two bytes, however often a frame is
sent again. No packet writes to the frame being sent or to a fade's origins, and each origin comes
back as it was kept.
"""

import pytest
from amaranth import Array, Cat, Mux, Signal
from amaranth.hdl import Cover

from amaranth_ws2812.boards.catalogue import BOARDS
from amaranth_ws2812.gateware.controller.fine_store import FineStore
from tests import wire
from tests.formal.intake import intake, outlet
from tests.formal.observing import (
    cell,
    check_cover,
    check_failure,
    check_proof,
    clocked,
    hold,
    machine,
    opened,
    past,
)
from tests.formal.prover import claim, implies
from tests.formal.rules import UNPACKED, packet_inputs, send, stream_rule

pytestmark = pytest.mark.slow


class Half:
    """The low or the high halves of both buffers, and which is in front."""

    def __init__(self, m, pair, swap):
        self._m, self.inside = m, opened(pair)
        self._rams = [self.inside["m"].submodules[f"buffer{n}"] for n in (0, 1)]
        self.front = Signal()
        m.d.sync += self.front.eq(self.front ^ swap)
        self.front_written = Array(ram.write_ports[0].en for ram in self._rams)[self.front].any()

    def words(self, address):
        """The front's word at `address`, and the back's."""
        cells = Array(cell(self._m, ram, address) for ram in self._rams)
        return cells[self.front], cells[~self.front]


def observed(lanes, built, *, keep_delay=1, invariants=True, **promised):
    m, sync = clocked()
    store = FineStore(capacity=built)
    m.submodules.store, inside = store, opened(store)
    reader, output = store.reader, store.reader.levels
    options = {"lanes": lanes, "extras": True, "pace": UNPACKED, "capacity": built} | promised
    parser, frame = intake(m, store, invariants=invariants, **options)
    place, quarter = frame.place, built // 4

    start = reader.next & reader.waiting
    sending, index, sent = outlet(m, frame, output, output.p.level, start, reader.again)
    begins, large, small = start & ~sending, frame.levels > quarter, sent.levels <= quarter
    low, high = Half(m, inside["low"], begins), Half(m, inside["high"], begins & large)
    claim(m, "stream_rule", stream_rule(m, output, 1))

    # A fine level has a word of the low half. Plain ones go two to a word, low half first.
    fine_words, words = low.words(place), [half.words(place[1:]) for half in (low, high)]

    def holds(side, frame):
        plain = Mux(place[-1], words[1][side], words[0][side]).word_select(place[0], 8)
        stored = Mux(frame.fine, fine_words[side], plain << 8)
        return implies(place < frame.levels, stored == frame.level)

    claim(m, "stored_in_its_place", implies(reader.waiting, holds(1, frame)))

    # The origin at `place` is the last that was kept there, unless a large frame took its room.
    taken = output.valid & output.ready
    keeps = taken & reader.keep & sent.live & small
    kept_here = past(m, keeps & (index == place), keep_delay)
    has_origin, origin = Signal(), Signal(16)
    with m.If(kept_here):
        m.d.sync += [has_origin.eq(1), origin.eq(reader.kept)]
    with m.If(begins & large):
        m.d.sync += has_origin.eq(0)
    at_origin = output.valid & (index == place) & has_origin
    claim(m, "origins_are_as_kept", implies(at_origin, output.p.origin == origin))
    untouched = ~low.front_written & (high.front_written == past(m, keeps))
    claim(m, "no_packet_writes_the_front", untouched)
    suits = sent.live & ~large & (frame.levels == sent.levels)
    claim(m, "follows_only_its_like", implies(reader.waiting, reader.follows == suits))
    m.d.comb += Cover(at_origin & sent.fine & (origin != 0) & (place == 1))

    if invariants:
        state, position = machine(inside), inside["position"]
        filled = (inside["written"] == frame.levels) & (inside["large"] == large) & holds(1, frame)
        filled &= implies(frame.has_fraction, fine_words[1][:8] == frame.level[:8])
        aimed = Cat(inside["low"].front.address, inside["high"].front.address)
        width = len(aimed) // 2
        aim = Cat(Mux(sent.fine, index, index[1:])[:width], Mux(small, index, index[1:])[:width])
        of_sent = [
            (sent.levels > 0) & (sent.levels <= Mux(sent.fine, quarter, built)) & holds(0, sent),
            (inside["length"] == sent.levels[: len(index)]) & (inside["fine"] == sent.fine),
            implies(sending, index < sent.levels),
            implies(sending, position == (index + ~state("aim"))[: len(index)]),
            implies(state("offer"), aimed == aim),
        ]
        facts = [
            (low.inside["front"] == low.front) & (high.inside["front"] == high.front),
            state("idle", "aim", "read", "fetch", "offer") & (sending != state("idle")),
            (output.valid == state("offer")) & (inside["small"] == sent.live & small),
            implies(frame.live & frame.settled, filled),
            implies(has_origin, sent.live & small & (place < quarter)),
            implies(has_origin, high.words(place)[0] == origin),
            *(implies(sent.live, fact) for fact in of_sent),
        ]
        hold(m, facts)
    return m, sync, parser, store, place


def tiny(**wrong):
    """A bounded search that is handed a plain frame, and then a fine one that fills the store."""
    m, sync, parser, store, place = observed(2, 8, invariants=False, **wrong)
    plain = b"\2\0" + wire.frame_body([b"a", b"b"])
    fine = b"\4\0" + wire.frame_body([[0x1234], [0x5678]], extras=b"\0\0\1" + bytes(7), size=2)
    send(m, parser.packets, [plain, fine], UNPACKED)
    reader = store.reader
    m.d.sync += reader.kept.eq(Mux(reader.levels.valid, reader.levels.p.level, 0))
    m.d.comb += [sync.rst.eq(0), place.eq(1), Cat(reader.next, reader.keep).eq(-1)]
    m.d.comb += reader.levels.ready.eq(1)
    return m, [sync.clk]


def test_proof(tmp_path):
    board = BOARDS["icebreaker"]
    m, sync, parser, store, place = observed(board.lanes, board.capacity)
    reader = store.reader
    inputs = [*packet_inputs(parser.packets), parser.local, parser.rate.ready, place, store.cancel]
    inputs += [reader.next, reader.again, reader.keep, reader.kept, reader.levels.ready]
    check_proof((m, [sync.clk, sync.rst, *inputs]), 6, tmp_path)


def test_cover(tmp_path):
    check_cover(tiny(), 130, tmp_path)


@pytest.mark.parametrize(
    ("wrong", "broken"),
    [
        ({"capacity": 4}, "committed_if_and_only_if_it_passes"),
        ({"keep_delay": 2}, "origins_are_as_kept"),
    ],
)
def test_a_wrong_parameter_fails(wrong, broken, tmp_path):
    check_failure(tiny(**wrong), 130, tmp_path, broken)
