"""`Link`: one board, as the rest of the host sees it."""

import logging
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, closing, suppress
from math import inf
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...gateware.chips import Chip
from ...gateware.link import Capability, Kind
from ...support.errors import Error
from .connection import REPLY_SECONDS, Connection, format_baud
from .frame_packets import Format, Packet, frame_format, frame_packet
from .limits import BoardLimits
from .pacing import Pacer
from .ports import Port, SerialPort
from .status import Status
from .usb import LinkError

log = logging.getLogger(__name__)

# These times are in seconds.
#: The time allowed for making the next frame before the line runs dry.
AHEAD = 0.002
#: How often a link that reconnects looks for its board, or checks that it is still there.
HEARTBEAT = 0.5
#: How often a board is asked whether its fade has ended.
_FADE_POLL = 0.005
#: How long `wait` takes while the board is absent, so that a source does not spin.
_ABSENT_PAUSE = 0.02

#: How many times `confirm` sends a frame before it gives up.
_ATTEMPTS = 12


class Link(AbstractContextManager["Link"]):
    """The link to one board. It paces frames, sends a lost last frame again, and reconnects.

    Get one from `Link.open`. Sending goes through `_if_present`, which deals with the board's
    absence. The methods behind that take it to be there, and raise `LinkError` if it is not.
    """

    def __init__(self, port: Port, baud: int | None, reconnect: bool) -> None:
        self._port = port
        self._connection = Connection(port, baud)
        self._pacer = Pacer()

        self._reconnects = reconnect
        #: False while a link that reconnects is waiting for its board.
        self.present = True
        self._ever_present = False
        # When an absent board was last looked for, and whether that ping may still be answered.
        self._looked_at = 0.0
        self._knocked = False
        # When the board last said that it had shown all that was sent.
        self._checked_at = 0.0
        # How many of `Connection.resets` have been dealt with.
        self._known_resets = 0

        # The frame that the board should be showing. There is none at first, or after `release`.
        self._frame: Sequence[Packet] = ()
        # Whether the board was absent when that frame was sent, or has been reset since.
        self._must_resend = False
        # The board's counts of dropped packets from before that frame, if it has several packets.
        self._drops_before: tuple[int, ...] | None = None
        # What `Connection.frames_shown` would come to if no frame were lost.
        self._frames_expected = 0

        # A board may be in the middle of a frame of its own. That frame's length is unknown, so
        # filler cannot pace what follows: our next frame has to be confirmed before another goes.
        self._may_be_busy = False
        self._must_confirm = False
        # How long the board may go without hearing from us, in seconds.
        self._ping_interval = inf

    @classmethod
    def open(
        cls,
        port: Port | str | None = None,
        baud: int | None = None,
        reconnect: bool = False,
        wait: bool = False,
    ) -> Self:
        """Connect at `baud`, or else at the fastest rate that works.

        With `reconnect` a board that goes away later is no error: frames are dropped until it is
        back, and then the last is sent again. With `wait`, it may also be absent from the start.
        """
        if port is None or isinstance(port, str):
            port = SerialPort(port)
        self = cls(port, baud, reconnect or wait)
        try:
            try:
                port.open()
                self._connect()
                log.info(f"Connected to {port.name} at {format_baud(self.baud)}.")
            except LinkError as error:
                if not wait:
                    raise
                self._wait_for_board(error)
        except BaseException:
            port.close()
            raise
        return self

    def close(self) -> None:
        with closing(self._port), suppress(LinkError):
            if self.present:
                self._connection.hang_up()

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def name(self) -> str:
        return self._port.name

    @property
    def baud(self) -> int:
        return self._connection.baud

    @property
    def status(self) -> Status:
        """The board's latest report."""
        return self._connection.status

    @property
    def limits(self) -> BoardLimits:
        return self.status.limits

    @property
    def lost(self) -> int:
        """After `confirm`: the frames that were damaged, or sent to an absent board.

        A frame of several packets that lost one counts too, unless the replies were lost as well.
        """
        return max(0, self._frames_expected - self._connection.frames_shown)

    @property
    def line_free(self) -> float:
        """When all that has been sent will have left the serial port."""
        return self._pacer.line_free

    def now(self) -> float:
        return self._port.now()

    def time_to_latch(self, frame: Sequence[Packet]) -> float:
        """If `frame` were sent next: the seconds from its first byte until the LEDs show it."""
        return self._pacer.time_to_latch(frame)

    def check(self, lanes: int, length: int, chip: Chip, *, invert: bool = False) -> Format:
        """The format of a frame with `length` bytes a lane. Refuses one that cannot be shown."""
        self.limits.check_fits(lanes, length, chip.bytes_per_pixel)
        return frame_format(chip, self.limits.waveform(lanes), lanes, length, invert=invert)

    def send(self, data: NDArray[np.uint8], chip: Chip, *, invert: bool = False) -> None:
        """Send `data[lane, byte]`, in wire order, as a plain frame."""
        format = self.check(len(data), data.shape[1], chip, invert=invert)
        compress, deflate = map(self.limits.can, (Capability.COMPRESSION, Capability.DEFLATE))
        self.send_packets([frame_packet(format, data, compress=compress, deflate=deflate)])

    def send_packets(
        self,
        frame: Sequence[Packet],
        timeout: float | None = None,
        skip: int = 0,
        start: float | None = None,
        lag: float = 0,
    ) -> None:
        """Send a frame, or its first few packets. This blocks only while the link is full.

        `timeout` is how long the frame tells the board to wait for a silent host. `skip` leaves
        out packets that have been sent and confirmed already.

        `start` and `lag` keep boards in step. The packets are written in the background from the
        time `start`, which is `lag` seconds after those of the first board. Call
        `wait_for_answers` before choosing that time; this then returns at once.
        """
        if not frame[-1].more:
            self._frames_expected += 1
        self._ping_interval = timeout / 4 if timeout else inf  # so that a lost ping does no harm

        def send() -> None:
            if start is None or self._must_confirm or not self._window_open():
                self._await_window()
            self._transmit(frame, 0 if self._must_resend else skip, start, lag)
            if self._must_confirm and start is None:
                self._confirm()

        if not self._if_present(send):
            self._frame = frame
            self._must_resend = True
            self._connection.forget_frame()

    def wait_for_answers(self) -> None:
        """Return when the board has answered enough for another frame to be sent."""
        self._if_present(self._await_window)

    def wait(self, ahead: float = AHEAD) -> None:
        """Return when a frame that takes `ahead` seconds to make would not queue behind another."""
        self.wait_for_answers()
        self.sleep_until(self.line_free - ahead if self.present else self.now() + _ABSENT_PAUSE)

    def sleep_until(self, moment: float) -> None:
        """Sleep, pinging often enough that the board's watchdog does not expire."""
        while (ping_due := self.line_free + self._ping_interval) < max(moment, self.now()):
            self._port.sleep_until(ping_due)
            if not self._if_present(self._ping) or self.now() >= moment:
                break
        self._port.sleep_until(moment)

    def confirm(self) -> None:
        """Return when the board confirms that the last frame was shown."""

        def check_and_confirm() -> None:
            if not self._frame:
                return
            # An old confirmation does not prove that the board is still there.
            overdue = self.now() > self._checked_at + HEARTBEAT
            if self._reconnects and overdue and self._confirmed():
                self._check_in()
            self._confirm()

        self._if_present(check_and_confirm)
        self.sleep_until(self.now())  # this sends a ping if one is due

    def flush(self) -> None:
        """As `confirm`, and then wait until that frame has faded in."""
        self.confirm()
        while self.status.fading and self.present and self._frame:
            self.sleep_until(self.now() + _FADE_POLL)
            self._if_present(self._check_in)

    def release(self) -> None:
        """Send nothing, not even pings, until the next frame, so that the watchdog can expire."""
        self.confirm()
        self._ping_interval = inf
        self._frame = ()
        self._may_be_busy = True

    def refresh(self) -> Status:
        """Ask for a fresh status, with the details. An absent board keeps its last one."""

        def ask() -> None:
            self._check_in()
            if self.limits.accepts_extras:
                self._check_in(Kind.DESCRIBE)

        self._if_present(ask)
        return self.status

    def browse(self) -> None:
        """Have the board look for the next of several stored shows, until it is sent more."""
        self._if_present(lambda: self._check_in(Kind.BROWSE))

    def mark(self) -> None:
        """Make the board count a refused packet. If that count is 0 later, it has restarted."""
        no_such_kind = 0
        if self._connection.ask(no_such_kind) and not self.status.refused:  # the count wrapped
            self._connection.ask(no_such_kind)

    def search(self) -> None:
        """Connect now to an absent board that is back. Other calls look only each `HEARTBEAT`."""
        if not self.present:
            try:
                self._port.open()
                self._welcome()
            except Error:
                self._note_absence()

    # The board's coming and going

    def _if_present(self, action: Callable[[], object]) -> bool:
        """Do `action` unless the board is absent. Return whether it is still there afterwards."""
        if not self.present:
            self._look_for_board()
        if self.present:
            try:
                action()
            except LinkError as error:
                if not self._reconnects:
                    raise
                self._wait_for_board(error)
        return self.present

    def _wait_for_board(self, error: LinkError) -> None:
        log.warning(f"Waiting for the board: {error}.")
        self._note_absence()

    def _note_absence(self) -> None:
        self.present = self._knocked = False
        self._looked_at = self.now()

    def _look_for_board(self) -> None:
        """Ping the port, or connect if it has answered. Silence holds no other board up."""
        try:
            if self._knocked and self._connection.poll():
                self._welcome()
            elif self.now() - self._looked_at > HEARTBEAT:
                self._note_absence()
                self._port.open()
                self._connection.knock()
                self._knocked = True
        except Error:
            self._note_absence()

    def _welcome(self) -> None:
        """Connect to a board that was absent, and say so."""
        state = "back" if self._ever_present else "now"
        self._connect()
        self.present = True
        log.warning(f"The board is {state} on {self.name} at {format_baud(self.baud)}.")

    def _connect(self) -> None:
        """Connect to the board. One that has been away gets its last frame again."""
        self._connection.connect()
        self._settle_after_connecting()
        self._known_resets = self._connection.resets
        self._must_confirm = False
        if not self._ever_present:
            self._ever_present = True
            self._frames_expected += self._connection.frames_shown  # those of earlier hosts
        if self._frame:
            self._resend()
            if self._must_confirm:
                self._confirm()

    # Sending and confirming

    def _transmit(
        self, frame: Sequence[Packet], skip: int = 0, start: float | None = None, lag: float = 0
    ) -> None:
        packets = frame[skip:]
        self._frame = frame
        self._drops_before = self.status.drops if len(packets) > 1 else None
        self._must_resend = True  # in case a write fails
        tags = self._connection.begin_frame(len(packets), complete=not frame[-1].more)
        for tag, packet in zip(tags, packets, strict=True):
            data = self._pacer.encode(tag, packet, max(self.now(), start or 0), lag)
            if start is None:
                self._port.write(data)
            else:
                self._port.write_at(start, data)
        self._must_resend = False
        if self._may_be_busy:
            self._may_be_busy = False
            self._must_confirm = True

    def _resend(self) -> None:
        # The board will count a frame again that it has shown already. That must not make up for
        # another frame that was lost.
        if self._connection.frame_arrived and not self._frame[-1].more:
            self._frames_expected += 1
        self._transmit(self._frame)

    def _ping(self) -> None:
        """Let the board hear from us, without waiting for its answer."""
        self._await_window()
        self._port.write(self._pacer.ping(self._connection.new_tag(), self.now()))

    def _window_open(self) -> bool:
        return self._pacer.window_open(self.status.seen)

    def _await_window(self) -> None:
        """Wait until the pacer allows another packet."""
        if self._must_confirm:
            self._confirm()
        self._await(self._window_open)

    def _confirmed(self) -> bool:
        """Whether every packet of the latest frame is known to have been shown."""
        # A status names only the last packet as shown. Each earlier one must have arrived, and
        # not have been dropped after that, which the board would have counted.
        none_dropped = self._drops_before in (None, self.status.drops)
        return self._connection.frame_arrived and none_dropped and not self._must_resend

    def _confirm(self) -> None:
        """Wait until the latest frame has shown, and send it again as often as that takes."""
        for _ in range(_ATTEMPTS):
            if not self._must_resend:
                self._await(self._confirmed)
            if self._confirmed():
                self._must_confirm = False
                # `sending` and `fading` are sampled before `shown`, so they may still describe
                # the time before this frame. The next status then follows by itself.
                self._connection.wait_until_idle()
                return
            self._resend()
        raise LinkError(
            f"frames keep getting lost on {self.name}; lower --baud, or try another cable"
        )

    def _await(self, condition: Callable[[], bool]) -> None:
        """Wait for `condition`. If a packet is dropped or a reply is overdue, ask what happened."""
        connection = self._connection
        drops = self.status.drops

        def all_well() -> bool:
            return condition() and not self._was_reset()

        def something_happened() -> bool:
            return condition() or self.status.drops != drops or self._was_reset()

        connection.poll()
        if not all_well():
            connection.wait_for(something_happened, self._backlog() + REPLY_SECONDS)
            if not all_well():
                self._check_in()
        connection.note_damage()
        if connection.too_fast:
            self._check_in()
            connection.slow_down()
            self._settle_after_connecting()

    def _check_in(self, kind: Kind = Kind.PING) -> None:
        """Ask for a status that covers all that was sent. If none comes, connect anew."""
        if self._connection.ask(kind, busy=self._backlog()):
            self._settle()
        else:
            self._connection.recover()
            self._settle_after_connecting()
        if self._was_reset():
            log.warning(f"The board on {self.name} was reset; if that recurs, check its power.")
            self._known_resets = self._connection.resets
            self._must_resend = True

    def _was_reset(self) -> bool:
        """Whether there has been a reset that `_check_in` has not yet dealt with."""
        return self._connection.resets != self._known_resets

    def _backlog(self) -> float:
        """How long the line is still busy. An emulator is slow, so only its answers show that."""
        if self._port.slowdown > 1:
            return self._pacer.unanswered_seconds + self._pacer.lag
        return max(0, self.line_free - self.now())

    def _settle_after_connecting(self) -> None:
        self._may_be_busy = bool(self.status.refreshing or self.status.playing)
        self._settle()

    def _settle(self) -> None:
        """Wait until the board has shown all that it was sent, and begin the pacing afresh."""
        self._connection.wait_until_idle()
        self._checked_at = self.now()
        self._pacer.restart(self.baud, self._checked_at)
