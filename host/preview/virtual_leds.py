"""The virtual boards of a display, and the pictures that their chip models show."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...boards import DEFAULT_BOARD, simulated_board
from ...gateware.pixel_format import UNUSED, PixelFormat
from ...sim.virtual.board import Refresh
from ...support.files import replacing
from ..installation.arrays import Levels, Watcher
from ..installation.config import Config
from ..link.sim_port import SimPort
from .record import recording

#: If one board is more than this many frames behind another, it is assumed to have lost a frame,
#: and is no longer waited for.
_MOST_AHEAD = 16

#: The bytes that the LEDs of one board have latched, lane by lane.
Lanes = Sequence[Levels]


def _as_sent(levels: Levels) -> Levels:
    return levels if levels.itemsize == 1 else levels.astype(">u2").view(np.uint8)


class Pictures:
    """Combines the frames of several boards into pictures of the whole display.

    Each board runs in its own thread and its own simulated time, and appends to one of `queues`.
    """

    def __init__(self, config: Config) -> None:
        self._layout, self._draw = config.layout, config.draw
        # Boards that dither or blend refresh at their own rates, so their frames do not pair up.
        self._most_ahead = 0 if config.dither or config.blend else _MOST_AHEAD
        self.queues: dict[int, deque[tuple[float, Lanes]]] = {}
        self._held: list[Lanes] = [[] for _ in config.boards]
        self.watchers: list[Watcher] = []

    @property
    def picture(self) -> Levels:
        return self._layout.from_wire(list(self._held))

    @property
    def current(self) -> float:
        """The current that the picture draws, in mA."""
        frames = (w.frame(held) for w, held in zip(self._layout.wirings, self._held, strict=True))
        return self._draw([np.rint(frame).astype(np.uint8) for frame in frames])

    def collect(self, everything: bool) -> None:
        """Give the watchers each frame that all boards have shown.

        With `everything`, also give them the frames that only some boards have shown.
        """
        queues = self.queues.values()
        most_ahead = 0 if everything else self._most_ahead
        while any(queues) and (all(queues) or max(map(len, queues)) > most_ahead):
            seconds = 0.0
            for index, queue in self.queues.items():
                if queue:
                    shown, self._held[index] = queue.popleft()
                    seconds = max(seconds, shown)
            if self.watchers:
                picture = self.picture
                for watcher in self.watchers:
                    watcher(seconds, picture)


class _CycleAverager:
    """Averages one board's refreshes over each dither cycle, and queues each new average."""

    def __init__(self, seen: deque[tuple[float, Lanes]]) -> None:
        self._seen = seen
        self._cycle: list[Lanes] = []
        self._began, self._smooth = 0.0, False
        #: The last average of the present frame.
        self._last: Lanes | None = None

    def add(self, seconds: float, lanes: Lanes, refresh: Refresh) -> None:
        if refresh.first:
            self.end_frame()
        if not self._cycle:
            self._began, self._smooth = seconds, bool(refresh.dither_bits or refresh.fading)
        self._cycle.append(lanes)
        if len(self._cycle) >= 1 << refresh.dither_bits:
            self._queue_average()

    def end_frame(self) -> None:
        if self._cycle and self._last is None:  # the frame ended within its first cycle
            self._queue_average()
        self._cycle, self._last = [], None

    def _queue_average(self) -> None:
        mean = self._cycle[0]
        if self._smooth:  # floats also tell `recording` that this is a sample, not a frame
            lanes = zip(*self._cycle, strict=True)
            mean = [np.array(lane, np.float32).sum(axis=0) / len(lane) for lane in lanes]
        if self._last is None or not all(map(np.array_equal, mean, self._last)):
            self._seen.append((self._began, mean))
        self._cycle, self._last = [], mean


class VirtualLeds:
    """Makes a display's virtual boards, and collects what their LEDs show.

    `latched` gets every refresh exactly as the LEDs latch it. `light` gets what an eye would see:
    the average over each dither cycle.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self.latched, self.light = Pictures(config), Pictures(config)
        #: How many frames the first board has shown, and whether one beyond `most_frames` has
        #: begun. From then on, frames are ignored.
        self.frames, self.ended = 0, False
        self.most_frames: int | None = None
        self._end = 0.0
        self._averagers: list[_CycleAverager] = []
        self._ports: list[SimPort] = []
        self._dumps: list[Path | None] = [None] * len(config.boards)

    @contextmanager
    def saving(self, vcd: Path | None, record: Path | None) -> Iterator[None]:
        """Record the boards that are made and closed in this block.

        Their pins go to `vcd` and their light to `record`. No file is kept if the block raises an
        error.
        """
        config = self._config
        with ExitStack() as stack:
            if record:
                size = config.layout.width, config.layout.height
                add = stack.enter_context(recording(record, size, clock=self._now))

                def add_light(seconds: float, picture: Levels) -> None:
                    light = config.light(picture)
                    if picture.dtype == np.uint8 and light.dtype != np.uint8:  # a whole frame
                        light = np.rint(light).astype(np.uint8)
                    add(seconds, light)

                self.light.watchers.append(add_light)
            if vcd:
                numbers = range(2, len(config.boards) + 1)
                names = [vcd, *(vcd.with_stem(f"{vcd.stem}-{number}") for number in numbers)]
                self._dumps = [stack.enter_context(replacing(name)) for name in names]
            stack.callback(self.collect, everything=True)
            yield

    def port(self, index: int, kind: str = DEFAULT_BOARD, show: bytes = b"") -> SimPort:
        """Make a virtual board in place of board `index`, with the stored `show` in its flash."""
        board, lanes = self._config.boards[index], self._config.layout.boards[index]
        strips = [(board.chip, 0)] * (max(lanes) + 1)
        for number, lane in lanes.items():
            # A model has one format, so a lane of several is a chain that takes a byte at a time.
            uniform = len({(format.size, format.bits) for format, _ in lane.runs}) == 1
            format = lane.format if uniform else PixelFormat(UNUSED)
            strips[number] = replace(lane.chip, **format._asdict()), lane.size // format.size
        latches = self.latched.queues[index] = deque()
        self.light.queues[index] = deque()
        self._averagers.append(averager := _CycleAverager(self.light.queues[index]))

        def on_show(seconds: float, colors: Lanes) -> None:
            refresh, colors = port.board.refresh, list(map(_as_sent, colors))
            self.ended |= bool(refresh.first) and self.frames == self.most_frames
            if not (refresh.more or self.ended):
                self.frames += refresh.first and index == 0
                latches.append((seconds, colors))
                averager.add(seconds, colors, refresh)
            elif self.ended:
                self._end = self._end or seconds

        vcd = self._dumps[index]
        kind = simulated_board(board.port, kind) or kind
        port = SimPort(strips, board=kind, invert=board.invert, vcd=vcd, on_show=on_show, show=show)
        port.name = board.port or port.name
        self._ports.append(port)
        return port

    def run_until_steady(self, cycle: float) -> None:
        """Let the boards run on with no host, as real ones do after a command has ended.

        Each finishes its fade. If it dithers, it then runs for two cycles of `cycle` seconds, so
        that one whole cycle can be averaged.
        """
        for port in self._ports:
            refresh = port.board.refresh
            while port.board.refresh.fading:
                port.sleep_until(port.now() + cycle)
            if refresh.fading or refresh.dither_bits:
                port.sleep_until(port.now() + 2 * cycle)

    def collect(self, *, everything: bool = False) -> None:
        """Call the watchers, in this thread, with the pictures shown since the last call."""
        for averager in self._averagers if everything else ():
            averager.end_frame()
        self.latched.collect(everything)
        self.light.collect(everything)

    def _now(self) -> float:
        return self._end or max((port.now() for port in self._ports), default=0)
