"""The boards of a display, driven as one. Each has a link, an encoder and a thread."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from ...gateware.link import ANY_EXTRAS
from ...support.errors import Error, InputError
from ..installation.arrays import Floats, Levels
from ..installation.config import Config, Light
from ..link.frame_packets import Packet
from ..link.ports import Port
from ..link.session import AHEAD, Link
from .encoder import FrameEncoder
from .shared_supply import SharedSupply

log = logging.getLogger(__name__)

#: The longest that strips take to dim while others wait to brighten, in seconds.
_LONGEST_DIMMING = 0.25


class Boards:
    """Connects to the port that `ports` gives for each board's number.

    `stack` closes the links. `after_each` is called whenever all boards have finished an action.
    `options` are those of `Link.open`.
    """

    def __init__(
        self,
        config: Config,
        ports: Callable[[int], Port | str | None],
        stack: ExitStack,
        after_each: Callable[[], None],
        **options: bool,
    ) -> None:
        self._config, self._after_each = config, after_each
        self.links: list[Link] = []
        #: A board that is waited for has no encoder until it has said what it can do.
        self.encoders: dict[int, FrameEncoder] = {}
        self.closed = False
        self._black = np.zeros((config.layout.pixels, 3), np.uint8)
        #: The last frame, as each board got it.
        self.wires = config.encode(self._black)
        # A frame that was dimmed or left out because boards were away, and how many were.
        self._unfinished: tuple[Config, Levels | Light, int] | None = None
        for index, board in enumerate(config.boards):
            try:
                link = stack.enter_context(Link.open(ports(index), baud=board.baud, **options))
                if link.present:
                    self.encoders[index] = FrameEncoder(config, index, link.status)
            except InputError as error:
                which = f"board {index + 1}: " if len(config.boards) > 1 else ""
                raise InputError(f"{which}{error}") from None
            self.links.append(link)
        self._pool = stack.enter_context(ThreadPoolExecutor(len(self.links)))
        # Real boards share the computer's clock. Virtual ones were all switched on at time 0.
        kinds = {board.simulated for board in config.boards}
        self._in_step = len(self.links) > 1 and len(kinds) == 1
        if config.simulated:
            latest = max(link.now() for link in self.links)
            for link in self.links:
                link.sleep_until(latest)
        self._epochs = [link.now() for link in self.links]
        self._divide_supply()

    def _divide_supply(self) -> None:
        encoders, layout = self.encoders, self._config.layout
        self._bits = [encoders[n].bits if n in encoders else 0 for n in range(len(self.links))]
        turns = [
            encoders[n].turns if n in encoders else [list(lanes)]
            for n, lanes in enumerate(layout.boards)
        ]
        self.supply = SharedSupply(self._config, turns)
        if [n for n in encoders if self.links[n].status.stored and self.supply.fix_shares(n)]:
            log.info(
                "A stored show can begin at any moment, so each board, and each kind of strip "
                "that takes turns, keeps to a fixed share of the current limit."
            )

    def _set_up_new_boards(self) -> None:
        for index, link in enumerate(self.links):
            if link.present and index not in self.encoders:
                self.encoders[index] = FrameEncoder(self._config, index, link.status)
                self._divide_supply()

    @property
    def absent(self) -> list[Link]:
        return [link for link in self.links if not link.present]

    @property
    def unknown(self) -> bool:
        """Whether a board that shares a limit shows something that this program did not send."""
        return any(link.present and self.supply.unknown(n) for n, link in enumerate(self.links))

    def send(self, config: Config, colors: Levels, seconds: float, *, quiet: bool = False) -> None:
        """Send a frame, so that no mixture of it and earlier frames exceeds a limit."""
        self._send(config, colors, seconds, quiet=quiet)

    def _send(self, config: Config, colors: Levels | Light, seconds: float, *, quiet: bool) -> None:
        if len(self.encoders) < len(self.links):
            self.each(lambda index, link: None if index in self.encoders else link.confirm())
            self._set_up_new_boards()
        wires = self.supply.within_shares(config).encode(colors, self._bits, quiet=quiet)
        if self.supply.shared:
            whole = self._send_in_order(config, colors, wires, seconds)
        else:
            whole = True
            self._transmit(wires, seconds)
        self.wires = wires
        whole &= len(self.encoders) == len(self.links)
        self._unfinished = None if whole else (config, colors, max(1, len(self.absent)))

    def _send_in_order(
        self, config: Config, colors: Levels | Light, wires: list[Levels], seconds: float
    ) -> bool:
        """Send the sections that dim, and once they have made room, those that brighten.

        Returns False if `wires` had to be dimmed, because an absent board may still be lit.
        """
        supply = self.supply
        if self.unknown and any(wire.any() for wire in wires):
            self._darken(config)
        loads = self._loads(config, wires)
        rising = supply.rising(loads)
        if supply.fits(loads) or not rising.any():
            supply.note_sent(loads)
            self._transmit(wires, seconds)
            return True

        dimming_time = min(seconds / 2, _LONGEST_DIMMING)
        order = [rising[supply.boards == n].argsort().tolist() for n in range(len(wires))]
        dimming_turns = np.bincount(supply.boards, ~rising).astype(int).tolist()
        supply.note_sent(loads, ~rising)
        self._transmit(wires, dimming_time, order, stops=dimming_turns)
        self._settle(faded=True)
        if not (fits := supply.fits(loads)):
            if not self._unfinished:
                log.warning(
                    "The strips of the missing board may still be lit, so the others get only what "
                    "that leaves of the current limit."
                )
            capped = supply.within_shares(config, supply.allowance(loads))
            dimmed = capped.encode(colors, self._bits, quiet=True)
            for section in np.flatnonzero(rising):
                board, lanes = supply.boards[section], list(supply.lanes[section])
                wires[board][lanes] = dimmed[board][lanes]
        supply.note_sent(self._loads(config, wires))
        self._transmit(wires, seconds - dimming_time, order, skips=dimming_turns)
        return fits

    def _darken(self, config: Config) -> None:
        """Replace light that this program did not send with black, which counts as no frame."""
        wires = config.encode(self._black, self._bits, quiet=True)
        self.supply.note_sent(self._loads(config, wires))
        self._transmit(wires, 0, counted=False)
        self._settle(faded=True)

    def _loads(self, config: Config, wires: list[Levels]) -> Floats:
        """What each section draws for a frame. A board that has never been there is sent none."""
        loads = self.supply.loads(wires, self._bits, config.blend)
        return np.where(np.isin(self.supply.boards, list(self.encoders)), loads, 0)

    def _transmit(
        self,
        wires: list[Levels],
        seconds: float,
        order: Sequence[Sequence[int]] = (),
        *,
        skips: Sequence[int] = (),
        stops: Sequence[int] = (),
        counted: bool = True,
    ) -> None:
        """Send each board's turns in its `order`, between its entries in `skips` and `stops`."""

        frames = {}
        for index, encoder in self.encoders.items():
            skip, stop = skips[index] if skips else 0, stops[index] if stops else None
            if range(len(encoder.turns))[skip:stop]:
                own = order[index] if order else ()
                packets = encoder.packets(wires[index], seconds, order=own, counted=counted)
                frames[index] = packets[:stop], skip
        starts = self._starts({index: frame[skip:] for index, (frame, skip) in frames.items()})

        def transmit(index: int, link: Link) -> None:
            if index in frames:
                (frame, skip), timeout = frames[index], self.encoders[index].timeout
                link.send_packets(frame, timeout, skip, starts.get(index))

        self.each(transmit)

    def _starts(self, frames: dict[int, list[Packet]]) -> dict[int, float]:
        """When each board's packets must be written for all to latch together.

        The board that needs longest starts as soon as its line is free, and the others later.
        """
        if not self._in_step:
            return {}
        self.each(lambda index, link: link.make_room() if index in frames else None)
        pacers = {n: self.links[n].pacer for n in frames if self.links[n].present}
        needs = {n: pacer.time_to_latch(frames[n]) for n, pacer in pacers.items()}
        now = max(link.now() for link in self.links)
        latch = max(
            (max(now, pacer.line_free) + needs[n] for n, pacer in pacers.items()), default=0
        )
        for index, pacer in pacers.items():
            pacer.lag = max(needs.values()) - needs[index]
        return {index: latch - need for index, need in needs.items()}

    def wait(self) -> None:
        """Block until a frame sent now would not queue behind another."""
        if self._in_step and not self.absent:
            # A board whose packets are held back must not keep the others' lines waiting.
            self.each(lambda _, link: link.make_room())
            first = min(link.pacer.line_free for link in self.links)
            self.each(lambda _, link: link.sleep_until(first - AHEAD))
        else:
            self.each(lambda _, link: link.wait())

    def fade_on_boards(self, config: Config, colors: Levels) -> Callable[[float], None] | None:
        """Return a function that makes the boards fade from what they show to `colors`.

        It takes the fade's time. If the boards are dark, or cannot fade, this returns `None`.
        """
        self.each(lambda _, link: link.refresh())
        self._set_up_new_boards()
        # The boards will blend, whatever the settings say, and the current limit must know.
        blending = self.supply.within_shares(replace(config, blend=True))
        wires = blending.encode(colors, self._bits, quiet=True)
        statuses = {n: link.status for n, link in enumerate(self.links) if link.present}
        # A board that cannot say whether it is lit is dark until its first frame.
        if not any(s.lit if s.can(ANY_EXTRAS) else s.frames for s in statuses.values()):
            return None
        ends = {n: self.encoders[n].fade_end(wires[n], status) for n, status in statuses.items()}
        if any(end is None for end in ends.values()):
            log.warning(
                "The board cannot fade from the picture that it shows, so that goes dark at once. "
                "It takes a board that can blend, and the same lanes and pixels as before."
            )
            return None

        def start(seconds: float) -> None:
            def fade(index: int, link: Link) -> None:
                if (end := ends.get(index)) is not None:
                    encoder = self.encoders[index]
                    link.send_packets([encoder.fading_packet(end, seconds)], encoder.timeout)

            self.each(fade)

        return start

    def hand_over(self, *, hurry: bool = False) -> None:
        """Finish whatever the boards could not go on with by themselves."""

    def confirm(self, *, faded: bool = False) -> None:
        """Wait until the last frame shows, or has `faded` in. Boards that came back get it too."""
        self._settle(faded=faded)
        if self._unfinished and len(self.absent) < self._unfinished[2]:
            self._send(*self._unfinished[:2], 0, quiet=True)
            self._settle(faded=faded)

    def _settle(self, *, faded: bool) -> None:
        self.each(lambda _, link: link.flush() if faded else link.confirm())
        self._set_up_new_boards()
        if self.supply.shared:
            for index, link in enumerate(self.links):
                if link.present and not link.status.fading:
                    self.supply.note_shown(index)
            # Virtual boards each keep their own time, and none may act before the others confirmed.
            self._sleep_until(self.now())

    def now(self) -> float:
        return max(link.now() - at for link, at in zip(self.links, self._epochs, strict=True))

    def sleep_until(self, seconds: float) -> None:
        self._sleep_until(seconds)

    def _sleep_until(self, seconds: float) -> None:
        self.each(lambda index, link: link.sleep_until(self._epochs[index] + seconds))

    def each(self, action: Callable[[int, Link], object]) -> None:
        """Call `action` with each board's number and link, and return when all have finished."""
        if self.closed:
            raise Error("the display is closed; open another")
        if len(self.links) == 1:
            action(0, self.links[0])
        else:
            # A write blocks, so each board has a thread.
            jobs = [self._pool.submit(action, *board) for board in enumerate(self.links)]
            wait(jobs)
            for job in jobs:
                job.result()
        self._after_each()
