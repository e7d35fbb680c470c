"""Runs whichever programmer is installed, and reads what it prints.

The exit status alone is not enough, because each programmer exits with 0 after some failures.
"""

import os
import re
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..support.errors import Error, InputError
from .board import FT232H, FT2232H, ICELINK, Board

#: Takes a stage's name, and how much of it is done, from 0 to 1.
Progress = Callable[[str, float], None]

#: The programmers erase only the blocks that they write, and a block is at most this long.
BLOCK = 0x10000

_OTHER_NAMES = {"openFPGALoader": ("openfpgaloader-cli",)}
_OSS = "the OSS CAD Suite"
_INSTALL = {
    "iceprog": "Linux `sudo apt install fpga-icestorm`, macOS `brew install openfpgaloader`, "
    f"Windows {_OSS}",
    "openFPGALoader": "Linux `sudo apt install openfpgaloader`, macOS `brew install "
    f"openfpgaloader`, Windows {_OSS}",
    "icesprog": f"on Linux, macOS and Windows it comes with {_OSS}; or copy top.bin from "
    "`ws2812 build` to the iCELink drive",
}
#: The USB chips that each known programmer can open, the usual one first, with the options that are
#: always added. Without them iceprog would fall back from one chip to the other, and openFPGALoader
#: would not verify what it wrote.
_DEVICES: dict[str, dict[tuple[int, int], tuple[str, ...]]] = {
    "iceprog": {FT2232H: ("-d", "i:0x0403:0x6010"), FT232H: ("-d", "i:0x0403:0x6014")},
    "openFPGALoader": {FT2232H: ("--verify",), FT232H: ("-c", "ft232", "--verify")},
    "icesprog": {ICELINK: ()},
}
#: The options with which a board's file can name a device itself.
_OWN_CHOICE = {"iceprog": ("-d",), "openFPGALoader": ("-c", "--cable", "--vid", "--pid", "--dfu")}

#: What the programmers print when they cannot open the board, whether it is absent or forbidden.
_CANNOT_OPEN = "can't find ice ftdi", "unable to open ftdi", "icelink open fail"
_FORBIDDEN = "permission", "usb_open() failed", "error_access"
_FAULT = re.compile(r"\bfail(ed)?\b|\berror:|: error$|flash overflow|found difference", re.I)
#: openFPGALoader lists the flags of a Gowin before it writes. This one is of an earlier attempt.
_OLD_STATE = "ID Verify Failed"
_CDONE = re.compile(r"cdone:?\s+(high|low|done|fail)", re.I)
#: How a line begins that belongs to each stage of the work.
_STAGES = {
    "eras": "Erasing",
    "programming": "Writing",
    "writ": "Writing",
    "read flash :": "Verifying",
    "reading": "Verifying",
    "verifying": "Verifying",
}

#: A programmer has hung if it prints nothing for this many seconds.
_TIMEOUT = 180
#: Some print no progress, as older versions of iceprog do while they write. Those may stay silent
#: for as long as the image takes at this many bytes a second. iceprog has been reported to manage
#: only 670 in a virtual machine.
_SLOWEST = 500
#: The bytes a second that each programmer erases, writes and verifies. These are estimates for a
#: USB round trip of 1 ms, and were not measured on a board.
_USUAL_SPEEDS = {"iceprog": 19_000, "openFPGALoader": 38_000, "icesprog": 32_000}


@dataclass(frozen=True)
class Programmer:
    """An installed programmer. `command` takes a file's name as one more argument."""

    name: str
    command: tuple[str, ...]
    #: It writes to the first device with these USB numbers. `None` if the board's file chooses.
    usb_ids: tuple[int, int] | None

    def seconds(self, size: int) -> float:
        """Roughly how long it takes to write `size` bytes."""
        return size / _USUAL_SPEEDS.get(self.name, min(_USUAL_SPEEDS.values()))


def find_programmer(board: Board) -> Programmer:
    """The first of the board's programmers that is installed."""
    commands = board.programmers
    if commands == Board.programmers:
        commands = board.family.programmers
    for name, *arguments in commands:
        for spelling in name, *_OTHER_NAMES.get(name, ()):
            if path := shutil.which(spelling):
                return _with_safeguards(path, arguments, board.usb_ids)
    names = [name for name, *_ in commands]
    how = next((f": {_INSTALL[name]}" for name in names if name in _INSTALL), "")
    raise Error(f"no programmer found; install {' or '.join(names) or 'one'}{how}")


def _with_safeguards(path: str, arguments: list[str], usb_ids: tuple[int, int]) -> Programmer:
    stem = Path(path).stem
    name = next((name for name in _DEVICES if stem.lower().startswith(name.lower())), stem)
    chips = _DEVICES.get(name)
    if not chips or any(word.startswith(_OWN_CHOICE.get(name, ())) for word in arguments):
        return Programmer(name, (path, *arguments), None)
    chip = usb_ids if usb_ids in chips else next(iter(chips))
    return Programmer(name, (path, *arguments, *chips[chip]), chip)


def program(
    programmer: Programmer,
    board: Board,
    image: Path,
    *,
    offset: int = 0,
    plugged_in: bool,
    progress: Progress | None = None,
) -> None:
    """Write `image` at `offset` in the flash, after which the FPGA starts anew.

    `plugged_in` says that the system lists a board. If the programmer then finds none, the cause
    must be a missing permission.
    """
    name, size = programmer.name, board.family.size_in_flash(image)
    if offset % BLOCK:
        raise InputError(f"offset {offset:#x} would erase what is before it; align it to 64 KiB")
    if offset and name not in _DEVICES:
        raise InputError(
            f"{name} is not known to write at an offset; use one of {', '.join(_DEVICES)}"
        )
    place = [*board.family.data_options, "-o", str(offset)] if offset else []
    command = [*programmer.command, *place, str(image)]
    lines, stage = [], ""
    without_progress = _TIMEOUT + size / _SLOWEST
    timeout = _TIMEOUT if name in _DEVICES else without_progress

    def read(line: str) -> None:
        nonlocal stage, timeout
        began = next((s for start, s in _STAGES.items() if line.lower().startswith(start)), None)
        stage, done = began or stage, _fraction(line, offset, size)
        if done is None:
            lines.append(line)
        elif progress and stage:
            progress(stage, done)
        if name in _DEVICES:
            timeout = without_progress if began and done is None else _TIMEOUT

    status = _run(command, read, lambda: timeout)
    if status is None:
        raise Error(
            f"{name} hung, and the flash may be partly written; unplug the board, plug it in and "
            "try again"
        )
    _check_output(name, board, lines, status, offset=offset, plugged_in=plugged_in)


def _fraction(line: str, offset: int, size: int) -> float | None:
    """How far a line of progress says that its stage has got. Other lines give `None`."""
    if percent := re.search(r"([\d.]*\d)%$", line):
        return min(1, float(percent[1]) / 100)
    if address := re.match(r"(?:write|erase .* at) (0x[\da-fA-F]+)", line):
        return min(1, max(0, int(address[1], 16) - offset) / max(1, size))
    return None


def _check_output(
    name: str, board: Board, lines: list[str], status: int, *, offset: int, plugged_in: bool
) -> None:
    """Raise `Error`, with the likely cause, if the output or the exit status shows a failure."""
    text = "\n".join(lines).lower()
    cannot_open = any(words in text for words in _CANNOT_OPEN)
    if (status and any(words in text for words in _FORBIDDEN)) or (cannot_open and plugged_in):
        raise Error(
            f"{name} has no permission to use the board's USB device; on Linux add the udev rule "
            "in docs/lights/flashing.md, on Windows give interface 0 the WinUSB driver with Zadig"
        )
    if cannot_open:
        raise Error(f"{name} found no board; plug it in with a USB cable that carries data")
    jumpers = board.jumpers or "check the jumpers"
    if board.needs_replug:
        jumpers = ", ".join(filter(None, [board.jumpers, "unplug the board and plug it in"]))
    # An unknown programmer's output cannot be interpreted, so only its exit status counts.
    said = _CDONE.sub("", "\n".join(lines)).splitlines() if name in _DEVICES else []
    faults = [line for line in said if _FAULT.search(line) and line != _OLD_STATE]
    success = board.family.success if name == "openFPGALoader" and not offset else ""
    if not (status or faults or success.lower() in text):
        faults = [f"it never said {success!r}"]
    if status or faults:
        last = [line for line in lines if line != "ABORT."][-1:]
        why = max(faults, key=len) if faults else last[0] if last else f"exit status {status}"
        raise Error(f"{name} failed ({why.rstrip('.')}); check the cable, {jumpers}, and try again")
    if _CDONE.findall(text)[-1:] in (["low"], ["fail"]):
        first = "run `ws2812 flash`" if offset else f"check that --board {board.name} is right"
        raise Error(
            f"written, but the FPGA did not start (CDONE is low); {first}, {jumpers}, "
            "and unplug whatever is wired to the flash's pins or loads the board's supply"
        )


def _run(
    command: list[str], read: Callable[[str], None], timeout: Callable[[], float]
) -> int | None:
    """Run a programmer, and give each line to `read` as it is printed.

    Returns the exit status, or `None` if it printed nothing for `timeout()` seconds.
    """
    # icesprog holds its progress back until the end unless it is printing to a terminal.
    ours, theirs = os.pipe() if sys.platform == "win32" else os.openpty()
    last_heard = time.monotonic()

    def listen() -> None:
        nonlocal last_heard
        unfinished = b""
        # On Linux, reading a pseudo-terminal whose other end has closed raises an error.
        with open(ours, "rb", buffering=0) as output, suppress(OSError):
            while data := output.read(4096):
                last_heard = time.monotonic()
                # A progress bar ends its lines with a carriage return.
                *finished, unfinished = re.split(rb"[\r\n]", unfinished + data)
                for line in filter(None, map(_plain_text, finished)):
                    read(line)
        if line := _plain_text(unfinished):
            read(line)

    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    try:
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=theirs, stderr=theirs
        ) as process:
            try:
                while time.monotonic() < last_heard + timeout():
                    with suppress(subprocess.TimeoutExpired):
                        return process.wait(0.1)
                return process.poll()
            finally:
                process.kill()
                process.wait()
    finally:
        os.close(theirs)
        listener.join(10)  # a child of a killed programmer may still hold the other end


def _plain_text(line: bytes) -> str:
    """The line without the escape sequences that colour it."""
    return re.sub(r"\x1b\[[\d;]*[A-Za-z]", "", line.decode(errors="replace")).strip()
