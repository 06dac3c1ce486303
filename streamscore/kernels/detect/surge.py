"""Find arousals: an abrupt rise of fast and alpha activity that lasts 3 s, after 10 s without one.

Each quarter of a second is a block, whose level is a weighted mean of its beta and alpha powers in dB. A block's rise
is its level less the median of the last five minutes. That median is taken over 3 s means, the same statistic as is
tested, so that a heartbeat's spikes lift both alike.
"""

import math

import numpy as np

from streamscore.kernels.detect.iir import RATE, cascade, clear
from streamscore.kernels.detect.median import admit
from streamscore.kernels.jit import State, part

BLOCKS_A_SECOND = 4
BLOCK = RATE // BLOCKS_A_SECOND  # samples
ALPHA_WEIGHT = 0.25  # of a block's level. Alpha also comes and goes in undisturbed sleep, so beta counts for more.

AROUSAL_BLOCKS = 3 * BLOCKS_A_SECOND  # the AASM's shortest arousal
STABLE_BLOCKS = 10 * BLOCKS_A_SECOND  # the AASM's stable sleep before an arousal
GUARD_BLOCKS = 6  # 1.5 s, so that the quick guard trips within 2 s

LEAST_RISE = 2.5  # dB, on average over an arousal
GUARD_SHARE = 0.85  # of an arousal's threshold, since an arousal that builds up starts below its mean
LEAST_SPREADS = 2.5  # times the sleeper's own variation, where that asks for more: REM is never as even as N3
HIGHEST_THRESHOLD = 5.0  # dB: even a sleeper who varies very much can have an arousal
MOST_RISE = 6.0  # dB that one block can count for, so that a spike does not trip the guard
RAISED = 1.0  # dB: a block that has risen less is a lull
MOST_LULLS = 1  # blocks of an arousal: with more, a loud burst of two seconds would pass
LEAST_STEP = 1.5  # dB over the stable stretch: a slow climb is not abrupt

BACKGROUND_SECONDS = 300
FEWEST_BACKGROUND_SECONDS = 8
SPREAD_QUANTILE = 0.16  # one standard deviation below the median, on the side that arousals do not reach
TINY = 1e-200  # keeps the logarithm finite

HISTORY = AROUSAL_BLOCKS + STABLE_BLOCKS
LAYOUT = np.dtype(
    [
        ("beta_sections", "f8", (4, 6)),
        ("beta_memory", "f8", (4, 2)),
        ("alpha_sections", "f8", (4, 6)),
        ("alpha_memory", "f8", (4, 2)),
        ("beta", "f8"),  # the energy of this block so far
        ("alpha", "f8"),
        ("in_spindle", "i8"),  # samples of this block
        ("levels", "f8", AROUSAL_BLOCKS),  # dB, by block number modulo the length
        ("rises", "f8", HISTORY),  # dB, likewise
        ("means", "f8", BACKGROUND_SECONDS),  # dB, the mean level over 3 s, once a second
        ("ranked", "f8", BACKGROUND_SECONDS),
        ("mean_count", "i8"),
        ("background", "f8"),  # dB
        ("threshold", "f8"),  # dB over the background
        ("last_aroused", "i8"),  # the last block at which the rise had lasted 3 s
        ("size", "f8"),  # amplitude over the background's, at that block
    ]
)

# What a block shows. Only ONSET is a new arousal. AROUSED is any other rise that has lasted as long.
CALM, SUSPECT, ONSET, AROUSED = range(4)


@part
def _mean_rise(state: State, last: int, count: int) -> float:
    """Return the mean rise of the `count` blocks that end with block `last`."""
    total = 0.0
    for block in range(last - count + 1, last + 1):
        total += state.rises[block % HISTORY]
    return total / count


@part
def _update_background(state: State) -> None:
    """Add the mean level of the last 3 s to the background, and set the threshold by the background's spread."""
    mean = 0.0
    for k in range(AROUSAL_BLOCKS):
        mean += state.levels[k] / AROUSAL_BLOCKS
    state.background = admit(state.means, state.ranked, state.mean_count, mean)
    state.mean_count += 1
    spread = state.background - state.ranked[int(SPREAD_QUANTILE * min(state.mean_count, BACKGROUND_SECONDS))]
    state.threshold = min(max(LEAST_RISE, LEAST_SPREADS * spread), HIGHEST_THRESHOLD)


@part
def _judge(state: State, block: int) -> int:
    """Return what the rises up to `block` show."""
    lulls = 0
    for earlier in range(block - AROUSAL_BLOCKS + 1, block + 1):
        lulls += state.rises[earlier % HISTORY] < RAISED
    rise = _mean_rise(state, block, AROUSAL_BLOCKS)
    if rise < state.threshold or lulls > MOST_LULLS:
        return SUSPECT if _mean_rise(state, block, GUARD_BLOCKS) > GUARD_SHARE * state.threshold else CALM
    was_stable = block - state.last_aroused >= HISTORY
    is_abrupt = rise - _mean_rise(state, block - AROUSAL_BLOCKS, STABLE_BLOCKS) > LEAST_STEP
    state.last_aroused, state.size = block, 10 ** (rise / 20)
    return ONSET if was_stable and is_abrupt else AROUSED


@part
def follow_arousal(state: State, n: int, x: float, in_spindle: bool) -> int:
    """Take a sample, and judge the block if the sample ends one.

    Parameters
    ----------
    state : record of LAYOUT
        The detector's state.
    n : int
        The sample's number since the last break, from 1.
    x : float
        The sample.
    in_spindle : bool
        Whether a spindle is going on. Its overtone and its leakage into alpha are no sign of an arousal.

    Returns
    -------
    int
        `SUSPECT`, `ONSET` or `AROUSED` at the end of such a block, and otherwise `CALM`.
    """
    if n == 1:
        clear(state.beta_memory)
        clear(state.alpha_memory)
        state.beta = state.alpha = 0.0
        state.in_spindle = state.last_aroused = 0  # What a break hides does not count as stable sleep.
        for k in range(HISTORY):
            state.rises[k] = 0.0
    state.beta += cascade(state.beta_sections, state.beta_memory, x) ** 2
    state.alpha += cascade(state.alpha_sections, state.alpha_memory, x) ** 2
    state.in_spindle += in_spindle
    if n % BLOCK:
        return CALM

    block = n // BLOCK
    level = 10 * ((1 - ALPHA_WEIGHT) * math.log10(state.beta + TINY) + ALPHA_WEIGHT * math.log10(state.alpha + TINY))
    state.levels[block % AROUSAL_BLOCKS] = level
    if block >= AROUSAL_BLOCKS and block % BLOCKS_A_SECOND == 0:
        _update_background(state)
    knows_background = state.mean_count >= FEWEST_BACKGROUND_SECONDS
    most = MOST_RISE if 2 * state.in_spindle <= BLOCK else RAISED
    state.rises[block % HISTORY] = min(level - state.background, most) if knows_background else 0.0
    state.beta, state.alpha, state.in_spindle = 0.0, 0.0, 0
    return _judge(state, block) if knows_background else CALM
