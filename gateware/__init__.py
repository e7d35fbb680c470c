"""Chips, their timing, and Amaranth components that speak to them."""

from .chips import CHIPS, Chip, get_chip
from .errors import Error, InputError
from .timing import Timing, solve_timing
from .transmitter import Transmitter

__all__ = [
    "CHIPS",
    "Chip",
    "Error",
    "InputError",
    "Timing",
    "Transmitter",
    "get_chip",
    "solve_timing",
]
