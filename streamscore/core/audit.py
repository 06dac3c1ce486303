"""What became of a night's cues."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.cue import Cue
from streamscore.core.detection import Detection

AROUND, WAVE_RATE = 3, 50  # s to each side of a cue, and Hz, of the wave that is kept
NEAR = 45.0  # degrees
AROUSED_WITHIN = 10.0  # s


class Landing(NamedTuple):
    """A cue, and the signal that it met. Next to a gap neither phase nor wave is known."""

    cue: Cue
    phase: float | None
    """Of the slow wave, in degrees."""
    wave: Array | None
    aroused: bool
    """Whether an arousal was detected within `AROUSED_WITHIN`."""


class Scatter(NamedTuple):
    """Of angles, in degrees."""

    mean: float
    spread: float
    """The circular standard deviation."""
    near: float
    """The share within `NEAR` of zero."""

    @classmethod
    def of(cls, degrees: Sequence[float] | Array) -> "Scatter":
        """There must be at least one."""
        turns = np.exp(1j * np.radians(degrees))
        mean = turns.mean()
        spread = np.sqrt(-2 * np.log(np.clip(abs(mean), 1e-12, 1)))
        near = np.mean(np.abs(np.angle(turns, deg=True)) <= NEAR)
        return cls(float(np.angle(mean, deg=True)), abs(float(np.degrees(spread))), float(near))


@dataclass(frozen=True)
class Audit:
    """Without the recording there are only the cues."""

    cues: Sequence[Cue]
    landings: Sequence[Landing] = ()
    detections: Sequence[Detection] | None = None
    unit: str = ""
    """Of the waves; empty where it is unknown."""
