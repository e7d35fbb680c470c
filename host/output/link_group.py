"""The links of a display's boards, on one clock, and timed so that their LEDs latch together."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import NamedTuple

from ...support.errors import Error
from ..link.frame_packets import Packet
from ..link.session import AHEAD, Link


class Outgoing(NamedTuple):
    """A frame for one board. The fields are the arguments of `Link.send_packets`."""

    packets: list[Packet]
    timeout: float | None
    skip: int = 0


class LinkGroup:
    """A group of open links, used as one. `virtual` says which boards keep simulated time.

    `after_each` is called whenever all links have finished an action.
    """

    def __init__(
        self, links: Sequence[Link], virtual: Sequence[bool], after_each: Callable[[], None]
    ) -> None:
        self._links = links
        self._after_each = after_each
        self._any_virtual = any(virtual)
        # Real boards and previews share the computer's clock, and virtual boards were all switched
        # on at time 0. So boards with one kind of time can be made to latch together.
        self._latch_together = len(links) > 1 and len(set(virtual)) == 1
        if all(virtual):
            latest = max(link.now() for link in links)
            for link in links:
                link.sleep_until(latest)
        self._epochs = [link.now() for link in links]
        self._threads = [ThreadPoolExecutor(1) for _ in links]
        # Whether `wait` has read the boards' answers since the last frame. Once is enough.
        self._has_read_answers = False
        # Whether some board has a watchdog, which its link pings while it sleeps.
        self._needs_pings = False

    def close(self) -> None:
        for thread in self._threads:
            thread.shutdown()

    def now(self) -> float:
        """The seconds since the group was made."""
        return max(link.now() - at for link, at in zip(self._links, self._epochs, strict=True))

    def sleep_until(self, seconds: float) -> None:
        self._sleep([epoch + seconds for epoch in self._epochs])

    def wait(self, encoding: float = 0) -> None:
        """Block until a frame that takes so long in `encoding` would not queue behind another."""
        ahead = AHEAD + encoding
        if not (self._latch_together and all(link.present for link in self._links)):
            self.each(lambda _, link: link.wait(ahead))
            return
        # A board whose packets are held back must not keep the others' lines waiting.
        self.each(lambda _, link: link.wait_for_answers(), overlap=False)
        self._has_read_answers = True
        first_free = min(link.line_free for link in self._links)
        self._sleep([first_free - ahead] * len(self._links))

    def send(self, frames: dict[int, Outgoing]) -> None:
        """Send each of these boards its frame, so that they latch together if they can."""
        self._needs_pings |= any(frame.timeout for frame in frames.values())
        starts: dict[int, tuple[float, float]] = {}

        def send(index: int, link: Link) -> None:
            if index in frames:
                start, lag = starts.get(index, (None, 0))
                link.send_packets(*frames[index], start, lag)

        try:
            if self._latch_together:
                starts = self._starts(frames)
        finally:  # one board's failure must not keep a frame, perhaps black, from the others
            self._has_read_answers = False
            self.each(send, overlap=False)  # given a start, a link writes in the background

    def each(self, action: Callable[[int, Link], object], *, overlap: bool = True) -> None:
        """Call `action` with each board's number and link. A failure is raised after the last.

        Each link has a thread, so that their waits overlap. Waking those threads costs CPU time,
        so they are used only where an `overlap` is asked for, or a board has to be simulated.
        """
        jobs = []
        if len(self._links) > 1 and (overlap or self._any_virtual):
            with suppress(RuntimeError):  # Python shuts the pools down when its main thread ends
                for index, link in enumerate(self._links):
                    jobs.append(self._threads[index].submit(action, index, link))
            try:
                wait(jobs)
            finally:  # also after Ctrl-C, so that no link is in use when this returns
                wait(jobs)
            for job in jobs:
                job.result()
        failures = []
        for index in range(len(jobs), len(self._links)):
            try:
                action(index, self._links[index])
            except Error as error:
                failures.append(error)
        if failures:
            raise failures[0]
        self._after_each()

    def _starts(self, frames: dict[int, Outgoing]) -> dict[int, tuple[float, float]]:
        """When each board's packets must be written for all to latch together, and their lag.

        The board that needs longest starts as soon as its line is free. The others lag behind it.
        """
        if not self._has_read_answers:
            self.each(
                lambda n, link: link.wait_for_answers() if n in frames else None, overlap=False
            )
        delays = {
            index: self._links[index].time_to_latch(frame.packets[frame.skip :])
            for index, frame in frames.items()
            if self._links[index].present
        }
        if not delays:
            return {}
        now = max(link.now() for link in self._links)
        latch = max(max(now, self._links[n].line_free) + delay for n, delay in delays.items())
        longest = max(delays.values())
        return {n: (latch - delay, longest - delay) for n, delay in delays.items()}

    def _sleep(self, moments: list[float]) -> None:
        """Sleep until each link's own clock reaches its moment."""
        sleeps = any(at > link.now() for at, link in zip(moments, self._links, strict=True))
        if sleeps or self._needs_pings:
            # A link pings only while it is the one that sleeps, so then all must sleep at once.
            overlap = sleeps and self._needs_pings
            self.each(lambda n, link: link.sleep_until(moments[n]), overlap=overlap)
