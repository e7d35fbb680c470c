import pytest

from amaranth_ws2812.sim.virtual.shift_registers import ShiftRegisters
from tests.gateware.rig import Rig


def play(mhz, **waves):
    rig = Rig(model := ShiftRegisters(mhz * 10**6, 1))
    for levels in zip(*waves.values(), strict=True):
        for pin, level in zip(waves, levels, strict=True):
            rig[getattr(model, pin)] = level == "-"
        rig.tick()
    return rig[model.q], rig[model.faults]


def test_the_first_bit_reaches_qh_and_shows_only_when_it_is_latched():
    waves = {"ser": "--____________--__", "srclk": "_-" * 8 + "__"}
    assert play(48, **waves, rclk="_" * 16 + "-_") == (0b1000_0001, 0)
    assert play(48, **waves)[0] not in (0, 0b1000_0001)


@pytest.mark.parametrize(
    ("mhz", "waves", "faults"),
    [
        (48, {"ser": "_--", "srclk": "_--"}, 1),
        (48, {"rclk": "_--", "srclk": "_--"}, 2),
        (100, {"ser": "_----", "srclk": "__---"}, 1),
        (100, {"ser": "__---", "srclk": "_----"}, 1),
        (100, {"ser": "_----", "srclk": "___--"}, 0),
        (100, {"rclk": "__---", "srclk": "_----"}, 2),
        (100, {"srclk": "_-___"}, 4),
        (100, {"rclk": "_-___"}, 4),
        (100, {"rclk": "_--__"}, 0),
    ],
)
def test_edges_closer_than_20_ns_are_faults(mhz, waves, faults):
    assert play(mhz, **waves)[1] == faults
