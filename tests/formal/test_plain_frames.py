# amaranth: UnusedElaboratable=no
"""The small boards' parser and frame store together, from checked packets to the bytes sent.

A frame is committed if and only if it is good, found a free buffer, has legal settings, fits, and
gives all lanes equally many levels. Its settings stay while it waits. Byte n is stored at place n
and sent as byte n, and the stream ends at the frame's length.
"""

import pytest
from amaranth import Array, Signal
from amaranth.hdl import Cover

from amaranth_ws2812.boards.catalogue import BOARDS
from amaranth_ws2812.gateware.controller.store import FrameStore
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


def observed(lanes, built, *, invariants=True, **promised):
    """A store `built` with some capacity. The deframer is slower than the pace taken here."""
    m, sync = clocked()
    store = FrameStore(capacity=built)
    reader, output = store.reader, store.reader.bytes
    options = {"lanes": lanes, "extras": False, "pace": UNPACKED, "capacity": built} | promised
    parser, frame = intake(m, store, invariants=invariants, **options)

    m.submodules.store, inside = store, opened(store)
    buffers = inside["m"].submodules.buffer0, inside["m"].submodules.buffer1
    cells = Array(cell(m, buffer, frame.place) for buffer in buffers)

    start = reader.next & reader.waiting
    sending, index, sent = outlet(m, frame, output, output.p.data << 8, start)
    front = Signal()
    m.d.sync += front.eq(front ^ (start & ~sending))

    def holds(buffer, frame):
        return implies(frame.place < frame.levels, cells[buffer] << 8 == frame.level)

    claim(m, "stored_in_its_place", implies(reader.waiting, holds(~front, frame)))
    in_frame = implies(output.valid, sending & past(m, sending))
    claim(m, "stream_rule", stream_rule(m, output, 1) & in_frame)
    m.d.comb += Cover(output.valid & output.p.last & (index == frame.place) & ~front)

    if invariants:
        state, position = machine(inside), inside["position"]
        filled = (inside["written"] == frame.levels) & holds(~front, frame)
        facts = [
            (inside["front"] == front) & (sending != state("idle")),
            output.valid == state("offer"),
            implies(frame.live & frame.settled, filled),
            implies(sending, sent.live & holds(front, sent)),
            implies(sending, (index < sent.levels) & (sent.levels <= built)),
            implies(sending, inside["length"] == sent.levels[: len(index)]),
            implies(sending, position == (index + ~state("address"))[: len(index)]),
        ]
        hold(m, facts)
    return m, sync, parser, reader, frame


def tiny(**wrong):
    """A bounded search that is handed two frames, of which the second fills the store."""
    m, sync, parser, reader, frame = observed(2, 4, invariants=False, **wrong)
    frames = [b"a", b"b"], [b"\1e", b"df"]
    send(m, parser.packets, [b"\2\0" + wire.frame_body(each) for each in frames], UNPACKED)
    m.d.comb += [sync.rst.eq(0), reader.next.eq(1), reader.bytes.ready.eq(1)]
    return m, [sync.clk, frame.place]


@pytest.mark.parametrize("name", [name for name, board in BOARDS.items() if not board.extras])
def test_proof(name, tmp_path):
    m, sync, parser, reader, frame = observed(BOARDS[name].lanes, BOARDS[name].capacity)
    inputs = [*packet_inputs(parser.packets), parser.local, parser.rate.ready, frame.place]
    check_proof((m, [sync.clk, sync.rst, *inputs, reader.next, reader.bytes.ready]), 7, tmp_path)


def test_cover(tmp_path):
    check_cover(tiny(), 100, tmp_path)


@pytest.mark.parametrize("wrong", [{"capacity": 2}, {"head": 8}])
def test_a_wrong_parameter_fails(wrong, tmp_path):
    check_failure(tiny(**wrong), 100, tmp_path, "committed_if_and_only_if_it_passes")
