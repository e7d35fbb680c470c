"""Size and Fmax of both designs on every board, as `ws2812 build` reports them."""

from amaranth_ws2812.boards import BOARDS
from amaranth_ws2812.boards.build import build
from amaranth_ws2812.boards.designs import ControllerDesign, PixelDesign


def main() -> None:
    for name, board in BOARDS.items():
        designs = {"controller": ControllerDesign(board), "pixel": PixelDesign(board, "ws2812b")}
        for kind, design in designs.items():
            result = build(design)
            print(
                f"{name:15}{kind:12}{result.logic_cells:5} of {result.available_cells} cells"
                f"{result.fmax_mhz:7.1f} MHz for {result.clock_mhz:g}"
            )
