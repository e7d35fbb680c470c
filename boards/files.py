"""Where cached work is kept, and how output files are written."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from ..gateware.errors import InputError


def cache_dir() -> Path:
    """The folder of compiled simulators and bitstreams. `WS2812_CACHE` moves it."""
    folder = Path(os.environ.get("WS2812_CACHE") or platformdirs.user_cache_dir("amaranth-ws2812"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the cache {folder}: {error.strerror}; set WS2812_CACHE to another folder"
        ) from None
    return folder.resolve()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch file with the same suffix, which becomes `path` if the block succeeds.

    An unwritable `path` is refused on entry, before any work is spent on it.
    """
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if path.exists() and not path.is_file():
        yield path  # a device or a pipe must not be replaced
        return
    target = path.resolve()
    scratch = target.with_name(f".{secrets.token_hex(4)}{path.suffix}")
    try:
        scratch.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
