"""The options of every command that lights strips, and the `Display` that they describe."""

import functools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, make_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...support.errors import InputError
from ...support.interrupt import finishing
from ..installation.settings import FLAGS, TOP, read_value
from .console import notice
from .option_group import option_group
from .options import flag

if TYPE_CHECKING:
    from ..installation.arrays import Watcher
    from ..installation.config import Config
    from ..installation.description import Description
    from ..output.display import Display
    from .preview import Preview


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


#: The flag's type for each type of setting. Any other is left as text, for the setting's reader.
_TYPES: dict[object, object] = {bool: bool | None, int: int | None, int | None: int | None}
_FIELDS = [
    ("config", Annotated[Path | None, _option("FILE", "Settings in TOML; flags override them.")]),
    *((key, Annotated[_TYPES.get(FLAGS[key].type, str | None), flag(key)]) for key in FLAGS),
]
_Flags: Any = make_dataclass("_Flags", [(*each, None) for each in _FIELDS], kw_only=True)
#: mypy cannot see the generated fields, so it would refuse them as arguments of `replace`. It
#: leaves a dataclass unchecked if the decorator has another name.
_dataclass = dataclass(kw_only=True)
#: Dithering is suggested below this many greys, which is a brightness under 25%.
_FEW_GREYS = 64


@_dataclass
class Lights(_Flags):
    """The shared options: `config`, a flag for each setting, and those below.

    A setting's flag holds what was typed, or `None` to leave it to the file or its default.
    """

    unpaced: Annotated[
        bool,
        typer.Option("--unpaced", help="Every frame, in order, as fast as the board takes them."),
    ] = False
    start: Annotated[float, _option("SECONDS", "Start this far in.")] = 0
    frames: Annotated[int | None, _option("N", "Stop after N frames.")] = None
    vcd: Annotated[Path | None, _option("FILE", "With sim: save the output pins.")] = None
    record: Annotated[
        Path | None, _option("FILE", "With sim: save what the LEDs showed, as PNG or GIF.")
    ] = None

    def __post_init__(self) -> None:
        if not 0 <= self.start <= 10**7:
            raise InputError(f"--start cannot be {self.start}; use 0 to 10000000 seconds")
        if self.frames is not None and not 1 <= self.frames <= 10**9:
            raise InputError(f"--frames cannot be {self.frames}; use 1 to 1000000000")
        self.protect(self.config, "the configuration")
        if self.vcd and self.record and same_file(self.vcd, self.record):
            raise InputError(f"--vcd and --record both name {self.vcd}; give each its own file")

    def total(self, length: int | None, *, loop: bool) -> int | None:
        """Return how many frames of a clip of this `length` will play, if that is known."""
        known = self.frames, None if loop or self.start else length
        return min(filter(None, known), default=None)

    def protect(self, path: Path | None, role: str) -> None:
        """Refuse to save over a file that the command reads."""
        for option, output in ("--vcd", self.vcd), ("--record", self.record):
            if path and output and same_file(path, output):
                raise InputError(f"{option} would replace {role}, {path}; choose another name")

    def warn_unused(self, command: str, *names: str) -> None:
        """Say which of these options were given, since they have no effect on `command`."""
        for name in names:
            if getattr(self, name) != getattr(Lights, name):
                notice(f"--{name.replace('_', '-')} has no effect on `{command}`.")

    @functools.cached_property
    def description(self) -> "Description":
        """The file and the flags, checked and merged."""
        return self.describe()

    def describe(self, *, only_reach: bool = False) -> "Description":
        from ..installation.description import describe
        from ..installation.tables import tables_within

        settings = {key: getattr(self, key) for key in FLAGS}
        for key, value in settings.items():
            if value is not None:  # checked here first, so that a refusal names the flag
                read_value(f"--{key.replace('_', '-')}", TOP[key], value)
        description = describe(self.config, settings, only_reach=only_reach)
        for board in description.boards:
            for table in tables_within(board.keys):
                self.protect(table.get("map"), "the map")
        return description

    @functools.cached_property
    def loaded(self) -> "Config":
        """The installation, checked but not yet connected."""
        from ..installation.config import make_config

        return make_config(self.description)

    def using(self, config: "Config") -> "Lights":
        """Return the same options, with `config` in place of the installation they describe."""
        lights = replace(self)
        lights.loaded = config
        return lights

    @functools.cached_property
    def preview(self) -> "Preview":
        """The picture in the terminal. `preview.status(text)` sets a line of progress below it."""
        from .preview import Preview

        return Preview(self.loaded)

    @contextmanager
    def open(
        self,
        *,
        reconnect: bool = False,
        wait: bool = False,
        quiet: bool = False,
        on_show: "Watcher | None" = None,
    ) -> "Iterator[Display]":
        """Open the display, and draw a virtual one in the terminal. `quiet` omits the advice."""
        from ..installation.arrays import Levels
        from ..output.display import Display

        config, preview = self.loaded, self.preview

        def watch(seconds: float, picture: Levels) -> None:
            preview.draw(picture)
            if on_show:
                on_show(seconds, picture)

        with Display(
            config,
            vcd=self.vcd,
            record=self.record,
            on_light=watch if config.simulated else None,
            reconnect=reconnect,
            wait=wait,
            real_time=not self.unpaced,
        ) as display:
            if not quiet:
                advise(config, self.dither, display.can_dither)
            with preview, display:  # the display closes first, so its last frame is drawn
                yield display
                finishing.set()


def same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:  # not both exist yet
        return os.path.realpath(one) == os.path.realpath(other)


def advise(config: "Config", dither: bool | None, can_dither: bool) -> None:
    """Point out settings that the user may have overlooked.

    `dither` is the flag as it was given. `can_dither` says whether the boards could dither these
    strips.
    """
    from ..installation.current import format_current

    if not config.sized:
        notice(
            f"assuming {config.layout.width} LEDs a lane; set --pixels, --matrix, --map or --config"
        )
    if not config.supply.limited:
        remedy = "" if config.raw else "; --max-current keeps within a supply"
        notice(f"full white would draw {format_current(config.full_white())}{remedy}")
    strips = (strip for strip, _, _ in config.layout.strips if not strip.channel_current)
    for chip in dict.fromkeys(strip.chip for strip in strips if strip.chip.current_assumed):
        notice(
            f"the current of a {chip.name} is not known, so {chip.milliamps:g} mA a channel is "
            "assumed; if you know it, set --channel-current"
        )
    greys = config.correction.greys
    too_few = config.correction.brightness and greys < _FEW_GREYS
    undecided = dither is None and not config.dither
    if too_few and undecided and can_dither:
        notice(f"this brightness leaves {greys} of 256 greys; --dither brings many of them back")


#: Gives a command the shared options, as its parameter `lights`.
with_lights = option_group("lights", Lights)
