"""Looking for a board that has gone away."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...support.errors import Error
from .connection import Connection, format_baud
from .usb import LinkError

log = logging.getLogger(__name__)

#: How often a link that reconnects looks for its board, or checks that it is still there.
HEARTBEAT = 0.5


class Reconnector:
    """If `enabled`, it waits for an unplugged board, and calls `on_return` when that is back."""

    def __init__(
        self, connection: Connection, on_return: Callable[[], None], enabled: bool
    ) -> None:
        self._connection, self._port, self._on_return = connection, connection.port, on_return
        self.enabled, self.present = enabled, True
        #: False until the first connection, for which `on_return` is called as well.
        self.ever_present = False
        self._looked, self._knocked = 0.0, False

    @contextmanager
    def using_board(self) -> Iterator[bool]:
        """A block that uses the board. Yields whether it is there."""
        if not self.present:
            self._look()
        try:
            yield self.present
        except LinkError as error:
            if not self.enabled:
                raise
            log.warning(f"Waiting for the board: {error}.")
            self._note_absence()

    def search(self) -> None:
        """Try an absent board now, and wait for its answer."""
        try:
            if not self.present:
                self._port.open()
                self._welcome()
        except Error:
            self._note_absence()

    def _welcome(self) -> None:
        state = "back" if self.ever_present else "now"
        self._on_return()
        self.present = True
        baud = format_baud(self._connection.baud)
        log.warning(f"The board is {state} on {self._port.name} at {baud}.")

    def _note_absence(self) -> None:
        self.present, self._looked, self._knocked = False, self._port.now(), False

    def _look(self) -> None:
        """Ping the port, or see if it has answered. This never waits, so other boards go on."""
        try:
            if self._knocked and self._connection.poll():
                self._welcome()
            elif self._port.now() - self._looked > HEARTBEAT:
                self._note_absence()
                self._port.open()
                self._connection.knock()
                self._knocked = True
        except Error:
            self._note_absence()
