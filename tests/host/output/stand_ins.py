"""`Boards` on stand-ins for its links, which write down what they are asked."""

from contextlib import closing
from unittest.mock import Mock

import numpy as np

from amaranth_ws2812.host.installation.config import load_config
from amaranth_ws2812.host.output.boards import Boards
from tests.host.output.test_smooth_light import ICEBREAKER

ONE = {"pixels": 1}
HOLDS_ONE_LED = ICEBREAKER._replace(lit=1, held_lanes=1, held_channels=3)
REAL = [{"pixels": 1, "port": "a"}, {"pixels": 1, "port": "b"}]


class StandIn:
    """A link. `asked` has what it was asked to do, and each frame as `(greys, seconds)`."""

    def __init__(self, status=ICEBREAKER, present=True, time=0):
        self.status, self.present, self.time, self.asked = status, present, time, []
        self.line_free = 0

    def time_to_latch(self, packets):
        return 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def send_packets(self, packets, timeout, skip=0, start=None, lag=0):
        self.asked += packets[skip:]

    def wait_for_answers(self):
        pass

    def wait(self, ahead):
        self.ahead = ahead

    def confirm(self):
        self.asked.append("confirm")

    def flush(self):
        self.asked.append("flush")

    def refresh(self):
        self.asked.append("refresh")

    def now(self):
        return self.time

    def sleep_until(self, moment):
        self.time = max(self.time, moment)


class Installation:
    def __init__(self, stack, tables, links, settings):
        settings = {"port": "sim", "gamma": 1, "channel_current": 255, "board": tables, **settings}
        self.config, self.links = load_config(None, settings), links
        self.after_each = Mock()
        self.boards = Boards(self.config, links.__getitem__, self.after_each)
        stack.enter_context(closing(self.boards))

    def colors(self, *greys):
        return np.uint8(greys).repeat(3).reshape(-1, 3)

    def asked(self):
        """What each link was asked since the last call."""
        asked = [link.asked for link in self.links]
        for link in self.links:
            link.asked = []
        return asked

    def send(self, *greys, seconds=0):
        self.boards.send(self.config, self.colors(*greys), seconds)
        return self.asked()

    def confirm(self, **options):
        self.boards.confirm(**options)
        return self.asked()

    def show(self, *greys):
        self.send(*greys)
        self.confirm()

    def fade(self, *greys):
        return self.boards.prepare_fade(self.config, self.colors(*greys))
