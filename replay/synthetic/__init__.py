"""Made-up recordings with known stages. They prove plumbing and drive the demo; they say nothing of accuracy."""

from replay.synthetic.night import synthetic_night
from replay.synthetic.rodent import synthetic_rodent

__all__ = ["synthetic_night", "synthetic_rodent"]
