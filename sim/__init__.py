"""Models of the board and the strips, and readers for captures of real ones."""
