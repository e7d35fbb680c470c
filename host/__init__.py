"""Drive strips from a computer."""

from .display import Display

__all__ = ["Display"]
