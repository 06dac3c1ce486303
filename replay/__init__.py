"""A virtual amplifier."""
