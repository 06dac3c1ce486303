"""Rearranging a night into other possible recordings: started late, or spent awake. Wake is label 0."""

import numpy as np
from numpy.random import Generator

from streamscore.core.arrays import Array

# The chance of each way of recording. Otherwise a night runs from its start.
JUST_STARTED = 0.36  # a short run from the middle of the night, since a run's first minutes are the hardest
FROM_MID_NIGHT = 0.12
ONLY_AWAKE = 0.22
HOURS_AWAKE_FIRST = 0.03
DROWSY = 0.7  # the chance that a spell of such wake is taken from just before or after sleep


def usual_length(epochs: int) -> float:
    """Estimate the mean length of the recordings that `reorder` makes from a night of this many `epochs`."""
    return 110 + (1 - JUST_STARTED - FROM_MID_NIGHT - ONLY_AWAKE) * epochs


def sometimes(random: Generator) -> float:
    """Draw zero from `random` half of the time, and otherwise a uniform number up to one."""
    return max(random.uniform(-1, 1), 0)


def reorder(labels: Array, random: Generator) -> tuple[Array, bool]:
    """Draw another recording from a night's epochs.

    Parameters
    ----------
    labels : ndarray of int
        The night's stages.
    random : Generator
        Draws the kind of recording.

    Returns
    -------
    order : ndarray of int
        The epochs that make up the recording.
    only_awake : bool
        Whether they are all wake.
    """
    everything, wake = np.arange(len(labels)), np.flatnonzero(labels == 0)
    started, mid_night, only_awake, awake_first = random.random() < np.cumsum(
        [JUST_STARTED, FROM_MID_NIGHT, ONLY_AWAKE, HOURS_AWAKE_FIRST]
    )
    if mid_night:
        length = random.integers(20, 100) if started else random.integers(100, 500)
        return everything[random.integers(max(len(everything) - 20, 1)) :][:length], False
    if only_awake and len(wake):
        return _lying_awake(wake, labels, random), True
    if awake_first and len(wake):
        return np.concatenate([_lying_awake(wake, labels, random), everything[: random.integers(200, 1200)]]), False
    # A data set that was cut to a fixed time before sleep must not teach when sleep comes.
    return everything[int(sometimes(random) * np.argmax(labels > 0)) :], False


def _lying_awake(wake: Array, labels: Array, random: Generator) -> Array:
    """Draw hours of wake, in spells of similar epochs, so that the model learns that settling down is not yet sleep."""
    drowsy = wake[np.convolve(labels > 0, np.ones(13))[wake + 6] > 0]  # within three minutes of sleep
    spells: list[Array] = []
    for longest in (20, 100, 100, 100, 100):
        source = drowsy if spells and len(drowsy) and random.random() < DROWSY else wake
        alike = source[random.integers(len(source)) :][: random.integers(5, 40)]
        spells.append(random.choice(alike, random.integers(1, longest)))
    return np.concatenate(spells)
