"""A lasting rise of the power in a band."""

import math

import numpy as np

from streamscore.kernels.detect.iir import RATE, cascade, clear
from streamscore.kernels.detect.median import admit
from streamscore.kernels.jit import State, part

BLOCK = RATE // 4  # samples
MEAN = 4  # blocks over which the power is taken
RISE = 10 ** (4 / 10)  # over the background
LASTING = 5  # blocks: one more than a single spike can fill
CALM = 12  # blocks below it that end a surge
LEAST_BLOCKS = 40
SURGE_SECONDS = (LASTING + 1) * BLOCK / RATE  # about how long one has lasted when it is found

_BLOCKS = 240
LAYOUT = np.dtype(
    [
        ("sections", "f8", (4, 6)),
        ("memory", "f8", (4, 2)),
        ("recent", "f8", MEAN),
        ("powers", "f8", _BLOCKS),
        ("ranked", "f8", _BLOCKS),
        ("blocks", "i8"),
        ("power", "f8"),
        ("above", "i8"),  # blocks in a row
        ("left", "i8"),  # blocks until the surge counts as over
        ("size", "f8"),
    ]
)
NONE, BEGUN, GOING_ON = range(3)


@part
def surging(s: State, n: int, x: float) -> int:
    """Take sample `n` since the last break. Says `BEGUN` once in a surge, and then `GOING_ON` with each block."""
    if n == 1:
        clear(s.memory)
        s.power, s.above, s.left = 0.0, 0, 0
    s.power += cascade(s.sections, s.memory, x) ** 2
    if n % BLOCK:
        return NONE
    s.recent[n // BLOCK % MEAN], s.power = s.power, 0.0
    if n < MEAN * BLOCK:
        return NONE
    power = 0.0
    for k in range(MEAN):
        power += s.recent[k]
    rise = power / (admit(s.powers, s.ranked, s.blocks, power) + 1e-200)
    s.blocks += 1
    s.above = s.above + 1 if rise > RISE and s.blocks > LEAST_BLOCKS else 0
    if s.above < LASTING:
        s.left = max(s.left - 1, 0)
        return NONE
    news = GOING_ON if s.left else BEGUN
    s.left, s.size = CALM, math.sqrt(rise)
    return news
