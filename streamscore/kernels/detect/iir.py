"""Recursive filters, a sample at a time."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, part

RATE = 100  # Hz, of the signal that the detectors see
STILL_SECONDS = 0.15  # missing or constant for longer is a break; a shorter drop is bridged with the last value

FRONT = np.dtype(
    [
        ("sections", "f8", (4, 6)),
        ("memory", "f8", (4, 2)),
        ("rate", "f8"),
        ("gain", "f8"),
        ("pole", "f8"),
        ("level", "f8"),  # the last sample that was present
        ("still", "i8"),  # samples since it changed
        ("centred", "f8"),
        ("before", "f8"),  # the last two outputs
        ("latest", "f8"),
    ]
)


@part
def cascade(sections: Array, memory: Array, x: float) -> float:
    """One sample through second-order sections, laid out as scipy's are."""
    for k in range(len(sections)):
        y = sections[k, 0] * x + memory[k, 0]
        memory[k, 0] = sections[k, 1] * x - sections[k, 4] * y + memory[k, 1]
        memory[k, 1] = sections[k, 2] * x - sections[k, 5] * y
        x = y
    return x


@part
def clear(values: Array) -> None:
    """Zero an array of two dimensions."""
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            values[i, j] = 0.0


@part
def condition(s: State, x: float) -> bool:
    """High-pass and low-pass one sample at the lead's own rate. False during a break, after which any level is zero."""
    step, patience = x - s.level, STILL_SECONDS * s.rate
    if 0 < abs(step) < 1e30:
        if s.still > patience:
            step = s.centred = s.latest = 0.0
            clear(s.memory)
        s.level, s.still = x, 0
    else:
        step = 0.0
        s.still += 1
        if s.still > patience:
            return False
    s.centred = s.pole * s.centred + s.gain * step
    s.before, s.latest = s.latest, cascade(s.sections, s.memory, s.centred)
    return True
