"""`ws2812 import`."""

import os
import shlex
from collections import defaultdict
from pathlib import Path
from subprocess import list2cmdline
from typing import TYPE_CHECKING, Annotated

import typer

from ...support.errors import InputError
from ...support.files import replacing
from ...support.text import count
from .console import notice, say
from .lights import same_file

if TYPE_CHECKING:
    from ..installation.xlights.show import Plan, Show
    from ..installation.xlights.wiring import Lanes, LeftOut


def import_show(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="The folder with xlights_rgbeffects.xml.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="The configuration to write."),
    ] = None,
    controller: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which of the show's controllers the board replaces."),
    ] = None,
) -> None:
    """Write a configuration for an xLights show."""
    from ..installation.config import load_config
    from ..installation.xlights.show import Show

    show = Show(folder)
    plan = _choose(show, controller)
    _list_left_out(plan.left_out)
    if not plan.lanes:
        raise InputError(
            f"controller {plan.controller.name!r:.60} has no pixels to drive; choose another"
        )
    if not (boards := _boards_for(plan.lanes)):
        raise InputError(_too_large(plan))
    if output is None:
        raise InputError("name the configuration to write, as in -o lights.toml")
    if any(same_file(output, path) for path in show.files):
        raise InputError(f"-o would replace the show's own {output.name}; choose another name")
    with replacing(output) as scratch:
        scratch.write_text(plan.toml(), encoding="utf-8", newline="\n")
        try:
            load_config(scratch, {})
        except InputError as error:
            cause = str(error).replace(str(scratch), "the result")
            raise InputError(f"{folder} cannot be imported, because of {cause}") from None
    if others := show.others(plan.controller):
        say(f"Left out, on other controllers: {others}.")
    for note in plan.notes():
        say(note)
    say(f"Wrote {output}: {_summary(plan)}.")
    name = list2cmdline([str(output)]) if os.name == "nt" else shlex.quote(str(output))
    say(f"It needs one of these boards: {', '.join(boards)}. To try it without one:")
    say(f"  ws2812 show SEQUENCE.fseq --config {name} --port sim:{boards[0]} --web 8080")


def _choose(show: "Show", name: str | None) -> "Plan":
    """Plan the controller of this name, or the only one. Otherwise list them, and refuse."""
    controllers = show.controllers
    if not controllers:
        _list_left_out(show.reasons())
        lack = f"the show has no pixels in its {count(len(show.models), 'model')}"
        raise InputError(
            f"{lack if show.models else 'the show has no models'}; "
            "in xLights, put models of RGB nodes on pixel ports, and save the layout"
        )
    try:
        if name is None and controllers[1:]:
            raise InputError(
                f"the show has {len(controllers)} controllers with pixels; "
                "choose one of those above with --controller NAME"
            )
        return show.plan(controllers[0] if name is None else show.choose(name), _boards_for)
    except InputError:
        for each in controllers:
            plan = show.plan(each, _boards_for)
            fits = not plan.lanes or _boards_for(plan.lanes)
            notice(f"{each.name}: {_summary(plan)}{'' if fits else ', too large for one board'}")
        raise


def _summary(plan: "Plan") -> str:
    models = count(len({piece.model for piece in plan.pieces}), "model")
    leds = count(sum(piece.nodes * piece.group for piece in plan.pieces), "LED")
    return f"{models}, {leds} on {count(len(plan.lanes), 'lane')}"


def _list_left_out(left_out: "LeftOut") -> None:
    names = defaultdict(list)
    for model, reason in left_out.items():
        names[reason].append(f"{model.name:.60}")
    for reason, own in names.items():
        say(f"Left out, as {reason}: {', '.join(own)}")


def _boards_for(lanes: "Lanes") -> list[str]:
    """The boards with enough lanes and memory for these."""
    from ...boards import BOARDS
    from ..installation.xlights.wiring import frame_size

    needed, length = frame_size(lanes)
    return [
        name
        for name, board in BOARDS.items()
        if needed <= board.lanes and needed * length <= board.capacity
    ]


def _too_large(plan: "Plan") -> str:
    from ...boards import BOARDS
    from ..installation.xlights.wiring import frame_size

    needed, _ = frame_size(plan.lanes)
    remedy = "in xLights, move some models to another controller, and import each"
    if not plan.has_ports:
        leds = [piece.leds for piece in plan.pieces]
        room = max(board.capacity for board in BOARDS.values()) // plan.pieces[0].width
        return (
            f"the controller has {sum(leds)} LEDs in strings of up to {max(leds)}, and the largest "
            f"board holds {room} if its lanes are equally long; {remedy}"
        )
    if not (wide := [board for board in BOARDS.values() if needed <= board.lanes]):
        most = max(board.lanes for board in BOARDS.values())
        return f"the controller uses port {needed}, and no board has over {most} lanes; {remedy}"
    lane, pieces = max(plan.lanes.items(), key=lambda x: sum(p.leds * p.width for p in x[1]))
    room = max(board.capacity for board in wide) // needed // pieces[0].width
    return (
        f"with {count(needed, 'lane')} a board holds {room} LEDs on each, but lane {lane} "
        f"would have {sum(piece.leds for piece in pieces)}; {remedy}"
    )
