"""Drive strips from a computer."""
