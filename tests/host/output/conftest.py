from contextlib import ExitStack

import pytest

from amaranth_ws2812.host.link.session import Link
from amaranth_ws2812.host.output.encoder import FrameEncoder
from tests.host.output.stand_ins import ONE, Installation, StandIn


@pytest.fixture
def install(monkeypatch):
    def packets(encoder, wire, seconds, order=(), preliminary=False):
        groups = [encoder.lane_groups[n] for n in order]
        return [
            (*wire[lanes, 0].tolist(), seconds) + ("preliminary",) * preliminary for lanes in groups
        ]

    monkeypatch.setattr(Link, "open", lambda link, baud: link)
    monkeypatch.setattr(FrameEncoder, "packets", packets)
    monkeypatch.setattr(FrameEncoder, "fading_packet", lambda _, end, seconds: (end[0, 0], seconds))
    with ExitStack() as stack:
        yield lambda tables=(ONE, ONE), links=None, **settings: Installation(
            stack, list(tables), links or [StandIn() for _ in tables], settings
        )
