"""Decide whether a second that is not constant still holds no signal. A low voltage alone never decides it."""

import math

import numpy as np

from streamscore.kernels.jit import State, part
from streamscore.kernels.quality.levels import MID

DEAD_DRIFT = 2.5e-3  # `mid` over the range of a smooth curve that has no EEG on it
DEAD_PURE = 5e-4  # the same for a hum
DEAD_HUM = 30.0  # times `mid`: a hum that is this much larger than white noise is a floating electrode
DEAD_MICROVOLTS = 0.8  # of `mid`: an amplifier's own noise. The lowest EEG has three times as much.
DEAD_NOISE = 3.0  # uV RMS over the whole band, which at a high rate is the stricter test
DEAD_STEPS = 3.0  # converter steps of noise, RMS
DEAD_SUNK = 0.2  # of the usual `mid`, for white noise
DEAD_GONE = 0.03  # of the usual `mid`, for a signal of any kind

# A second is white if its `spread` is below, and its `fast` above, these multiples of what white noise would have.
WHITE_SPREAD, WHITE_FAST = 1.7, 0.55
WHITE_SLACK = 1.5  # widens both limits once the lead is dead, so that the flag does not flicker
SECONDS_TO_PROVE = 10  # more that were not white than white: the lead has then shown EEG

# A converter is coarse if its step is at least one of these. Its rounding can make quiet EEG look like white noise.
COARSE_MICROVOLTS = 2.0
COARSE_OF_MID = 1 / 3
COARSE_SUNK = 0.5  # of the usual `mid`: on such a converter, only fainter noise is a dead lead

LOUD_NOISE = 3.0  # times the usual `mid`
LOUD_NOISE_SPREAD = 1.4  # times `mid`: more is slow waves that show through the noise
MUSCULAR = 1.8  # times the `fast` of white noise: more is muscle

DEAD_STATE = [
    ("calibrated", "?"),  # whether the samples are in microvolts
    ("proof_of_eeg", "i8"),  # seconds that were not white, less those that were; it stays at SECONDS_TO_PROVE
]


@part
def coarse_step(state: State) -> float:
    """Return the converter step from which the sound EEG of the lead with this `state` may span only a few steps."""
    step = COARSE_MICROVOLTS if state.calibrated else np.inf
    if state.brain and state.proof_of_eeg >= SECONDS_TO_PROVE:
        step = min(step, COARSE_OF_MID * state.usual[MID])
    return step


@part
def is_dead(state: State, measured: State, was_dead: bool) -> bool:
    """Tell whether a second holds only drift, hum or faint noise.

    Parameters
    ----------
    state : record
        The lead's state.
    measured : record
        The second's measures.
    was_dead : bool
        Whether the lead was dead in the seconds before.

    Returns
    -------
    bool
    """
    mid, usual_mid = measured.mid, state.usual[MID]
    least_share = DEAD_PURE if measured.mains > measured.spread else DEAD_DRIFT
    if mid < least_share * (measured.high - measured.low):
        return True
    is_faint = mid < DEAD_MICROVOLTS
    if state.trusted and mid < DEAD_GONE * usual_mid / state.tolerance and (is_faint or not state.calibrated):
        return True

    slack = WHITE_SLACK if was_dead else 1.0
    is_white = (
        measured.spread < slack * WHITE_SPREAD * mid and slack * measured.fast > WHITE_FAST * state.fast_gain * mid
    )
    if state.proof_of_eeg < SECONDS_TO_PROVE:
        state.proof_of_eeg = max(state.proof_of_eeg + (-1 if is_white else 1), 0)
    if not (state.brain and is_white):
        return False

    has_shown_eeg = state.proof_of_eeg >= SECONDS_TO_PROVE
    noise = mid * math.sqrt(state.rate / 25)  # RMS over the whole band, from that of the coarse signal at 25 Hz
    if measured.mains > DEAD_HUM * mid:
        return True
    if noise < DEAD_STEPS * measured.step and (mid < COARSE_SUNK * usual_mid or not has_shown_eeg):
        return True
    has_sunk = mid < DEAD_SUNK * usual_mid
    if not state.calibrated:
        return has_sunk
    return (is_faint and noise < DEAD_NOISE and not has_shown_eeg) or (has_sunk and mid < 2 * DEAD_MICROVOLTS)


@part
def is_loud_noise(state: State, measured: State) -> bool:
    """Tell whether the `measured` second is only white noise, far louder than the EEG that `state` has learnt."""
    white_fast = state.fast_gain * measured.mid
    is_white = WHITE_FAST * white_fast < measured.fast < MUSCULAR * white_fast
    is_level = measured.spread < LOUD_NOISE_SPREAD * measured.mid
    return is_white and is_level and measured.mid > LOUD_NOISE * state.tolerance * state.usual[MID]
