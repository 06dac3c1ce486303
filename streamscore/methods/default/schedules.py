"""Other recordings that a night could have been: started late, or spent awake. Wake is label 0."""

import numpy as np
from numpy.random import Generator

from streamscore.core.arrays import Array

# The chance of each way of recording. Otherwise a night runs from its start.
JUST_STARTED = 0.36  # in mid-night, and only for a short while: the first minutes are the hardest, and are few
FROM_MID_NIGHT = 0.12
ONLY_AWAKE = 0.22
HOURS_AWAKE_FIRST = 0.03
DROWSY = 0.7  # of a spell of such wake being taken from next to sleep


def usual_length(epochs: int) -> float:
    """About how long the recordings are that `reorder` makes of a night."""
    return 110 + (1 - JUST_STARTED - FROM_MID_NIGHT - ONLY_AWAKE) * epochs


def sometimes(random: Generator) -> float:
    """Zero half of the time, and otherwise anything up to one."""
    return max(random.uniform(-1, 1), 0)


def reorder(labels: Array, random: Generator) -> tuple[Array, bool]:
    """Which epochs of a night make up another recording, and whether they are all wake."""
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
    """Hours of wake in spells, each drawn from a few neighbouring epochs: settling down is not yet falling asleep."""
    drowsy = wake[np.convolve(labels > 0, np.ones(13))[wake + 6] > 0]  # within three minutes of sleep
    spells: list[Array] = []
    for longest in (20, 100, 100, 100, 100):
        source = drowsy if spells and len(drowsy) and random.random() < DROWSY else wake
        alike = source[random.integers(len(source)) :][: random.integers(5, 40)]
        spells.append(random.choice(alike, random.integers(1, longest)))
    return np.concatenate(spells)
