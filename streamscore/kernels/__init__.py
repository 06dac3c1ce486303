"""Loops that numba compiles, in modules named by algorithm."""
