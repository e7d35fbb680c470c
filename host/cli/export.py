"""`ws2812 export`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ...gateware.chips import DEFAULT_CHIP
from ...support.errors import InputError
from ...support.files import replacing
from .console import notice
from .options import ChipOption, ClockOption, FastestOption


class Core(StrEnum):
    transmitter = "transmitter"
    wishbone = "wishbone"
    decoder = "decoder"
    pixel = "pixel"


#: For each option that only some cores take: those cores, and how an error message names them.
_TAKEN_BY = {
    "lanes": ((Core.transmitter, Core.wishbone), "a transmitter or the wishbone core"),
    "fastest": ((Core.transmitter, Core.wishbone), "a transmitter or the wishbone core"),
    "expander": ((Core.transmitter,), "a transmitter"),
    "pixels": ((Core.wishbone,), "the wishbone core"),
    "order": ((Core.wishbone, Core.pixel), "a pixel or the wishbone core"),
    "bits": ((Core.pixel,), "a pixel"),
}


def export(
    core: Annotated[Core, typer.Argument(help="The core to write.")],
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="FILE.v", help="The file, or - for standard output."
        ),
    ],
    clock: ClockOption,
    chip: ChipOption = DEFAULT_CHIP,
    lanes: Annotated[
        int,
        typer.Option(
            metavar="N", help="Outputs of a transmitter (1 to 64) or wishbone core (1 to 16)."
        ),
    ] = 1,
    pixels: Annotated[
        int | None, typer.Option(metavar="N", help="Pixels on each lane of the wishbone core.")
    ] = None,
    order: Annotated[
        str | None, typer.Option(metavar="GRB", help="The colour order, if not the chip's own.")
    ] = None,
    bits: Annotated[
        int | None, typer.Option(metavar="8|16", help="Of a pixel's channel, if not the chip's.")
    ] = None,
    fastest: FastestOption = False,
    expander: Annotated[
        bool, typer.Option("--expander", help="Drive the lanes through 74AHCT595 shift registers.")
    ] = False,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="Another name for the module.")
    ] = None,
) -> None:
    """Write a core as one self-contained Verilog file."""
    from ...boards import export as cores

    options = {
        "lanes": None if lanes == 1 else lanes,
        "fastest": fastest or None,
        "expander": expander or None,
        "pixels": pixels,
        "order": order,
        "bits": bits,
        "name": name,
    }
    given = {option: value for option, value in options.items() if value is not None}
    for option, (takers, in_words) in _TAKEN_BY.items():
        if option in given and core not in takers:
            raise InputError(f"--{option} is for {in_words}; leave it out")
    if core is Core.wishbone and pixels is None:
        raise InputError("the wishbone core needs the length of its strips; add --pixels N")

    def verilog() -> bytes:
        text: str = getattr(cores, f"{core}_verilog")(chip, clock, **given)
        return text.encode()

    if output == "-":
        sys.stdout.buffer.write(verilog())
        sys.stdout.buffer.flush()
        return
    with replacing(Path(output)) as scratch:
        scratch.write_bytes(verilog())
    notice(f"Wrote {output}")
