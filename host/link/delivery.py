"""Sends frames to a connected board without overrunning it, and resends a lost last frame."""

import logging
from collections.abc import Callable, Sequence

from ...gateware.link import Kind
from .connection import REPLY, Connection, format_baud
from .frame_packets import Packet
from .pacing import Pacer
from .rates import Rates
from .usb import LinkError

log = logging.getLogger(__name__)

_ATTEMPTS = 12


class Delivery:
    """Sends frames through `connection`. It raises `LinkError` if the board goes away."""

    def __init__(self, connection: Connection, rates: Rates) -> None:
        self._connection, self._port, self._rates = connection, connection.port, rates
        self.pacer = Pacer()
        #: The latest frame, kept until the next in case it has to be sent again.
        self.last: Sequence[Packet] = ()
        #: When the board last said that it had shown all that was sent.
        self.checked = 0.0
        #: Whether the board may be in the middle of a frame of its own, of unknown length.
        self.occupied = False
        # The tags of the packets of `last` that are to be confirmed. Empty if it has to be resent.
        self._tags: list[int] = []
        self._count = self._crc_errors = 0
        self._errors_before = connection.errors

    def connect(self) -> None:
        self._connection.connect(self._rates.allowed)
        status = self._connection.status
        self._crc_errors, self.occupied = (
            status.crc_errors,
            bool(status.refreshing or status.playing),
        )
        self._settle()

    def send(self, frame: Sequence[Packet], skip: int = 0, start: float | None = None) -> None:
        """Send all but the first `skip` packets. This blocks only while the link is full.

        With `start`, the packets are written in the background from that time on.
        """
        self.make_room()
        self._transmit(frame, skip if self._tags else 0, start)
        if self.occupied:
            # The length of the board's own frame is unknown, so filler cannot pace the next one.
            self.confirm()
            self.occupied = False

    def hold_for_resend(self, frame: Sequence[Packet]) -> None:
        """Note a frame that has not reached the board, for `confirm` to send."""
        self.last, self._tags = frame, []

    def ping(self) -> None:
        """Let the board hear from us, without waiting for its answer."""
        self.make_room()
        self._port.write(self.pacer.ping(self._connection.new_tag(), self._port.now()))

    def make_room(self) -> None:
        self._await(lambda: self.pacer.has_room(self._connection.status.seen))

    def confirmed(self) -> bool:
        """Whether every packet of the last frame is known to have been shown."""
        # `shown` names only the last packet. Each earlier one must have arrived, and not have been
        # dropped after that, which the board would have counted.
        kept = len(self._tags) == 1 or self._connection.errors == self._errors_before
        return kept and self._arrived()

    def _arrived(self) -> bool:
        """Whether every packet of the last frame has arrived, and the final one has shown."""
        connection, tags = self._connection, self._tags
        return tags[-1:] == [connection.status.shown] and connection.acknowledged >= set(tags[:-1])

    def confirm(self) -> None:
        """Return when the board says that the last frame was shown."""
        for _ in range(_ATTEMPTS):
            if self._tags and self._await(self.confirmed):
                return
            # A frame that is sent again only to be sure must not count twice, or it would make up
            # for another that was lost.
            self._connection.frames -= self._arrived() and not self.last[-1].more
            self._transmit(self.last)
        raise LinkError(
            f"frames keep getting lost on {self._port.name}; lower --baud, or try another cable"
        )

    def check_in(self, kind: Kind = Kind.PING) -> None:
        """Ask for a status that covers all that was sent. If none comes, connect anew."""
        connection = self._connection
        had_shown = connection.status.shown
        if connection.ask(kind, busy=self._backlog()):
            self._settle()
        else:
            self._rates.errors_at.append(self._count)
            self.connect()
        if had_shown and not connection.status.shown:
            log.warning(
                f"The board on {self._port.name} was reset; if that recurs, check its power."
            )
            self._tags = []

    def _transmit(self, frame: Sequence[Packet], skip: int = 0, start: float | None = None) -> None:
        self.last, self._tags, self._errors_before = frame, [], self._connection.errors
        self._count += 1
        tags: list[int] = []
        for packet in frame[skip:]:
            tags.append(self._connection.new_tag(() if packet.more else tuple(tags)))
            data = self.pacer.fill(tags[-1], packet, max(self._port.now(), start or 0))
            if start is None:
                self._port.write(data)
            else:
                self._port.write_at(start, data)
        self._tags = tags

    def _backlog(self) -> float:
        """How long the line is still busy. An emulator is slow, so only its answers show that."""
        if self._port.slowdown > 1:
            return self.pacer.unanswered_seconds + self.pacer.lag
        return max(0, self.pacer.line_free - self._port.now())

    def _await(self, condition: Callable[[], bool]) -> bool:
        """Wait for `condition`. If a packet is dropped or a reply is overdue, ask what happened."""
        connection = self._connection
        errors = connection.errors
        connection.poll()
        connection.wait_for(
            lambda: condition() or connection.errors != errors, self._backlog() + REPLY
        )
        if not condition():
            self.check_in()
        self._watch_errors()
        return condition()

    def _settle(self) -> None:
        self._connection.wait_until_idle()
        self.checked = self._port.now()
        self.pacer.restart(self._connection.baud, self.checked)

    def _watch_errors(self) -> None:
        connection, name = self._connection, self._port.name
        # One fault can split a packet in two, so all new errors together count as one.
        if connection.status.crc_errors != self._crc_errors:
            if not self._rates.errors_at:
                log.warning(f"A frame was damaged on {name}; if that recurs, change the cable.")
            self._crc_errors = connection.status.crc_errors
            self._rates.errors_at.append(self._count)
        if self._rates.step_down(connection.baud, self._count):
            self.check_in()
            connection.hang_up()
            self.connect()
            log.warning(f"Too many errors on {name}; now at {format_baud(connection.baud)}.")
