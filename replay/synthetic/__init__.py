"""Synthetic recordings with known stages. They drive the demo and test the plumbing, and say nothing about accuracy."""

from replay.synthetic.night import synthetic_night
from replay.synthetic.rodent import synthetic_rodent

__all__ = ["synthetic_night", "synthetic_rodent"]
