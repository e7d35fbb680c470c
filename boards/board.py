"""The boards: each a few facts on top of its description in amaranth-boards."""

import runpy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType

from amaranth.vendor import LatticeICE40Platform
from amaranth_boards.ice40_hx8k_b_evn import ICE40HX8KBEVNPlatform
from amaranth_boards.icebreaker import ICEBreakerPlatform
from amaranth_boards.icestick import ICEStickPlatform
from amaranth_boards.icesugar import ICESugarPlatform

from ..gateware.controller import Controller
from ..gateware.errors import InputError
from ..gateware.transmitter import MAX_LANES

DEFAULT_BOARD = "icebreaker"

#: The controller's clock on every board: four cycles a bit at 12 Mbaud.
CONTROLLER_CLOCK = 48_000_000


@dataclass(frozen=True, kw_only=True)
class Board:
    """An iCE40 board whose platform has a default clock and a `uart` resource.

    A pin is a header pin as amaranth-boards names it, such as `pmod_0:1`, or a package pin.
    """

    name: str
    platform: Callable[[], LatticeICE40Platform]
    #: The pin of each lane.
    lanes: tuple[str, ...]
    #: The pin for a strip's far end, or `None` to build without `probe`.
    echo: str | None = None
    #: The most bytes in a frame: a power of two, and half the RAM.
    capacity: int = 4096
    #: Whether frames are kept in an UltraPlus's SPRAM.
    spram: bool = False
    #: Whether the clock arrives on the PLL's own pad.
    pll_pad: bool = False
    #: The programmers that can flash it, best first, each with its arguments before the file.
    programmers: tuple[tuple[str, ...], ...] = (
        ("iceprog",),
        ("openFPGALoader", "-b", "ice40_generic", "-f"),
    )
    #: The names printed on the board, by amaranth-boards' name for the header.
    headers: tuple[tuple[str, str], ...] = ()

    def __post_init__(self) -> None:
        if not 1 <= len(self.lanes) <= MAX_LANES:
            raise InputError(f"a board has 1 to {MAX_LANES} lanes; give that many pins")

    def controller(self) -> Controller:
        """The gateware that is both flashed and simulated."""
        return Controller(
            clock=CONTROLLER_CLOCK,
            lanes=len(self.lanes),
            capacity=self.capacity,
            spram=self.spram,
            probe=self.echo is not None,
        )


def _pins(header: str, *numbers: int) -> tuple[str, ...]:
    return tuple(f"{header}:{number}" for number in numbers)


_PMOD = 1, 2, 3, 4, 7, 8, 9, 10

_ICEBREAKER = Board(
    name="icebreaker",
    platform=ICEBreakerPlatform,
    lanes=_pins("pmod_0", *_PMOD) + _pins("pmod_1", *_PMOD),
    # Of PMOD 2's pins, a button's is safest as an input while the snap-off part is attached.
    echo="pmod_2:4",
    capacity=65536,
    spram=True,
    pll_pad=True,
    headers=(("pmod_0", "PMOD1A"), ("pmod_1", "PMOD1B"), ("pmod_2", "PMOD2")),
)

_ALL = (
    _ICEBREAKER,
    replace(
        _ICEBREAKER,
        name="icesugar",
        platform=ICESugarPlatform,
        # PMOD1 shares its pins with the UART and USB.
        lanes=_pins("pmod_1", *_PMOD) + _pins("pmod_2", *_PMOD),
        echo="pmod_0:4",
        programmers=(("icesprog",),),
        headers=(
            ("pmod_0", "PMOD1"),
            ("pmod_1", "PMOD2"),
            ("pmod_2", "PMOD3"),
            ("pmod_3", "PMOD4"),
        ),
    ),
    Board(
        name="icestick",
        platform=ICEStickPlatform,
        lanes=_pins("pmod_0", 1, 2, 3, 4),
        headers=(("pmod_0", "J2"), ("j_1", "J1"), ("j_3", "J3")),
    ),
    Board(
        name="hx8k",
        platform=ICE40HX8KBEVNPlatform,
        lanes=_pins("j_2", 9, 10, 11, 12, 13, 14, 17, 18, 19, 20, 21, 22, 25, 26, 27, 28),
        echo="j_2:29",
        capacity=8192,
        programmers=(("iceprog", "-S"),),
        headers=(("j_1", "J1"), ("j_2", "J2"), ("j_3", "J3"), ("j_4", "J4")),
    ),
)

BOARDS: Mapping[str, Board] = MappingProxyType({board.name: board for board in _ALL})

_ALIASES = {"ice40_hx8k_b_evn": "hx8k"}


def get_board(board: Board | str = DEFAULT_BOARD) -> Board:
    """Look up a name, or run a `.py` file and take its `BOARD`. A `Board` is returned as it is."""
    if isinstance(board, Board):
        return board
    if board.lower().endswith(".py"):
        return _load(Path(board))
    name = board.strip().lower()
    try:
        return BOARDS[_ALIASES.get(name, name)]
    except KeyError:
        raise InputError(
            f"unknown board {board!r}; choose from {', '.join(BOARDS)}, or name a .py file"
        ) from None


def _load(path: Path) -> Board:
    if not path.is_file():
        raise InputError(f"there is no file {path}; check the path")
    try:
        board = runpy.run_path(str(path)).get("BOARD")
    except Exception as error:  # the user's own code may raise anything
        raise InputError(f"{path} raised {type(error).__name__}: {error}; mend the file") from None
    if not isinstance(board, Board):
        raise InputError(f"{path} defines no board; set BOARD = Board(...) in it")
    return board
