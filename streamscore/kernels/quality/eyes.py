"""Measure blinks and saccades in the coarse signal.

Size alone cannot tell them from K-complexes and slow waves. But the shape of a blink or a step explains nearly all that
happens around it, whereas a brain wave of that size comes with others.
"""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, part
from streamscore.kernels.quality.waves import COARSE, COARSE_RATE, WHITENING
from streamscore.kernels.tools import summed

# These count coarse samples on each side of a shape's centre.
BLINK_REACH = 9  # a blink's template
BLINK_CONTEXT = 24  # the signal that a blink must explain
STEP_REACH = 14  # a saccade's template, and its context
FLANK = 3  # where a blink has fallen to about half
WIDE_FLANK = 5  # the same for a slow blink
REBOUND_END = 17  # the slow second half of a K-complex peaks before this

WIDE_WEIGHT = 0.55  # A slow blink is more like a brain wave, so its height counts for less.
SHIFTS = 3  # positions at which each template is tried
OVERSAMPLING = 5  # of the shapes from which the templates are averaged

EYE_STATE = [("whitened", "f8", COARSE)]
EYE_MEASURES = [
    ("blink", "f8"),  # the energy that the best template explains
    ("blink_rest", "f8"),  # the power that is left around it
    ("rebound", "f8"),  # how far the signal then swings the other way, as a share of the height
    ("saccade", "f8"),
    ("saccade_rest", "f8"),
    ("flutter", "f8"),  # the height of the third highest narrow bump, since blinks in a quick run hide one another
]


def _times(reach: int) -> Array:
    """Return the oversampled times, in seconds, of `reach` coarse samples on each side of zero."""
    last = OVERSAMPLING * reach + OVERSAMPLING // 2
    return np.arange(-last, last + 1) / (OVERSAMPLING * COARSE_RATE)


def _templates(shapes: list[Array]) -> Array:
    """Turn oversampled shapes into what the whitened coarse signal would show of them."""
    coarse = np.reshape(shapes, (len(shapes), -1, OVERSAMPLING)).mean(axis=2)
    return coarse[:, 1:] - WHITENING * coarse[:, :-1]


def _blink_templates() -> Array:
    """Make three even bumps, and one for a lid that shuts faster than it opens."""
    times = _times(BLINK_REACH)
    since_closing = np.maximum(times / 0.11 + 1, 0)
    even = [np.exp(-0.5 * (times / seconds) ** 2) for seconds in (0.045, 0.07, 0.105)]
    return _templates([*even, (since_closing * np.exp(-since_closing)) ** 2])


def _step_templates() -> Array:
    """Make a step of about 50 ms, on a coarse sample and between two."""
    steps = _templates([np.tanh((_times(STEP_REACH) - delay) / 0.025) for delay in (0.0, 0.02)])
    return steps - steps.mean(axis=1, keepdims=True)


BLINKS, STEPS = _blink_templates(), _step_templates()


@part
def _fit_templates(whitened: Array, centre: int, templates: Array, context: int) -> tuple[float, float]:
    """Return the energy that the best template near `centre` explains, and the power that it leaves in the context."""
    count, reach = 2 * context, templates.shape[1] // 2
    around = whitened[min(centre + context, COARSE) - count :][:count]
    mean, energy, best = summed(around) / count, 0.0, 0.0
    for i in range(count):
        energy += (around[i] - mean) ** 2
    for shape in range(len(templates)):
        area, norm = 0.0, 0.0
        for i in range(2 * reach):
            area += templates[shape, i]
            norm += templates[shape, i] ** 2
        for start in range(centre - reach, min(centre - reach + SHIFTS, COARSE - 2 * reach + 1)):
            window, match = whitened[start:], 0.0
            for i in range(2 * reach):
                match += templates[shape, i] * window[i]
            best = max(best, (match - area * mean) ** 2 / (norm - area**2 / count))
    return best, max(energy - best, 0.0) / count


@part
def _rebound(x: Array, centre: int, sign: float) -> float:
    """Return how far `x` swings the other way after the bump at `centre`, as a share of the bump's height."""
    before, after = x[centre - BLINK_CONTEXT : centre - 2 * FLANK], x[centre + 2 * FLANK : centre + REBOUND_END]
    level_before, level_after = summed(before) / len(before), summed(after) / len(after)
    return max(sign * (level_before - level_after), 0.0) / max(sign * (x[centre] - level_after), 1e-300)


@part
def _third_bump(x: Array, centre: int, sign: float) -> float:
    """Return the height of the third highest bump with this `sign` around `centre`."""
    first, second, third = 0.0, 0.0, 0.0
    for i in range(centre - BLINK_CONTEXT, min(centre + BLINK_CONTEXT, COARSE - WIDE_FLANK)):
        if sign * (x[i] - x[i - 1]) > 0 and sign * (x[i] - x[i + 1]) >= 0:
            narrow = min(sign * (x[i] - x[i - FLANK]), sign * (x[i] - x[i + FLANK]))
            wide = min(sign * (x[i] - x[i - WIDE_FLANK]), sign * (x[i] - x[i + WIDE_FLANK]))
            height = max(narrow, WIDE_WEIGHT * wide)
            first, second, third = max(first, height), max(second, min(first, height)), max(third, min(second, height))
    return third


@part
def measure_eyes(state: State, first: int, last: int, least_height: float, measured: State) -> None:
    """Fit templates to the highest bump and the steepest step of a stretch, and fill the `EYE_MEASURES`.

    Parameters
    ----------
    state : record
        The lead's state.
    first, last : int
        The stretch, as a range of indices into `state.coarse`.
    least_height : float
        A lower bump or step is not worth fitting.
    measured : record
        Receives the measures.
    """
    x, whitened = state.coarse, state.whitened
    bump, bump_at, step, step_at = least_height, 0, least_height, 0
    for i in range(first, last):
        height, rise = abs(x[i] - (x[i - FLANK] + x[i + FLANK]) / 2), abs(x[i + 1] - x[i - 1])
        if height > bump:
            bump, bump_at = height, i
        if rise > step:
            step, step_at = rise, i
    measured.blink = measured.blink_rest = measured.saccade = measured.saccade_rest = measured.flutter = 0.0
    if bump_at or step_at:
        for i in range(1, COARSE):
            whitened[i] = x[i] - WHITENING * x[i - 1]
    if step_at:
        measured.saccade, measured.saccade_rest = _fit_templates(whitened, step_at, STEPS, STEP_REACH)
    if bump_at:
        measured.blink, measured.blink_rest = _fit_templates(whitened, bump_at, BLINKS, BLINK_CONTEXT)
        sign = np.sign(2 * x[bump_at] - x[bump_at - FLANK] - x[bump_at + FLANK])
        measured.rebound, measured.flutter = _rebound(x, bump_at, sign), _third_bump(x, bump_at, sign)
