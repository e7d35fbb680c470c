"""Writes the output pins as a value change dump."""

from pathlib import Path

from vcd import VCDWriter

from .engine import Changes


class PinDump:
    """One-bit wires `dout0`, `dout1`, ... in steps of 1 ns.

    sigrok reads nothing from a file with vectors, and makes a sample of every step.
    """

    def __init__(self, path: Path, *, lanes: int, clock: int) -> None:
        self._file = path.open("w", encoding="ascii", newline="\n")
        self._writer = VCDWriter(self._file, timescale="1 ns", date="", check_values=False)
        self._wires = [
            self._writer.register_var("board", f"dout{n}", "wire", size=1, init=0)
            for n in range(lanes)
        ]
        self._clock, self._pins = clock, 0

    def write(self, changes: Changes) -> None:
        used = (1 << len(self._wires)) - 1
        for cycle, pins in zip(changes.times.tolist(), changes.values.tolist(), strict=True):
            changed, self._pins = (pins ^ self._pins) & used, pins
            time = cycle * 10**9 // self._clock
            while changed:
                lane = (changed & -changed).bit_length() - 1
                self._writer.change(self._wires[lane], time, pins >> lane & 1)
                changed &= changed - 1

    def close(self, cycle: int) -> None:
        with self._file:
            self._writer.close(cycle * 10**9 // self._clock)
