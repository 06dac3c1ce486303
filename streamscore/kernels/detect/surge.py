"""A lasting rise of the power in a band."""

import math

import numpy as np

from streamscore.kernels.detect.iir import RATE, cascade, clear
from streamscore.kernels.detect.median import admit
from streamscore.kernels.jit import State, part

BLOCK = RATE // 4  # samples
MEAN = 16  # blocks over which the rise is averaged
RISE = 1.6  # dB over the background
MOST = 6.0  # dB that one block can count for, so that a spike is not enough
FEWEST = math.ceil(MEAN * RISE / MOST)  # blocks that can make a surge
CALM = 12  # blocks without a rise that end a surge
LEAST_BLOCKS = 40

_BLOCKS = 240
LAYOUT = np.dtype(
    [
        ("sections", "f8", (4, 6)),
        ("memory", "f8", (4, 2)),
        ("rises", "f8", MEAN),
        ("powers", "f8", _BLOCKS),
        ("ranked", "f8", _BLOCKS),
        ("blocks", "i8"),
        ("power", "f8"),
        ("excused", "i8"),  # samples of this block
        ("above", "i8"),  # blocks in a row
        ("left", "i8"),  # blocks until the surge counts as over
        ("size", "f8"),
        ("length", "i8"),
    ]
)
NONE, BEGUN, GOING_ON = range(3)


@part
def surging(s: State, n: int, x: float, excused: bool) -> int:
    """Take sample `n` since the last break. Says `BEGUN` once in a surge, and then `GOING_ON` with each block.

    While `excused`, a rise does not count: it is the overtone of a slower rhythm.
    """
    if n == 1:
        clear(s.memory)
        s.power, s.excused, s.above, s.left = 0.0, 0, 0, 0
    s.power += cascade(s.sections, s.memory, x) ** 2
    s.excused += excused
    if n % BLOCK:
        return NONE
    rise = 10 * math.log10((s.power + 1e-200) / (admit(s.powers, s.ranked, s.blocks, s.power) + 1e-200))
    s.rises[n // BLOCK % MEAN] = rise = min(rise, 0.0 if 2 * s.excused > BLOCK else MOST)
    s.blocks, s.power, s.excused = s.blocks + 1, 0.0, 0
    s.above = s.above + 1 if rise > RISE / 2 else 0
    mean = 0.0
    for k in range(MEAN):
        mean += s.rises[k] / MEAN
    if mean < RISE or n < MEAN * BLOCK or s.blocks < LEAST_BLOCKS:
        s.left = max(s.left - 1, 0)
        return NONE
    news = GOING_ON if s.left else BEGUN
    s.left, s.size, s.length = CALM, 10 ** (mean / 20), min(max(s.above, FEWEST), MEAN) * BLOCK
    return news
