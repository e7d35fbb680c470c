"""Serial ports: finding the board's, opening it, and saying why that failed."""

import errno
import os
import time
from contextlib import suppress
from typing import Protocol

import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from ..gateware.errors import Error, InputError
from ..gateware.link import BASE_BAUD

_FT2232H = 0x0403, 0x6010
#: The boards' USB identities. Many other devices share the numbers, so the name must match too.
_PRODUCTS: dict[tuple[int | None, int | None], tuple[str, ...]] = {
    _FT2232H: ("icebreaker", "lattice ftusb"),
    (0x1D50, 0x602B): ("daplink", "icelink"),
}


class LinkError(Error):
    """The board cannot be reached now, though it may come back."""


class Port(Protocol):
    """What `Link` needs of a real port or a simulated one. Times are in seconds."""

    name: str
    #: How many times slower than `now` the board's own time may run.
    slowdown: float

    def open(self) -> None: ...

    def close(self) -> None: ...

    def set_baud(self, baud: int) -> bool:
        """False if the driver refuses."""

    def write(self, data: bytes) -> None: ...

    def read(self, timeout: float) -> bytes:
        """Whatever has arrived, as soon as there is any."""

    def now(self) -> float: ...

    def sleep_until(self, moment: float) -> None: ...


def _is_programmer(info: ListPortInfo) -> bool:
    """Whether this is the first channel of an FT2232H. Each system marks it differently."""
    if (info.vid, info.pid) != _FT2232H:
        return False
    if ":" in (info.location or "") and not info.device.startswith("COM"):
        return str(info.location).endswith(".0")
    if info.device.startswith("COM"):
        return (info.serial_number or "").endswith("A")
    return info.device.endswith(("0", "A"))


def _is_named(info: ListPortInfo) -> bool:
    product = f"{info.product} {info.interface} {info.description}".lower()
    return any(name in product for name in _PRODUCTS[info.vid, info.pid])


def candidate_ports() -> list[ListPortInfo]:
    """The ports that have the USB numbers of a supported board. None is opened."""
    ports = list_ports.comports()
    return [
        info for info in ports if (info.vid, info.pid) in _PRODUCTS and not _is_programmer(info)
    ]


def find_port() -> str:
    """The one port whose whole USB identity is that of a supported board."""
    candidates = candidate_ports()
    boards = sorted(info.device for info in candidates if _is_named(info))
    if len(boards) == 1:
        return boards[0]
    if boards:
        raise InputError(f"there are boards on {' and '.join(boards)}; choose one with --port")
    if candidates:
        name = candidates[0].device
        raise LinkError(f"{name} does not say what it is; if it is your board, add --port {name}")
    raise LinkError("no board found; plug it in, name its port with --port, or try --port sim")


def _why_not(name: str, error: Exception) -> str:
    code, text = getattr(error, "errno", None), str(error)
    # Windows calls a port in use "access denied".
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError(13" in text:
        return f"{name} is in use; close the other program that has it open"
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"no permission to open {name}; add yourself to its group (usually `sudo usermod "
            "-aG dialout $USER`) and log in again"
        )
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        return f"there is no port {name}; plug the board in, or leave --port out to search for it"
    return f"cannot open {name} as a serial port ({text}); check --port"


class SerialPort:
    """A serial port or pyserial URL. With no `name`, the board is looked for at every `open`."""

    def __init__(self, name: str | None) -> None:
        self._wanted, self.name, self.slowdown = name, name or "", 1.0
        self._serial = serial.Serial()

    def open(self) -> None:
        self.close()
        self.name = name = self._wanted or find_port()
        device = os.path.realpath(name)
        if "://" not in name and any(
            info.device in (name, device) and _is_programmer(info) for info in list_ports.comports()
        ):
            raise InputError(
                f"{name} is the programmer's port; use the board's second port, or leave --port out"
            )
        # Behind a socket or a pseudo-terminal is `ws2812 emulate`, which is far from real time.
        self.slowdown = 30 if "://" in name or device.startswith(("/dev/pts/", "/dev/ttys")) else 1
        try:
            self._serial = serial.serial_for_url(
                name, BASE_BAUD, timeout=0, write_timeout=1.5, exclusive=True
            )
        except OSError as error:
            raise LinkError(_why_not(name, error)) from None
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(f"{name} is no port ({error}); check --port") from None
        # This shortens the reply delay from 16 ms to 1, where the driver has it.
        with suppress(AttributeError, NotImplementedError, ValueError, OSError):
            self._serial.set_low_latency_mode(True)

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()

    def set_baud(self, baud: int) -> bool:
        before = self._serial.baudrate
        try:
            self._serial.baudrate = baud
        except Exception:  # each system has its own, and termios.error is not even an OSError
            with suppress(Exception):
                self._serial.baudrate = before
            return False
        return True

    def write(self, data: bytes) -> None:
        # In parts of 40 ms at most, so that one fixed timeout suits every rate and size.
        size = self._serial.baudrate // 250
        try:
            for start in range(0, len(data), size):
                self._serial.write(data[start : start + size])
        except serial.SerialTimeoutException:
            raise LinkError(
                f"{self.name} takes no data; unplug the board and plug it in again"
            ) from None
        except OSError:
            raise self._unplugged() from None

    def read(self, timeout: float) -> bytes:
        # Changing pyserial's timeout would set up the whole port again, so this polls.
        deadline = self.now() + timeout
        try:
            while not (data := self._serial.read(4096)) and self.now() < deadline:
                time.sleep(0.002)
        except OSError:
            raise self._unplugged() from None
        return data

    def now(self) -> float:
        return time.perf_counter()

    def sleep_until(self, moment: float) -> None:
        time.sleep(max(0, moment - self.now()))

    def _unplugged(self) -> LinkError:
        self.close()  # or the board would come back under another name
        return LinkError(f"the board on {self.name} was unplugged; check its cable")
