"""Options that several commands share."""

from typing import Annotated, Any

import typer

from ..installation.settings import FLAGS


def flag(name: str, **options: Any) -> Any:
    """Return the option for the setting of this name. A switch also gets a `--no-` form."""
    about, dashed = FLAGS[name].metadata, name.replace("_", "-")
    metavar = about["metavar"] or None
    names = f"--{dashed}" if metavar else f"--{dashed}/--no-{dashed}"
    return typer.Option(names, metavar=metavar, help=about["help"], show_default=False, **options)


PortOption = Annotated[str | None, flag("port")]
BaudOption = Annotated[int | None, flag("baud", min=1)]
ChipOption = Annotated[str, flag("chip")]
FastestOption = Annotated[bool, flag("fastest")]
ClockOption = Annotated[str, typer.Option("--clock", metavar="F", help="Such as 12MHz.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the report as JSON.")]
BoardOption = Annotated[
    str,
    typer.Option(
        "--board",
        metavar="B",
        help="icebreaker, icebreaker-48, icesugar, upduino, tangnano9k, tangnano20k, hx8k, "
        "icestick, or FILE.py.",
    ),
]
VirtualBoardOption = Annotated[
    str, typer.Option("--board", metavar="B", help="The kind of board that is simulated.")
]
UartOption = Annotated[
    str | None,
    typer.Option(
        "--uart-pins",
        metavar="RX,TX",
        help="The FPGA's input and output for a USB serial adapter, in place of the board's own.",
    ),
]
