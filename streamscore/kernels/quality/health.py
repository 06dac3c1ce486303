"""Judge each second of every recorded channel: is it sound, missing, flat, railed or drowned in mains?

These checks are far cruder and cheaper than those of the scored leads. They find a channel that is useless for a
long time, not an artifact.
"""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, kernel, part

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
        ("largest", "f8"),  # the largest magnitude in any earlier second that varied
        # The other fields describe the second so far.
        ("count", "i8"),
        ("present", "i8"),
        ("origin", "f8"),  # its first sample, which is taken off the others so that an offset costs no precision
        ("low", "f8"),
        ("high", "f8"),
        ("at_low", "i8"),
        ("at_high", "i8"),
        ("step", "f8"),  # the smallest change from one sample to the next, or infinity
        ("total", "f8"),
        ("squares", "f8"),
        ("projections", "f8", WAVES),
    ],
    align=True,
)


@part
def _add_sample(channel: State, value: float, waves: Array) -> None:
    """Add a sample that is present to the sums of its second."""
    if channel.present == 0:
        channel.origin = channel.low = channel.high = value
        channel.at_low = channel.at_high = 0
        channel.step, channel.total, channel.squares = np.inf, 0.0, 0.0
        for wave in range(WAVES):
            channel.projections[wave] = 0.0
    channel.present += 1
    if value != channel.previous:
        channel.step = min(channel.step, abs(value - channel.previous))
    channel.previous = value
    if value < channel.low:
        channel.low, channel.at_low = value, 0
    if value > channel.high:
        channel.high, channel.at_high = value, 0
    channel.at_low += value == channel.low
    channel.at_high += value == channel.high
    centred = value - channel.origin
    channel.total += centred
    channel.squares += centred * centred
    for wave in range(WAVES):
        channel.projections[wave] += centred * waves[channel.count, wave]


@part
def _is_drowned(channel: State) -> bool:
    """Tell whether a hum at 50 or 60 Hz holds most of the second's variance about a straight line."""
    weights = channel.projections
    hum = max(weights[0] ** 2 + weights[1] ** 2, weights[2] ** 2 + weights[3] ** 2)
    energy = channel.squares - channel.total**2 / channel.present - weights[4] ** 2
    is_weak = channel.unit_trusted and hum / channel.present * channel.microvolts**2 < HUM_MICROVOLTS**2
    return hum > HUM_SHARE * energy and not is_weak


@part
def _condition(channel: State) -> int:
    """Judge the second that has just ended."""
    if channel.present < (1 - MOST_MISSING) * channel.count:
        return MISSING
    magnitude = max(abs(channel.low), abs(channel.high))
    if channel.step == np.inf:
        return RAILED if channel.electrode and magnitude >= channel.largest > 0 else FLAT
    span = channel.high - channel.low
    if span > 0:
        channel.largest = max(channel.largest, magnitude)
    if not channel.electrode:
        return SOUND
    microvolts = span * channel.microvolts
    if microvolts > LIVELY_MICROVOLTS:
        channel.unit_trusted = True
    if span < FLICKER_STEPS * channel.step:
        if microvolts < FLICKER_MICROVOLTS:
            return FLAT
        return DROWNED if _is_drowned(channel) else RAILED
    if channel.unit_trusted and microvolts < FAINT_MICROVOLTS:
        return FLAT
    at_rails = channel.at_high + (channel.at_low if channel.low != 0 else 0)  # A rectified signal rests at zero.
    if at_rails > RAIL_SHARE * channel.present and span > RAIL_STEPS * channel.step:
        return RAILED
    return DROWNED if _is_drowned(channel) else SOUND


@kernel
def advance(channels: State, numbers: Array, columns: Array, waves: Array, block: Array) -> None:
    """Take the next samples of some channels that share a rate, and count the condition of each second that ends.

    Parameters
    ----------
    channels : ndarray of CHANNEL
        The state of every channel of the source.
    numbers : ndarray of int
        The channels to advance.
    columns : ndarray of int
        The column of `block` that holds each of those channels.
    waves : ndarray, shape (samples in a second, WAVES)
        Orthonormal waves, onto which each second is projected.
    block : ndarray, shape (samples, columns)
        The samples, with NaN for a missing one.
    """
    for k in range(len(numbers)):
        channel = channels[numbers[k]]
        for row in range(len(block)):
            value = block[row, columns[k]]
            if channel.count < len(waves) and abs(value) < np.inf:
                _add_sample(channel, value, waves)
            channel.count += 1
            if channel.count >= len(waves):
                channel.seconds_in[_condition(channel)] += 1
                channel.count = channel.present = 0
