"""`ws2812 fill`, `off` and `identify`."""

from typing import TYPE_CHECKING, Annotated

import typer

from ...gateware.pixel_format import COLORS
from ...support.errors import Error, InputError
from ...support.text import count
from ..installation.settings import read_seconds
from .console import notice, say
from .lights import Lights, with_lights
from .show import play, playing

if TYPE_CHECKING:
    from ..installation.description import Description
    from ..sources.player import Player


FadeOption = Annotated[
    str, typer.Option(metavar="TIME", help="Fade over this time, such as 2s.", show_default=False)
]


@with_lights
def fill(
    lights: Lights,
    color: Annotated[
        str, typer.Argument(metavar="COLOUR", help="A name, 2700K, '#f80', ff8800 or 255,136,0.")
    ],
    fade: FadeOption = "0",
) -> None:
    """Light every LED in one colour."""
    lights.loaded.color(color)  # a bad colour is refused before any board is touched
    lights.warn_unused("fill", "start", "frames")
    _fill(lights, color, read_seconds("--fade", fade))


def _fill(lights: Lights, color: str, fade: float, *, quiet: bool = False) -> None:
    def progress(player: "Player") -> None:
        lights.preview.status(f"fading, {player.seconds:.0f} of {fade:.0f} s")

    with playing(lights, progress, quiet=quiet) as player, player.stoppable():
        player.fill(color, fade)


@with_lights
def off(lights: Lights, fade: FadeOption = "0") -> None:
    """Turn the LEDs off. Without a layout, it reaches every lane of the board."""
    seconds = read_seconds("--fade", fade)
    lights.warn_unused("off", "start", "frames", "stored_after")
    try:
        _turn_off(lights, lights.description, seconds)
    except InputError as mistake:
        if not lights.config:
            raise
        # A mistake in the file is reported, but it must not leave the LEDs lit.
        try:
            _turn_off(lights, lights.describe(only_reach=True), 0)
        except Error:
            raise mistake from None
        raise InputError(f"the LEDs are off, but {mistake}") from None


def _turn_off(lights: Lights, description: "Description", fade: float, retry: bool = True) -> None:
    """Turn off the boards that answer, and then fail if any did not."""
    from .every_lane import plan_off

    config, failures, reaches = plan_off(description)
    if config:
        try:
            _fill(lights.using(config), "black", fade, quiet=True)
        except Error as error:
            if not retry or len(description.boards) == 1 or isinstance(error, InputError):
                raise
            # One board went away part way through, which must not leave the others lit.
            _turn_off(lights, description, 0, retry=False)
            return
    if reaches:
        notice(f"the first {min(reaches)} LEDs of each lane are off; for more, give --pixels")
    if failures:
        others = "the other boards are off, but " if config else ""
        raise type(failures[0])(others + "; ".join(map(str, failures)))


@with_lights
def identify(
    lights: Lights,
    loop: Annotated[bool, typer.Option("--loop", help="Repeat until Ctrl-C.")] = False,
) -> None:
    """Show each lane's number, direction and colour order."""
    from ..sources.patterns import Marks
    from .every_lane import config_to_identify

    lights.warn_unused("identify", "start")
    lights = lights.using(config_to_identify(lights.description))
    boards = lights.loaded.layout.boards
    lights.preview.in_full = True
    marks = Marks(lights.loaded.layout)
    play(lights, marks, loop=loop, quiet=True)
    say("Each lane starts at its coloured LEDs, which spell its true colour order.")
    say("The white LEDs after them count the lane's number. The far end is dim.")
    if marks.blinks:
        say("Some lanes are too short to count on, so each first blinked its number.")
    for board, lanes in enumerate(boards, 1):
        for number, lane in lanes.items():
            colors = ", ".join(COLORS.get(letter, "dark") for letter in lane.order)
            place = f"board {board}, lane {number}" if boards[1:] else f"lane {number}"
            leds = count(len(lane.pixels), "LED")
            say(f"{place}: {leds}, set to {lane.order}, so expect {colors}")
