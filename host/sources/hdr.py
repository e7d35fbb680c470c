"""Converts HDR video to the colours of an ordinary picture, as ITU-R BT.2100 and BT.2408 say."""

from collections.abc import Callable

import numpy as np

from ..installation.arrays import Bytes, Floats, Levels

#: The light of white paper or of graphics, in cd/m2. Only highlights are brighter.
_WHITE = 203
#: Above this share of white, light is compressed, so that highlights keep their hue.
_KNEE = 0.8
_GAMMA = 2.2
#: From the primaries of BT.2020 to those of BT.709.
_TO_BT709 = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]
)

#: From a signal of 0 to 1 to cd/m2.
Transfer = Callable[[Floats], Floats]


def _pq(signal: Floats) -> Floats:
    root = signal ** (1 / 78.84375)
    ratio = (root - 0.8359375).clip(0) / (18.8515625 - 18.6875 * root)
    light: Floats = 10_000 * ratio ** (1 / 0.1593017578125)
    return light


def _hlg(signal: Floats) -> Floats:
    """On the nominal display of 1000 cd/m2, whose system gamma is 1.2.

    That gamma is applied to each channel, as BT.2100 allows and as ffmpeg's zscale does.
    """
    upper = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
    scene = np.where(signal <= 0.5, signal**2 / 3, upper)
    light: Floats = 1000 * scene**1.2
    return light


#: By ffmpeg's names for them.
TRANSFERS: dict[str, Transfer] = {"smpte2084": _pq, "arib-std-b67": _hlg}


def to_sdr(picture: Levels, transfer: Transfer) -> Bytes:
    """Convert 16-bit R, G and B."""
    light = (transfer(picture / 65535) @ _TO_BT709.T / _WHITE).clip(0)
    peak = light.max(axis=-1, keepdims=True).clip(_KNEE)
    light *= (_KNEE + (1 - _KNEE) * np.tanh((peak - _KNEE) / (1 - _KNEE))) / peak
    levels: Bytes = np.rint(255 * light ** (1 / _GAMMA)).astype(np.uint8)
    return levels
