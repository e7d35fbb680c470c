import random

import pytest

from amaranth_ws2812.gateware.controller.fader import Fader, FastFader
from tests.gateware.rig import Rig

ENDS = [(0, 0xFFFF), (0xFFFF, 0), (0xFFFF, 0xFFFF), (0x1234, 0xABCD)]


@pytest.mark.parametrize(("kind", "cycles"), [(Fader, 14), (FastFader, 5)])
@pytest.mark.parametrize("pause", [0, 20])
@pytest.mark.parametrize(("fading", "dark"), [(1, 0), (0, 0), (0, 1)])
def test_each_level_is_exact_and_comes_once_however_long_it_must_wait(
    kind, cycles, fading, dark, pause
):
    rig, source, expected = Rig(core := kind()), random.Random(0), []
    rig[core.fading], rig[core.dark] = fading, dark
    got = rig.record(core.output.payload, core.output.valid & core.output.ready)
    rig.drive(core.output.ready, lambda: rig.now % 21 >= pause)
    for weight in 0, 1, 0x800, 0xFFF, *source.sample(range(4096), 6):
        rig[core.weight] = weight
        rig.tick()
        for n, (origin, level) in enumerate([*ENDS, source.sample(range(1 << 16), 2)]):
            waited = rig.send(core.input, {"origin": origin, "level": level, "last": n % 2})
            assert pause or waited == (cycles if fading else 2)
            rig.tick(3 * (kind is FastFader))  # as the store does
            faded = origin + (level - origin) * weight // 4096
            expected.append((faded if fading else 0 if dark else level, n % 2))
    rig.tick(45)
    assert [(each.level, each.last) for each in got] == expected
