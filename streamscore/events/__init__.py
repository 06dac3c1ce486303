"""Slow waves, spindles and arousals, found while they are going on."""
