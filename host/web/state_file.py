"""`--state FILE`: the choices of the page and of WLED's clients, kept across restarts.

The file is a JSON object. Every key but `version` may be absent, and then has its default.
`choice` holds the fields of `Choice`, with `pixels` as hex digits of R, G, B and W for each LED.
`wled` holds those of `WledSettings`.
"""

import itertools
import json
import logging
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any
from unicodedata import normalize

from ...support.errors import Error, InputError
from ...support.files import replacing
from ...support.text import open_text
from ..output.loop import OutputLoop
from .guard import is_level
from .periodic import periodically
from .wled_state import LONGEST_TRANSITION, Lamp, WledSettings

log = logging.getLogger(__name__)

VERSION = 1
#: How often the choices are compared with the file, in seconds.
CHECK_SECONDS = 2.0
#: To spare an SD card, at most this many writes come in a row, and then one in so many seconds.
BURST, WRITE_SECONDS = 5, 60.0
#: No more of a file is read than this, which is enough for a million single LEDs.
MAX_CHARACTERS = 10_000_000


def _is_bool(value: object) -> bool:
    return isinstance(value, bool)


def _is_name(value: object) -> bool:
    return value is None or isinstance(value, str)


def _matches(pattern: str) -> Callable[[Any], object]:
    return lambda v: v is None or (isinstance(v, str) and re.fullmatch(pattern, v, re.IGNORECASE))


#: For each key of the file, a test of its value, or the keys of the object that it holds.
_FORMAT: dict[str, Any] = {
    "version": lambda v: v == VERSION,
    "mac": _matches("([0-9a-f]{2}:?){5}[0-9a-f]{2}"),
    "choice": {
        **dict.fromkeys(["on", "override", "wake_on_stream"], _is_bool),
        **dict.fromkeys(["pattern", "effect"], _is_name),
        "brightness": lambda v: type(v) in (int, float) and 0 <= v <= 1,
        "color": lambda v: (
            v is None or (isinstance(v, list) and len(v) in (3, 4, 5) and all(map(is_level, v)))
        ),
        "cct": lambda v: v is None or is_level(v),
        "pixels": _matches("(?:[0-9a-f]{8})++"),
    },
    "wled": {
        **dict.fromkeys(["bri", "segment_bri"], lambda v: is_level(v) and v > 0),
        **dict.fromkeys(["on", "segment_on"], _is_bool),
        "transition": lambda v: type(v) is int and 0 <= v <= LONGEST_TRANSITION,
        "lor": lambda v: type(v) is int and v in (1, 2),
    },
}


class _FormatError(ValueError):
    """The file is JSON, but not of this format."""


class StateFile:
    """Reads `path` into `loop` and `lamp`. Inside `saving`, it writes their changes back."""

    def __init__(self, path: Path, loop: OutputLoop, lamp: Lamp) -> None:
        self._path, self._loop, self._lamp = path, loop, lamp
        #: The brightness that is not saved, because it is only that of --brightness.
        self._unchosen: float | None = loop.choice.brightness
        self._may_write, self._has_warned = True, False
        self._allowance, self._allowed_at = float(BURST), time.monotonic()
        #: The contents that the file needs no write for, or `None` if it has to be written anew.
        self._written: dict[str, Any] | None = None
        if os.path.exists(path) and (saved := self._read()):
            self._restore(saved)
            self._written = self._contents()

    def _read(self) -> dict[str, Any] | None:
        """The file's checked contents. If they cannot be used, say why and return `None`."""
        path = self._path
        if not path.is_file():
            raise InputError(f"--state {path} is no ordinary file; name a file")
        with open_text(path) as file:
            text = file.read(MAX_CHARACTERS)
        try:
            saved = json.loads(text)
            version = saved.get("version") if isinstance(saved, dict) else None
            if type(version) is not int or version < 1:
                raise _FormatError("its version is missing, or no whole number")
            if version == VERSION:
                _check(saved, _FORMAT)
                return dict(saved)
        except (ValueError, RecursionError) as error:
            why = error if isinstance(error, _FormatError) else "it is not JSON"
            if isinstance(error, json.JSONDecodeError) and text.strip("\0 \n"):
                why = f"{why} at line {error.lineno}"
            kept = self._keep_copy() if text.strip("\0 \n") else ""
            log.warning(f"{path} is damaged ({why}), so the bridge starts from its defaults.{kept}")
            return None
        self._may_write = False
        log.warning(
            f"{path} is from a newer ws2812, so the bridge starts from its defaults and saves "
            "nothing; upgrade, or give another --state."
        )
        return None

    def _keep_copy(self) -> str:
        """Copy the file, which may be some other one named by mistake. Returns a sentence on it."""
        names = (f"{self._path}.damaged{number or ''}" for number in itertools.count())
        copy = Path(next(name for name in names if not os.path.lexists(name)))
        try:
            with replacing(copy) as scratch:
                shutil.copy(self._path, scratch)
        except (Error, OSError) as error:
            self._may_write = False
            return f" Nothing will be saved over it: {error}."
        return f" Its contents are kept in {copy}."

    def _restore(self, saved: dict[str, Any]) -> None:
        loop, choice = self._loop, saved.get("choice", {})
        # macOS may spell an accented letter in a file's name differently from Linux.
        offered = {normalize("NFC", name): name for name in loop.effects}
        for key in "pattern", "effect":
            if (name := choice.get(key)) is not None:
                choice[key] = offered.get(normalize("NFC", name))
                if not choice[key]:
                    log.warning(f"The saved effect {name!r:.60} is no longer offered.")
        if choice.get("color"):
            choice["color"] = tuple(choice["color"])
        if choice.get("pixels"):  # the display may have grown or shrunk since
            size = 4 * loop.display.pixels
            choice["pixels"] = bytes.fromhex(choice["pixels"])[:size].ljust(size, b"\0")
        loop.choose(**choice)
        if "brightness" in choice:
            self._unchosen = None
        self._lamp.mac = (saved.get("mac") or "").replace(":", "").lower() or None
        self._lamp.settings = WledSettings(**saved.get("wled", {}))

    def _contents(self) -> dict[str, Any]:
        choice = asdict(self._loop.choice)
        choice["pixels"] = choice["pixels"] and choice["pixels"].hex()
        if choice["brightness"] == self._unchosen:
            del choice["brightness"]
        wled = asdict(self._lamp.settings)
        return {"version": VERSION, "mac": self._lamp.mac, "choice": choice, "wled": wled}

    @contextmanager
    def saving(self) -> Iterator[None]:
        """Save changes during this block, and at its end. An unwritable new file is refused."""
        if not os.path.exists(self._path):
            self._write(self._contents())
        self._save()
        try:
            with periodically(self._save_if_allowed, CHECK_SECONDS):
                yield
        finally:
            self._save()

    def _save_if_allowed(self) -> None:
        now = time.monotonic()
        self._allowance = min(BURST, self._allowance + (now - self._allowed_at) / WRITE_SECONDS)
        self._allowed_at = now
        if self._allowance >= 1:
            self._allowance -= self._save()

    def _save(self) -> bool:
        """Write the file if it is out of date, and return whether that was tried."""
        contents = self._contents()
        if contents == self._written or not self._may_write:
            return False
        try:
            self._write(contents)
        except (Error, OSError) as error:  # a full disk must not put the lamp out
            if not self._has_warned:
                log.warning(f"The choices are not saved: {error}.")
            self._has_warned = True
        return True

    def _write(self, contents: dict[str, Any]) -> None:
        with replacing(self._path) as scratch, scratch.open("wb") as file:
            file.write(json.dumps(contents, indent=2).encode() + b"\n")
            # The data must be on the disk before the rename is, or a power cut could lose both.
            file.flush()
            os.fsync(file.fileno())
        self._written, self._has_warned = contents, False


def _check(values: object, checks: dict[str, Any], place: str = "") -> None:
    """Raise `_FormatError`, naming the first key of `values` that is wrong."""
    if not isinstance(values, dict):
        raise _FormatError(f"{place.rstrip('.')} is no object")
    for key, value in values.items():
        if key not in checks:
            raise _FormatError(f"{place}{key:.40} is unknown")
        if isinstance(checks[key], dict):
            _check(value, checks[key], f"{key}.")
        elif not checks[key](value):
            raise _FormatError(f"{place}{key} cannot be {json.dumps(value):.40}")
