"""The two top levels: gateware joined to a board's clock and pins."""

import re
from abc import ABC, abstractmethod

from amaranth import ClockDomain, Module, Value
from amaranth.build import Attrs, Pins, Resource, ResourceError
from amaranth.lib import io
from amaranth.vendor import LatticeICE40Platform

from ..gateware.chips import Chip, get_chip
from ..gateware.errors import InputError
from ..gateware.pixel import Pixel
from .board import CONTROLLER_CLOCK, Board
from .pll import Pll


class Design(ABC):
    """A top level. `pins` says which pin does what.

    There is no reset, which would lengthen every path. Flip-flops start as configured, and the
    inputs are held idle until the PLL has locked. By the time a frame can be read, block RAM is
    long past the 3 us after configuration in which it gives zeros.
    """

    clock: int
    pins: dict[str, str]

    def __init__(self, board: Board) -> None:
        self.board = board

    def module(self, platform: LatticeICE40Platform) -> Module:
        m = Module()
        m.domains.sync = sync = ClockDomain(reset_less=True)
        m.submodules.pll = pll = Pll(sync, self.clock, pad=self.board.pll_pad)
        self.wire(m, platform, pll.locked)
        return m

    @abstractmethod
    def wire(self, m: Module, platform: LatticeICE40Platform, locked: Value) -> None:
        """Add the gateware to `m`, and join it to its pins."""

    def port(self, platform: LatticeICE40Platform, job: str, direction: str) -> io.PortLike:
        """The pin that does `job`. Request a board's own resources first, so clashes show here."""
        headers = {f"{name}_{n}".upper(): f"{name}_{n}" for name, n in platform.connectors}
        headers |= {label.upper(): name for label, name in self.board.headers}
        pin = self.pins[job]
        header, _, number = pin.upper().rpartition(":")
        unknown = InputError(
            f"{self.board.name} has no pin {pin!r}; name a signal pin like {self.board.pins[0]}, "
            f"on {', '.join(dict(self.board.headers) or headers)}"
        )
        if not re.fullmatch(r"[A-Z]{0,2}\d+", number) or (header and header not in headers):
            raise unknown
        pins = Pins(f"{headers[header]}:{number}" if header else number, dir=direction)
        name = job.replace(" ", "_")
        platform.add_resources([Resource(name, 0, pins, Attrs(IO_STANDARD="SB_LVCMOS"))])
        try:
            return platform.request(name, dir="-")
        except ResourceError:
            raise InputError(f"pin {pin} for {job} is already in use; choose another") from None
        except NameError:
            raise unknown from None


def _drive(m: Module, port: io.PortLike, value: Value) -> None:
    buffer = io.Buffer("o", port)
    m.submodules += buffer
    m.d.comb += buffer.o.eq(value)


def _sense(m: Module, port: io.PortLike) -> Value:
    buffer = io.Buffer("i", port)
    m.submodules += buffer
    return buffer.i


class ControllerDesign(Design):
    clock = CONTROLLER_CLOCK

    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self.pins = {f"lane {n}": pin for n, pin in enumerate(board.pins[: board.lanes])}
        if board.echo:
            self.pins["echo"] = board.echo

    def wire(self, m: Module, platform: LatticeICE40Platform, locked: Value) -> None:
        m.submodules.controller = controller = self.board.controller()
        if ("uart", 0) not in platform.resources:
            raise InputError(f"{self.board.name} has no `uart` resource; add one to its platform")
        uart = platform.request("uart", dir="-")
        m.d.comb += controller.rx.eq(_sense(m, uart.rx) | ~locked)
        _drive(m, uart.tx, controller.tx)
        for number, value in enumerate((controller.fault, controller.activity)):
            if ("led", number) in platform.resources:
                _drive(m, platform.request("led", number, dir="-"), value)
        for n, value in enumerate(controller.dout):
            _drive(m, self.port(platform, f"lane {n}", "o"), value)
        if self.board.echo:
            m.d.comb += controller.echo.eq(_sense(m, self.port(platform, "echo", "i")) & locked)


class PixelDesign(Design):
    """The FPGA as one more LED in a chain."""

    clock = 24_000_000

    def __init__(self, board: Board, chip: Chip | str) -> None:
        super().__init__(board)
        self._chip = chip = get_chip(chip)
        jobs = ["din", "dout", "red", "green", "blue", *["white"] * ("W" in chip.order)]
        if len(board.pins) < len(jobs):
            raise InputError(f"the pixel needs {len(jobs)} pins; give them for {', '.join(jobs)}")
        self.pins = dict(zip(jobs, board.pins, strict=False))

    def wire(self, m: Module, platform: LatticeICE40Platform, locked: Value) -> None:
        m.submodules.pixel = pixel = Pixel(self._chip, self.clock)
        m.d.comb += pixel.din.eq(_sense(m, self.port(platform, "din", "i")) & locked)
        for job in list(self.pins)[1:]:
            _drive(m, self.port(platform, job, "o"), getattr(pixel, job))
