"""Blinks and saccades in the coarse signal.

Size alone cannot tell them from K-complexes and slow waves. What does is that a blink or a step explains nearly all
that happens around it, whereas a brain wave of that size comes with others.
"""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, part
from streamscore.kernels.quality.waves import COARSE, COARSE_RATE, WHITENING

# In coarse samples on each side.
BLINK_REACH, BLINK_CONTEXT = 9, 24
STEP_REACH = 14
WIDE_FLANK, WIDE_WEIGHT = 5, 0.55  # a slow blink is more like a brain wave, so its height counts for less
REBOUND_END = 17  # the slow second half of a K-complex peaks before this
FLANK = 3  # where a blink has fallen to about half

EYE_STATE = [("white", "f8", COARSE)]
EYE_MEASURES = [
    ("blink", "f8"),  # the energy that the best template explains
    ("blink_rest", "f8"),  # the power that is left around it
    ("rebound", "f8"),  # how far the signal then swings the other way, as a share of the height
    ("saccade", "f8"),
    ("saccade_rest", "f8"),
    ("flutter", "f8"),  # the height of the third highest narrow bump: blinks in a quick run hide one another
]


def _templates(reach: int, *shapes: Array) -> Array:
    """Shapes given at 5 times the coarse rate, as the whitened coarse signal would show them."""
    coarse = np.array(shapes).reshape(len(shapes), 2 * reach + 1, 5).mean(axis=2)
    return coarse[:, 1:] - WHITENING * coarse[:, :-1]


def _time(reach: int) -> Array:
    return np.arange(-5 * reach - 2, 5 * reach + 3) / (5 * COARSE_RATE)


_since_closing = np.maximum(_time(BLINK_REACH) / 0.11 + 1, 0)
BLINKS = _templates(
    BLINK_REACH,
    *(np.exp(-0.5 * (_time(BLINK_REACH) / width) ** 2) for width in (0.045, 0.07, 0.105)),
    (_since_closing * np.exp(-_since_closing)) ** 2,  # the lid shuts faster than it opens
)
STEPS = _templates(STEP_REACH, *(np.tanh((_time(STEP_REACH) - delay) / 0.025) for delay in (0.0, 0.02)))
STEPS -= STEPS.mean(axis=1, keepdims=True)


@part
def _fit(white: Array, centre: int, templates: Array, context: int) -> tuple[float, float]:
    """The energy that the best template near `centre` explains, and the power that it leaves in the context."""
    count, reach = 2 * context, templates.shape[1] // 2
    around = white[min(centre + context, COARSE) - count :][:count]
    total, energy, best = 0.0, 0.0, 0.0
    for i in range(count):
        total += around[i]
    for i in range(count):
        energy += (around[i] - total / count) ** 2
    for shape in range(len(templates)):
        area, norm = 0.0, 0.0
        for i in range(2 * reach):
            area += templates[shape, i]
            norm += templates[shape, i] ** 2
        for start in range(centre - reach, min(centre - reach + 3, COARSE - 2 * reach + 1)):
            window, match = white[start:], 0.0
            for i in range(2 * reach):
                match += templates[shape, i] * window[i]
            best = max(best, (match - area * total / count) ** 2 / (norm - area * area / count))
    return best, max(energy - best, 0.0) / count


@part
def measure_eyes(s: State, first: int, last: int, gate: float, m: State) -> None:
    """Look at coarse samples `first` up to `last`. Shapes lower than `gate` are not worth fitting."""
    c, white = s.coarse, s.white
    bump, bump_at, step, step_at = gate, 0, gate, 0
    for i in range(first, last):
        height, rise = abs(c[i] - (c[i - FLANK] + c[i + FLANK]) / 2), abs(c[i + 1] - c[i - 1])
        if height > bump:
            bump, bump_at = height, i
        if rise > step:
            step, step_at = rise, i
    m.blink = m.blink_rest = m.saccade = m.saccade_rest = m.flutter = 0.0
    if bump_at or step_at:
        for i in range(1, COARSE):
            white[i] = c[i] - WHITENING * c[i - 1]
    if step_at:
        m.saccade, m.saccade_rest = _fit(white, step_at, STEPS, STEP_REACH)
    if bump_at:
        m.blink, m.blink_rest = _fit(white, bump_at, BLINKS, BLINK_CONTEXT)
        sign = np.sign(2 * c[bump_at] - c[bump_at - FLANK] - c[bump_at + FLANK])
        m.rebound, m.flutter = _rebound(c, bump_at, sign), _third_bump(c, bump_at, sign)


@part
def _rebound(c: Array, centre: int, sign: float) -> float:
    before, after = c[centre - BLINK_CONTEXT : centre - 2 * FLANK], c[centre + 2 * FLANK : centre + REBOUND_END]
    level, later = 0.0, 0.0
    for i in range(len(before)):
        level += before[i] / len(before)
    for i in range(len(after)):
        later += after[i] / len(after)
    return max(sign * (level - later), 0.0) / max(sign * (c[centre] - later), 1e-300)


@part
def _third_bump(c: Array, centre: int, sign: float) -> float:
    first, second, third = 0.0, 0.0, 0.0
    for i in range(centre - BLINK_CONTEXT, min(centre + BLINK_CONTEXT, COARSE - WIDE_FLANK)):
        if sign * (c[i] - c[i - 1]) > 0 and sign * (c[i] - c[i + 1]) >= 0:
            narrow = min(sign * (c[i] - c[i - FLANK]), sign * (c[i] - c[i + FLANK]))
            wide = min(sign * (c[i] - c[i - WIDE_FLANK]), sign * (c[i] - c[i + WIDE_FLANK]))
            height = max(narrow, WIDE_WEIGHT * wide)
            first, second, third = max(first, height), max(second, min(first, height)), max(third, min(second, height))
    return third
