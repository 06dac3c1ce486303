"""Recordings that are kept as text."""
