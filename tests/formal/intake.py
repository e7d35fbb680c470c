"""The parser in front of a store, against a reading of docs/cores/link.md, for any packets."""

from typing import NamedTuple

from amaranth import Cat, Mux, Signal, Value
from amaranth.lib import wiring

from amaranth_ws2812.gateware import link
from amaranth_ws2812.gateware.controller.parser import Parser
from tests.formal.observing import any_constant, assume, hold, opened, past, steady
from tests.formal.prover import claim, implies
from tests.formal.rules import packet_rule, rate_rule, sensible

#: The bytes before the levels, in a plain frame and in one with extras.
PLAIN_HEAD, EXTRA_HEAD = 9, 19


class Frame(NamedTuple):
    """The latest frame that found a free buffer, as far as it has come."""

    #: A place that stands for all places, and the frame's level there, with 8 bits of fraction.
    place: Value
    level: Value
    #: How many levels it has, and whether each is two bytes.
    levels: Value
    fine: Value
    #: The fraction at `place` has come, and the store has had time for all that has.
    has_fraction: Value
    settled: Value
    #: It is arriving, or it has been committed and not yet taken.
    live: Value


def intake(m, store, *, lanes, extras, pace, capacity, head=PLAIN_HEAD, invariants=True):
    """Put a parser in front of `store`, which is held to `capacity`. Returns it and a `Frame`."""
    parser = Parser(
        lanes=lanes, capabilities=~link.Capability.MANY_LANES if extras else link.Capability(0)
    )
    m.submodules.parser, inside = parser, opened(parser)
    packets, writer, waiting = parser.packets, store.writer, store.reader.waiting
    wiring.connect(m, parser.store, writer)
    rule, since, _ = packet_rule(m, packets, pace)
    assume(m, rule)
    byte, arrives = packets.bytes.payload, packets.bytes.valid

    # Up to its levels, a packet's bytes are counted, and a frame's are kept.
    count, kind, accepted = Signal(5), Signal(8), Signal()
    tag, settings, options = Signal(8), Signal(link.SETTINGS), Signal(link.EXTRAS)
    fields = Cat(tag, settings, options)
    has_extras = (kind == link.Kind.EXTRA_FRAME) & extras
    head = Mux(has_extras, EXTRA_HEAD, head)
    in_levels = count == head

    fine = options.dither_bits != 0
    room = Mux(fine, capacity // 2, capacity)
    size, lane = Signal(range(2 * capacity)), Signal(5)
    place, level = any_constant(m, range(capacity)), Signal(16)
    levels, at_fraction = Mux(fine, size >> 1, size), fine & ~size[0]

    with m.If(packets.good | packets.bad | packets.cut):
        m.d.sync += [count.eq(0), accepted.eq(0)]
    with m.Elif(arrives & (count == 0)):
        m.d.sync += [count.eq(1), kind.eq(byte)]
        is_frame = (byte == link.Kind.FRAME) | (byte == link.Kind.EXTRA_FRAME) & extras
        with m.If(is_frame & ~waiting):
            m.d.sync += [accepted.eq(1), Cat(fields, size, lane, level).eq(0)]
    with m.Elif(arrives & ~in_levels):
        m.d.sync += count.eq(count + 1)
        for n in range(EXTRA_HEAD - 1):
            with m.If(accepted & (count == n + 1)):
                m.d.sync += fields.word_select(n, 8).eq(byte)
    with m.Elif(arrives & accepted & (size <= room)):
        m.d.sync += size.eq(size + 1)
        with m.If(levels == place):
            m.d.sync += level.word_select(~at_fraction, 8).eq(byte)
        with m.If(~at_fraction):
            m.d.sync += lane.eq(Mux(lane + 1 == settings.lanes, 0, lane + 1))

    slow_enough = (options.fade_step == 0) | (settings.timing.period >= link.SHORTEST_FADING_PERIOD)
    allowed = sensible(settings, lanes) & slow_enough & (options.upper_lanes == 0)
    whole_columns = (size > 0) & (lane == 0) & ~(fine & size[0])
    passes = in_levels & allowed & whole_columns & (size <= room)
    committed = past(m, packets.good & accepted & passes)
    claim(m, "committed_if_and_only_if_it_passes", writer.commit == committed)
    claim(m, "only_a_commit_makes_a_frame", implies(waiting, past(m, waiting | committed)))
    given = Cat(parser.frame_tag, parser.settings, parser.extras)
    claim(
        m,
        "settings_are_the_frames",
        implies(waiting, (given == fields) & steady(m, given) & allowed),
    )
    claim(m, "rate_rule", rate_rule(parser.rate))

    settled, filling = since >= 3, accepted & in_levels
    live = accepted | waiting
    if invariants:
        at, even, top = inside["at"], inside["even"], len(inside["at"]) - 1
        facts = [
            (count <= head) & (at == Mux(in_levels, 1 << top, 1 << count)),
            implies(count > 0, inside["is_frame"] == accepted),
            implies(count > 0, inside["has_extras"] == has_extras),
            implies(count > 0, inside["is_rate"] == (kind == link.Kind.RATE)),
            implies(accepted, (count > 0) & ~waiting & (kind != link.Kind.RATE)),
            implies(accepted & ~in_levels, Cat(size, lane, level) == 0),
            implies(accepted & ~has_extras, options.as_value() == 0),
            implies(accepted & (count > 2), inside["asked"] == options),
            (size <= room + 1) & implies(~fine, level[:8] == 0),
            implies(waiting, allowed & whole_columns & (size <= room)),
            implies(parser.rate.valid & (count > 1), kind != link.Kind.RATE),
        ]
        if not extras:
            facts.append(options.as_value() == 0)
        captured = Cat(parser.frame_tag, parser.settings, inside["asked"])
        for n in range(EXTRA_HEAD - 1):
            own = fields.word_select(n, 8)
            same = Mux(count > n + 1, captured.word_select(n, 8) == own, own == 0)
            facts.append(implies(accepted, same))
        counted = (lane < settings.lanes) & (inside["lane"] == lane + 1) & (even == whole_columns)
        divisor = parser.rate.payload >= link.DIVISORS.start
        when_settled = [
            implies(filling & sensible(settings, lanes) & (size <= room), counted),
            implies(filling & (size <= room), writer.fraction == at_fraction),
            implies(filling | waiting, writer.fine == fine),
            implies(live, writer.overflow == (size > room)),
            implies(filling, inside["passed"].all() == passes),
            implies(inside["rate_ok"] & (count > 0), (kind == link.Kind.RATE) & divisor),
            implies(inside["rate_ok"] & (count > 0), count > 3),
        ]
        hold(m, [*facts, *(implies(settled, fact) for fact in when_settled)], "parser")

    has_fraction = fine & (size > 2 * place) & (place < capacity // 4)
    stored = Mux(size > room, Mux(fine, capacity // 4, capacity), levels)
    return parser, Frame(place, level, stored, fine, has_fraction, settled, live)


def outlet(m, frame, stream, level, start, again=0):
    """Hold the `level`s in a store's `stream` to the frame that waited at the `start`.

    Returns whether a frame is being sent, the index of its next level, and that frame.
    """
    sending, index = Signal(), Signal.like(frame.place)
    sent = frame._replace(
        level=Signal(16), levels=Signal.like(frame.levels), fine=Signal(), live=Signal()
    )
    begins = start & ~sending
    with m.If(begins):
        for name in "level", "levels", "fine", "live":
            m.d.sync += getattr(sent, name).eq(getattr(frame, name))
    with m.If(begins | again & ~sending):
        m.d.sync += [sending.eq(1), index.eq(0)]
    with m.If(stream.valid & stream.ready):
        m.d.sync += [sending.eq(~stream.p.last), index.eq(index + 1)]

    offered = stream.valid & sent.live
    claim(m, "sent_as_received", implies(offered & (index == frame.place), level == sent.level))
    claim(m, "ends_at_its_length", implies(offered, stream.p.last == (index + 1 == sent.levels)))
    return sending, index, sent
