"""Options that several commands share."""

from typing import Annotated

import typer

ChipOption = Annotated[str, typer.Option("--chip", metavar="NAME", help="See `ws2812 chips`.")]
ClockOption = Annotated[str, typer.Option("--clock", metavar="F", help="Such as 12MHz.")]
FastestOption = Annotated[bool, typer.Option("--fastest", help="Use the shortest legal bit.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the report as JSON.")]
