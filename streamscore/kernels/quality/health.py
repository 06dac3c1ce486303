"""Judge each second of every recorded channel: is it sound, missing, flat, railed or drowned in mains?

These checks are far cruder and cheaper than those of the scored leads. They find a channel that is useless for a
long time, not an artifact.
"""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, part
from streamscore.kernels.tools import dot, larger, smaller, summed

CONDITIONS = 5
SOUND, MISSING, FLAT, RAILED, DROWNED = range(CONDITIONS)

MOST_MISSING = 0.5  # share of a second's samples
FLICKER_STEPS = 2.5  # converter steps: a range of one or two steps is the converter's own flicker
FLICKER_MICROVOLTS = 100.0  # a larger range is no flicker, but a signal that jumps from rail to rail
FAINT_MICROVOLTS = 2.0  # peak to peak: an amplifier's own noise. A relaxed chin gives more than twice as much
LIVELY_MICROVOLTS = 10.0  # peak to peak: a signal this large shows that the channel's unit is about right
RAIL_SHARE = 0.2  # of a second's samples lie at its highest or lowest value
RAIL_STEPS = 16.0  # converter steps: a smaller range repeats its extremes by chance
HUM_SHARE = 0.5  # of the variance: the hum is then larger than all the rest of the signal
HUM_MICROVOLTS = 5.0  # RMS: a weaker hum hides nothing that a scorer reads

WAVES = 5  # a cosine and a sine at 50 Hz, the same at 60 Hz, and a straight line

CHANNEL = np.dtype(
    [
        ("electrode", "?"),  # whether it is a voltage from the body, at a rate that shows its waves
        ("microvolts", "f8"),  # in one of its units, or 0 if that is unknown
        ("unit_trusted", "?"),  # whether a faint signal means a dead channel, rather than a wrong unit
        ("seconds_in", "i8", CONDITIONS),  # the seconds in each condition, since the caller last cleared them
        ("previous", "f8"),  # the last sample that was present
        ("largest", "f8"),  # the largest magnitude in any second that varied
        ("count", "i8"),  # samples of the present second so far
    ],
    align=True,
)


@part
def _bridge_missing(x: Array, previous: float) -> int:
    """Replace each missing sample of `x` with the one before, and return how many were missing."""
    missing = 0
    for i in range(len(x)):
        if not abs(x[i]) < np.inf:
            x[i] = x[i - 1] if i else previous
            missing += 1
    return missing


@part
def _range_and_step(x: Array) -> tuple[float, float, float]:
    """Return the lowest and the highest sample, and the smallest change between two that differ."""
    low, high, step, later = x[0], x[0], np.inf, x[1:]
    for i in range(len(later)):
        change = abs(later[i] - x[i])
        low, high = smaller(low, later[i]), larger(high, later[i])
        step = smaller(step, change if change > 0 else np.inf)
    return low, high, step


@part
def _share_at_rails(x: Array, low: float, high: float) -> float:
    """Return the share of samples at either extreme. Zero is no rail: a rectified signal rests there."""
    low_rail, count = low if low != 0 else np.nan, 0
    for i in range(len(x)):
        count += (x[i] == high) | (x[i] == low_rail)
    return count / len(x)


@part
def _is_drowned(channel: State, x: Array, waves: Array) -> bool:
    """Tell whether a hum at 50 or 60 Hz holds most of the second's variance about a straight line."""
    hum = max(dot(x, waves[0]) ** 2 + dot(x, waves[1]) ** 2, dot(x, waves[2]) ** 2 + dot(x, waves[3]) ** 2)
    mean, energy = summed(x) / len(x), -(dot(x, waves[4]) ** 2)
    for i in range(len(x)):
        energy += (x[i] - mean) ** 2
    is_weak = channel.unit_trusted and hum / len(x) * channel.microvolts**2 < HUM_MICROVOLTS**2
    return hum > HUM_SHARE * energy and not is_weak


@part
def _judge_second(channel: State, x: Array, waves: Array) -> int:
    """Return the condition of the second `x`."""
    previous = channel.previous
    missing = _bridge_missing(x, previous)
    channel.previous = x[-1]
    if missing > MOST_MISSING * len(x):
        return MISSING
    low, high, step = _range_and_step(x)
    magnitude = max(abs(low), abs(high))
    if not channel.electrode:
        return FLAT if low == high == previous else SOUND
    if low == high:
        return RAILED if magnitude >= channel.largest > 0 else FLAT
    channel.largest = max(channel.largest, magnitude)
    microvolts = (high - low) * channel.microvolts
    if microvolts > LIVELY_MICROVOLTS:
        channel.unit_trusted = True
    if high - low < FLICKER_STEPS * step:
        if microvolts < FLICKER_MICROVOLTS:
            return FLAT
        return DROWNED if _is_drowned(channel, x, waves) else RAILED
    if channel.unit_trusted and microvolts < FAINT_MICROVOLTS:
        return FLAT
    if high - low > RAIL_STEPS * step and _share_at_rails(x, low, high) > RAIL_SHARE:
        return RAILED
    return DROWNED if _is_drowned(channel, x, waves) else SOUND


@kernel
def advance(channels: State, numbers: Array, columns: Array, waves: Array, seconds: Array, block: Array) -> None:
    """Take the next samples of some channels that share a rate, and count the condition of each second that ends.

    Parameters
    ----------
    channels : ndarray of CHANNEL
        The state of every channel of the source.
    numbers : ndarray of int
        The channels to advance.
    columns : ndarray of int
        The column of `block` that holds each of those channels.
    waves : ndarray, shape (WAVES, samples in a second)
        Waves of mean 0 and norm 1, onto which each second is projected.
    seconds : ndarray, shape (len(numbers), samples in a second)
        The present second of each channel so far.
    block : ndarray, shape (samples, columns)
        The samples, with NaN for a missing one.
    """
    for k in range(len(numbers)):
        channel, second, samples = channels[numbers[k]], seconds[k], block[:, columns[k]]
        count = channel.count % len(second)
        for i in range(len(samples)):
            second[count] = samples[i]
            count += 1
            if count == len(second):
                channel.seconds_in[_judge_second(channel, second, waves)] += 1
                count = 0
        channel.count = count
