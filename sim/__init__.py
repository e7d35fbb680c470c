"""Models of the board and the strips, and readers for captures of real ones."""

from .strip import Strip, edges_from_samples

__all__ = ["Strip", "edges_from_samples"]
