"""Name the artifacts of a second that has signal. The thresholds are multiples of the lead's own usual levels."""

import math

from streamscore.core.flags import EYE, MAINS, MOVEMENT, MUSCLE, POP, SWEAT
from streamscore.kernels.jit import State, part
from streamscore.kernels.quality.levels import FAST, MID, MOST_FAST, MOST_PEAK, PEAK, usual_size

RULE_STATE = [
    ("checks", "i8"),  # the flags that count as artifacts on this kind of lead
    ("tolerance", "f8"),  # multiplies the thresholds on size: on an EOG or EMG lead, large waves are the signal
    ("brain", "?"),  # whether the lead picks up EEG, which is never white
]

MAINS_SIZE = 0.4  # of the usual size: a weaker hum does no harm
MAINS_FAST = 1.2  # of what else is fast in this second: muscle alone puts about 0.3 into the fit

MUSCLE_FAST = 2.5  # of the usual `fast`...
MUSCLE_MID = 0.9  # ...and of the usual `mid`, since a very quiet lead can triple and still be clean
MUSCLE_SHAPE = 0.3  # of this second's own `mid`: spindles and a rise in gain stay below

POP_SECONDS = 0.105  # the fast part of a pop, or of two, is near its peak for no longer
POP_PEAK = 3.5  # of the usual `peak`, which a heartbeat in the lead raises
POP_JUMP = 5.0  # of the usual size
POP_BOTH = 62.0  # the product of those two ratios: a small pop must be sharp, and a blunt one large

MOVEMENT_SWING = 44.0  # of the usual size: above the largest K-complexes
MOVEMENT_LASTING = 22.0  # the same for a swing that outlasts a K-complex, or that comes with muscle

SWEAT_SWAY = 2.7  # of the usual size
SWEAT_SHAPE = 1.2  # of the size over the same seconds, which slow waves and movement raise as well

EYE_LEAST_HEIGHT = 4.0  # of the usual size: a lower shape never reaches a score that counts
EYE_FLOOR = 0.8  # of the usual power, added to what a template leaves, so that a lull does not flatter the template
BLINK_SCORE, SACCADE_SCORE = 7.7, 8.0  # standard errors, for a shape that is beyond doubt
EYE_FLUTTER = 7.0  # of the usual size, for a quick run of blinks
FLUTTER_SWING = 2.8  # times their height: blinks all point one way, so a run spans little more than one blink does


@part
def eye_score(state: State, measured: State) -> float:
    """Score the `measured` second's best blink or saccade against the levels in `state`: 1 is beyond doubt."""
    size = usual_size(state)
    floor = EYE_FLOOR * size**2
    blink = math.sqrt(measured.blink / (measured.blink_rest + floor)) * (1 - measured.rebound) / BLINK_SCORE
    saccade = math.sqrt(measured.saccade / (measured.saccade_rest + floor)) / SACCADE_SCORE
    flutter = measured.flutter / (EYE_FLUTTER * size) if measured.swing < FLUTTER_SWING * measured.flutter else 0.0
    return max(blink, saccade, flutter)


@part
def judge(state: State, measured: State) -> int:
    """Find the artifacts of a second that has signal.

    Parameters
    ----------
    state : record
        The lead's state, with its usual levels.
    measured : record
        The second's measures.

    Returns
    -------
    int
        The flag bits that count on this kind of lead.
    """
    mid, size, fast, peak = state.usual[MID], usual_size(state), state.usual[FAST], state.usual[PEAK]
    if state.brain:
        fast, peak = min(fast, MOST_FAST * mid), min(peak, MOST_PEAK * mid)
    tolerated_size = size * state.tolerance
    bits = 0

    is_loud_hum = measured.mains * measured.mains_weight > MAINS_SIZE * tolerated_size
    if is_loud_hum and measured.mains > MAINS_FAST * measured.fast:
        bits |= MAINS

    if measured.peak_seconds <= POP_SECONDS:
        sharpness, height = measured.peak / (peak * state.tolerance), measured.jump / tolerated_size
        if sharpness > POP_PEAK and height > POP_JUMP and sharpness * height > POP_BOTH:
            bits |= POP
    elif measured.fast > max(MUSCLE_FAST * fast, MUSCLE_MID * mid * state.tolerance, MUSCLE_SHAPE * measured.mid):
        bits |= MUSCLE

    lasting_swing = measured.swing if bits & MUSCLE else measured.lasting_swing
    if measured.swing > MOVEMENT_SWING * tolerated_size or lasting_swing > MOVEMENT_LASTING * tolerated_size:
        bits |= MOVEMENT

    if measured.sway > max(SWEAT_SWAY * size, SWEAT_SHAPE * measured.sway_size):
        bits |= SWEAT

    has_shape, near_pop = measured.blink + measured.saccade > 0, bits & POP or measured.after_pop
    if has_shape and not near_pop and eye_score(state, measured) >= 1:
        bits |= EYE
    return bits & state.checks
