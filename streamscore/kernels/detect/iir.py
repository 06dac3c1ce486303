"""Recursive filters that advance one sample at a time."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, part

RATE = 100  # Hz, of the signal that the detectors see
STILL_SECONDS = 0.15  # A lead that is missing or constant for longer has a break. A shorter drop is bridged.
LARGEST_STEP = 1e30  # A larger change between two samples is damage, and counts as a missing sample.

FRONT = np.dtype(
    [
        ("rate", "f8"),  # Hz, the lead's own
        ("gain", "f8"),  # of the first-order high-pass; negative for an inverted lead
        ("pole", "f8"),
        ("sections", "f8", (4, 6)),  # the low-pass and the notches against mains
        ("memory", "f8", (4, 2)),
        ("level", "f8"),  # the last sample that was present
        ("still", "i8"),  # samples since the level changed
        ("centred", "f8"),  # the high-pass's last output
        ("before", "f8"),  # the last output but one
        ("latest", "f8"),  # the last output
    ]
)


@part
def cascade(sections: Array, memory: Array, x: float) -> float:
    """Filter the sample `x` through second-order `sections` in scipy's layout, and update their `memory`."""
    for k in range(len(sections)):
        y = sections[k, 0] * x + memory[k, 0]
        memory[k, 0] = sections[k, 1] * x - sections[k, 4] * y + memory[k, 1]
        memory[k, 1] = sections[k, 2] * x - sections[k, 5] * y
        x = y
    return x


@part
def clear(memory: Array) -> None:
    """Set the `memory` of a cascade to zero."""
    for k in range(len(memory)):
        memory[k, 0] = memory[k, 1] = 0.0


@part
def condition(front: State, x: float) -> bool:
    """High-pass and low-pass one sample at the lead's own rate, and leave the result in `front.latest`.

    The first sample after a break counts as zero, so that a new offset does not look like a wave.

    Parameters
    ----------
    front : record of FRONT
        The filters and their state.
    x : float
        The sample, or NaN if it is missing.

    Returns
    -------
    bool
        False during a break.
    """
    step, longest_still = x - front.level, STILL_SECONDS * front.rate
    if 0 < abs(step) < LARGEST_STEP:
        if front.still > longest_still:
            step = front.centred = front.latest = 0.0
            clear(front.memory)
        front.level, front.still = x, 0
    else:
        step = 0.0
        front.still += 1
        if front.still > longest_still:
            return False
    front.centred = front.pole * front.centred + front.gain * step
    front.before, front.latest = front.latest, cascade(front.sections, front.memory, front.centred)
    return True
