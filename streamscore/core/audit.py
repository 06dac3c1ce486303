"""The result of checking a night's cues against its recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.cue import Cue
from streamscore.core.detection import Detection

AROUND = 3  # seconds of EEG that are kept on each side of a cue
WAVE_RATE = 50  # Hz, the rate at which that EEG is kept
NEAR = 45.0  # degrees from its target within which a cue counts as a hit
AROUSED_WITHIN = 10.0  # seconds after a cue in which an arousal is attributed to the cue


class Landing(NamedTuple):
    """A cue, with the EEG at the moment when it reached the sleeper.

    Attributes
    ----------
    cue : Cue
        The row of the cue table.
    phase : float or None
        The phase of the slow wave at the cue, in degrees. None next to a gap in the signal.
    wave : ndarray or None
        The EEG for `AROUND` seconds on each side of the cue, at `WAVE_RATE`. None next to a gap.
    aroused : bool
        Whether an arousal was detected within `AROUSED_WITHIN` seconds.
    """

    cue: Cue
    phase: float | None
    wave: Array | None
    aroused: bool


class Scatter(NamedTuple):
    """The circular statistics of a set of angles.

    Attributes
    ----------
    mean : float
        The circular mean, in degrees.
    spread : float
        The circular standard deviation, in degrees.
    near : float
        The share of the angles that lie within `NEAR` degrees of zero.
    """

    mean: float
    spread: float
    near: float

    @classmethod
    def of(cls, degrees: Sequence[float] | Array) -> "Scatter":
        """Compute the statistics of one or more angles, given in degrees."""
        unit_vectors = np.exp(1j * np.radians(degrees))
        mean = unit_vectors.mean()
        spread = np.sqrt(-2 * np.log(np.clip(abs(mean), 1e-12, 1)))
        near = np.mean(np.abs(np.angle(unit_vectors, deg=True)) <= NEAR)
        return cls(float(np.angle(mean, deg=True)), abs(float(np.degrees(spread))), float(near))


@dataclass(frozen=True)
class Audit:
    """A night's cues, and what the recording shows about them.

    Attributes
    ----------
    cues : sequence of Cue
        Every row of the cue table.
    landings : sequence of Landing
        The EEG at each cue. Empty if the recording is not at hand.
    detections : sequence of Detection or None
        The events that were found in the recording. None if the recording is not at hand.
    unit : str
        The unit of the landings' waves. Empty if the unit is unknown.
    """

    cues: Sequence[Cue]
    landings: Sequence[Landing] = ()
    detections: Sequence[Detection] | None = None
    unit: str = ""
