"""The boards of a display, driven as one: what each of them is sent, and in which order."""

import functools
import logging
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from math import inf
from typing import TypeVar, cast

import numpy as np

from ...support.errors import Error, InputError
from ..installation import pipeline
from ..installation.arrays import Levels
from ..installation.config import Config
from ..installation.current import Dimming
from ..installation.pipeline import BlackoutWarnings, LinearLight
from ..link.ports import Port
from ..link.session import Link
from .encoder import FrameEncoder
from .fades import BLEND_STEP, Fade, HostBlend
from .link_group import LinkGroup, Outgoing
from .shared_supply import SharedSupply, Step

log = logging.getLogger(__name__)

_Method = TypeVar("_Method", bound=Callable[..., object])


def _exclusive(method: _Method) -> _Method:
    """Let one thread at a time use the links, and none once they are closed."""

    @functools.wraps(method)
    def locked(self: "Boards", *arguments: object, **keywords: object) -> object:
        with self._lock:
            if self.closed:
                raise Error("the display is closed; open another")
            return method(self, *arguments, **keywords)

    return cast(_Method, locked)


class Boards:
    """The boards of a display, connected to the port that `ports` gives for each one's number.

    `after_each` is as for `LinkGroup`, and `options` are those of `Link.open`.

    Where the host blends, the steps are sent while the program waits in one of these methods. For
    real boards a thread sends them at other times, so that a fade goes on as a board's own would.
    Hence every method that uses a link is `_exclusive`.
    """

    def __init__(
        self,
        config: Config,
        ports: Callable[[int], Port | str | None],
        after_each: Callable[[], None],
        **options: bool,
    ) -> None:
        self.links: list[Link] = []
        #: A board that is waited for has no encoder until it has said what it can do.
        self.encoders: dict[int, FrameEncoder] = {}
        #: The last frame, as each board got it.
        self.levels = pipeline.encode(config, np.zeros((config.layout.pixels, 3), np.uint8))
        self.closed = False
        self._config = config
        self._lock = threading.RLock()
        self._warnings = BlackoutWarnings()
        self._blend = HostBlend()
        # The seconds that the last frame's packets took to make. If the next were not begun that
        # much earlier, the lines would stand idle meanwhile.
        self._encoding = 0.0
        # What `prepare_fade` found for each board. It holds until the next frame.
        self._fade_ends: dict[int, Levels] = {}
        # The last frame, if absent boards left it dimmed or unsent, and how many were absent.
        # It is sent again once fewer are.
        self._to_resend: tuple[Config, Levels | LinearLight, int] | None = None
        with ExitStack() as stack:
            for index, board in enumerate(config.boards):
                try:
                    link = Link.open(ports(index), baud=board.baud, **options)
                    self.links.append(stack.enter_context(link))
                    if link.present:
                        self._add_encoder(index)
                except InputError as error:
                    which = f"board {index + 1}: " if len(config.boards) > 1 else ""
                    raise InputError(f"{which}{error}") from None
            virtual = [board.keeps_own_time for board in config.boards]
            self._group = LinkGroup(self.links, virtual, after_each)
            stack.callback(self._group.close)
            self._supply = self._new_supply()
            if config.host_blends and not all(virtual):
                closing = threading.Event()
                thread = threading.Thread(target=self._keep_blending, args=[closing], daemon=True)
                thread.start()
                stack.callback(thread.join)
                stack.callback(closing.set)
            self._stack = stack.pop_all()

    @property
    def absent(self) -> list[Link]:
        return [link for link in self.links if not link.present]

    @property
    def has_unknown_load(self) -> bool:
        """Whether a board that shares a limit shows something that this program did not send."""
        return self._supply.has_unknown_load(self._present)

    @property
    def dimming(self) -> Dimming | None:
        """What the limits did to the last frame. The steps of a fade do not count."""
        return self._warnings.dimming

    def now(self) -> float:
        return self._group.now()

    @_exclusive
    def send(self, config: Config, colors: Levels, seconds: float, *, quiet: bool = False) -> None:
        """Send a frame, so that no mixture of it and earlier frames exceeds a limit.

        With blend, it fades in over `seconds`. Unless `quiet`, it may warn that it came out black.
        """
        self._fade_ends = {}
        if not config.host_blends:
            self._send(config, colors, seconds, None if quiet else self._warnings)
            return
        if not quiet:  # the frame itself can earn a warning, and its steps cannot
            self._supply.encode(config, colors, self._warnings)
        step = max([BLEND_STEP, *(encoder.refresh for encoder in self.encoders.values())])
        self._blend.begin(config, colors, Fade(self.now(), seconds, step))
        self._send(*self._blend.step(self.now()))

    @_exclusive
    def wait(self) -> None:
        """Block until a frame sent now would not queue behind another."""
        self._group.wait(self._encoding)

    @_exclusive
    def sleep_until(self, seconds: float) -> None:
        self._blend_until(seconds)
        self._group.sleep_until(seconds)

    @_exclusive
    def confirm(self, *, faded: bool = False) -> None:
        """Wait until the last frame shows, or has `faded` in. Boards that came back get it too."""
        if faded:
            self._blend_until(inf)
        self._confirm_each(faded=faded)
        self._set_up_new_boards()
        if self._to_resend:
            config, colors, were_absent = self._to_resend
            if len(self.absent) < were_absent:
                self._send(config, colors, 0)
                self._confirm_each(faded=faded)

    @_exclusive
    def prepare_fade(self, config: Config, colors: Levels) -> bool:
        """Prepare for the boards to `fade` by themselves, from what they show to `colors`.

        Returns False if they are dark, or cannot fade.
        """
        self.each(lambda link: link.refresh())
        self._set_up_new_boards()
        self._fade_ends = {}
        statuses = {n: self.links[n].status for n in self._present}
        # A board that cannot say whether it is lit is dark until its first frame.
        lit = (s.lit if s.limits.accepts_extras else s.has_shown_a_frame for s in statuses.values())
        if not any(lit):
            return False
        # The boards will blend, whatever the settings say, and the current limit must know.
        levels = self._supply.encode(replace(config, blend=True), colors)
        ends = {n: self.encoders[n].fade_end(levels[n], status) for n, status in statuses.items()}
        if any(end is None for end in ends.values()):
            log.warning(
                "The board cannot fade from the picture that it shows, so that goes dark at once. "
                "It takes a board that can blend, and the same lanes and pixels as before."
            )
            return False
        self._fade_ends = cast(dict[int, Levels], ends)
        return True

    @_exclusive
    def fade(self, seconds: float) -> None:
        """Have the boards go in a straight line to the end of the prepared fade, if any."""
        frames = {}
        for index, end in self._fade_ends.items():
            encoder = self.encoders[index]
            frames[index] = Outgoing([encoder.fading_packet(end, seconds)], encoder.timeout)
        self._group.send(frames)

    @_exclusive
    def finish_blend(self, *, at_once: bool = False) -> None:
        """Take a blend that the host makes to its end. The next frame will not fade from it."""
        if at_once and self._blend.under_way:
            self._send(*self._blend.step(self.now(), last=True))
        self._blend_until(inf)
        self._blend = HostBlend()

    @_exclusive
    def each(self, action: Callable[[Link], object]) -> None:
        """Call `action` with every link at once."""
        self._group.each(lambda _, link: action(link))

    @_exclusive
    def note_unknown_light(self) -> None:
        """The boards show something that this program did not send."""
        for index in range(len(self.links)):
            self._supply.note_unknown_light(index)

    def close(self) -> None:
        """Close the links. A board would finish its own blend, so the host's is finished first."""
        with self._stack, self._lock:
            try:
                if self._blend.under_way:
                    self.finish_blend(at_once=True)
                    self.confirm()
            except Error:
                pass  # some other failure is already being reported
            finally:
                self.closed = True

    @property
    def _present(self) -> list[int]:
        return [index for index, link in enumerate(self.links) if link.present]

    def _add_encoder(self, index: int) -> None:
        status = self.links[index].status
        self.encoders[index] = FrameEncoder(
            self._config, index, status.limits, has_show=bool(status.stored)
        )

    def _set_up_new_boards(self) -> None:
        for index in self._present:
            if index not in self.encoders:
                self._add_encoder(index)
                self._supply = self._new_supply()

    def _new_supply(self) -> SharedSupply:
        """The supply of the present encoders. A board with none counts as one lane group."""
        lane_groups = [[list(lanes)] for lanes in self._config.layout.boards]
        for index, encoder in self.encoders.items():
            lane_groups[index] = encoder.lane_groups
        bits = {index: encoder.bits for index, encoder in self.encoders.items()}
        supply = SharedSupply(self._config, lane_groups, bits)
        with_shows = [index for index in self.encoders if self.links[index].status.stored]
        fixed = [supply.fix_shares(index) for index in with_shows]
        if any(fixed):
            log.info(
                "A stored show can begin at any moment, so each board, and each kind of strip "
                "that takes turns, keeps to a fixed share of the current limit."
            )
        return supply

    def _blend_until(self, seconds: float) -> None:
        """Send each step of the host's blend that is due by then, at its time."""
        while self._blend.under_way and self._blend.due <= seconds:
            self._group.sleep_until(self._blend.due)
            self._group.wait()
            self._send(*self._blend.step(self.now()))

    def _keep_blending(self, closing: threading.Event) -> None:
        """The body of the thread that blends. The program's next call reports any failure."""
        while not closing.wait(BLEND_STEP / 4):
            with self._lock, suppress(Error):
                try:
                    self._blend_until(self.now())
                except Error:
                    self.finish_blend(at_once=True)  # on the boards that still answer

    def _send(
        self,
        config: Config,
        colors: Levels | LinearLight,
        seconds: float,
        warnings: BlackoutWarnings | None = None,
    ) -> None:
        if len(self.encoders) < len(self.links):  # look for the boards that have never been there
            self._group.each(lambda n, link: None if n in self.encoders else link.confirm())
            self._set_up_new_boards()
        began = self.now()
        for step in self._supply.steps(config, colors, seconds, self._present, warnings):
            frames = self._outgoing(step)
            self._encoding = self.now() - began
            self._group.send(frames)
            if not step.preliminary:
                self.levels = step.levels
            if step.confirm:
                self._confirm_each(faded=True)
            began = self.now()
        if self._supply.dimmed and not self._to_resend:
            log.warning(
                "The strips of the missing board may still be lit, so the others get only what "
                "that leaves of the current limit."
            )
        self._to_resend = None
        if self._supply.dimmed or len(self.encoders) < len(self.links):
            self._to_resend = config, colors, max(1, len(self.absent))

    def _outgoing(self, step: Step) -> dict[int, Outgoing]:
        frames = {}
        for index, encoder in self.encoders.items():
            order, first, last = step.parts[index]
            if first < last:
                levels = step.levels[index]
                packets = encoder.packets(
                    levels, step.seconds, order=order, preliminary=step.preliminary
                )
                # The link is also given the packets of an earlier step, in case it must resend.
                frames[index] = Outgoing(packets[:last], encoder.timeout, skip=first)
        return frames

    def _confirm_each(self, *, faded: bool) -> None:
        """Have every board confirm what it was sent, and tell the shared supply."""
        self.each(lambda link: link.flush() if faded else link.confirm())
        if self._supply.shared:
            for index in self.encoders:
                if self.links[index].present and not self.links[index].status.fading:
                    self._supply.note_shown(index)
            # Virtual boards each keep their own time, and none may act before the others confirmed.
            self._group.sleep_until(self.now())
