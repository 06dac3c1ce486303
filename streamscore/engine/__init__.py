"""Threads and time: beds, their plans, and the loops that run sources into outputs."""
