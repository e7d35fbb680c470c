"""`ws2812 probe`."""

from typing import Annotated

import typer

from ...boards import DEFAULT_BOARD
from ...gateware.chips import DEFAULT_CHIP, get_chip
from ...gateware.timing import MAX_LANES
from ...support.text import count
from .console import print_json, say
from .options import BaudOption, ChipOption, JsonOption, PortOption, VirtualBoardOption, flag


def probe(
    port: PortOption = None,
    chip: ChipOption = DEFAULT_CHIP,
    lane: Annotated[
        int, typer.Option(min=0, max=MAX_LANES - 1, metavar="K", help="The strip's lane.")
    ] = 0,
    pixels: Annotated[
        int | None,
        typer.Option(
            min=0, max=100_000, metavar="N", help="LEDs to expect; with sim, to simulate (60)."
        ),
    ] = None,
    invert: Annotated[bool, flag("invert")] = False,
    baud: BaudOption = None,
    board: VirtualBoardOption = DEFAULT_BOARD,
    as_json: JsonOption = False,
) -> None:
    """Count and test a strip whose far end is wired back to the echo pin."""
    from ..link import probe as tester
    from ..link.session import Link
    from ..link.sim_port import port_named

    sheet = get_chip(chip)
    strips = [(sheet, 0)] * lane + [(sheet, 60 if pixels is None else pixels)]
    echo = lane, lambda edges, _: edges
    with Link.open(port_named(port, strips, board=board, invert=invert, echo=echo), baud) as link:
        result = tester.probe(link, sheet, lane=lane, invert=invert)
    fault = result.fault
    if not fault and pixels not in (None, result.leds):
        fault = f"{pixels} were expected; check which LED the wire is joined to"
    if as_json:
        print_json({"lane": lane, "leds": result.leds, "intact": not result.fault, "fault": fault})
    elif result.leds is None:
        say(f"lane {lane}: {fault}")
    else:
        leds = count(result.leds, "LED")
        say(f"lane {lane}: {leds}; {fault or 'the test pattern came back intact'}")
    if fault:
        raise typer.Exit(1)
