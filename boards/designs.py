"""The two top levels: gateware joined to a board's clock and pins."""

from amaranth import ClockDomain, Elaboratable, Module, Value
from amaranth.build import Attrs, Pins, Resource, ResourceError
from amaranth.lib import io
from amaranth.vendor import LatticeICE40Platform

from ..gateware.errors import InputError
from .board import CONTROLLER_CLOCK, Board
from .pll import Pll


class Design(Elaboratable):
    """A top level. `pins` says which pin does what.

    There is no reset, which would lengthen every path. Flip-flops start as configured, and the
    inputs are held idle until the PLL has locked. By the time a frame can be read, block RAM is
    long past the 3 us after configuration in which it gives zeros.
    """

    clock: int
    pins: dict[str, str]

    def __init__(self, board: Board) -> None:
        self.board = board

    def elaborate(self, platform: LatticeICE40Platform) -> Module:
        m = Module()
        m.domains.sync = sync = ClockDomain(reset_less=True)
        m.submodules.pll = pll = Pll(sync, self.clock, pad=self.board.pll_pad)
        self.wire(m, platform, pll.locked)
        return m

    def wire(self, m: Module, platform: LatticeICE40Platform, locked: Value) -> None:
        raise NotImplementedError

    def port(self, platform: LatticeICE40Platform, job: str, direction: str) -> io.PortLike:
        name, pin = job.replace(" ", "_"), self.pins[job]
        attrs = Attrs(IO_STANDARD="SB_LVCMOS")
        platform.add_resources([Resource(name, 0, Pins(pin, dir=direction), attrs)])
        try:
            return platform.request(name, dir="-")
        except ResourceError:
            raise InputError(f"pin {pin} for {job} is already in use; choose another") from None
        except NameError:
            raise InputError(
                f"{self.board.name} has no pin {pin}; its headers are "
                + ", ".join(f"{name}_{number}" for name, number in platform.connectors)
            ) from None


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
        self.pins = {f"lane {n}": pin for n, pin in enumerate(board.lanes)}
        if board.echo:
            self.pins["echo"] = board.echo

    def wire(self, m: Module, platform: LatticeICE40Platform, locked: Value) -> None:
        m.submodules.controller = controller = self.board.controller()
        if ("uart", 0) not in platform.resources:
            raise InputError(f"{self.board.name} has no `uart` resource; add one to its platform")
        uart = platform.request("uart", dir="-")
        m.d.comb += controller.rx.eq(_sense(m, uart.rx) | ~locked)
        _drive(m, uart.tx, controller.tx)
        # The first LED is a red one on all four boards.
        for number, value in enumerate((controller.fault, controller.activity)):
            if ("led", number) in platform.resources:
                _drive(m, platform.request("led", number, dir="-"), value)
        for n, value in enumerate(controller.dout):
            _drive(m, self.port(platform, f"lane {n}", "o"), value)
        if self.board.echo:
            m.d.comb += controller.echo.eq(_sense(m, self.port(platform, "echo", "i")) & locked)
