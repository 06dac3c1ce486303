"""From the measures of a second, `m`, to its flags. Thresholds are multiples of the lead's own usual levels.

For a sense of scale: in adult sleep `mid` is about 6 uV, `size` 10 uV and `fast` 1 uV.
"""

import math

from streamscore.core.flags import EYE, MAINS, MOVEMENT, MUSCLE, POP, SWEAT
from streamscore.kernels.jit import State, inlined, part

LEVELS = 4
MID, SIZE, FAST, PEAK = range(LEVELS)  # running medians of the measures of these names

RULE_STATE = [
    ("usual", "f8", LEVELS),
    ("checks", "i8"),  # the flags that count as artifacts on this kind of lead
    ("lenience", "f8"),  # on an EOG or EMG lead, large and steep waves are the signal
    ("calibrated", "?"),
    ("brain", "?"),  # the lead carries EEG, which is never white
    ("vitality", "i8"),  # seconds that were unlike white noise, less those that were like it
    ("trusted", "?"),  # the usual levels rest on enough clean signal
]

# An artifact that is there from the start must not pass for usual, so no level may be out of proportion to `mid`.
MOST_SIZE, MOST_FAST, MOST_PEAK = 3.0, 0.5, 1.5

MAINS_SIZE = 0.4  # of the usual size: a weaker hum does no harm
MAINS_FAST = 1.2  # of what else is fast in this second: muscle alone puts about 0.3 into the fit
MUSCLE_FAST = 2.5  # of the usual fast level...
MUSCLE_MID = 0.9  # ...and of the usual mid level, since a very quiet lead can triple and still be clean
MUSCLE_SHAPE = 0.3  # of this second's own mid level: spindles and a rise in gain stay below
POP_SECONDS = 0.105  # the fast part of a pop, or two, is near its peak for no longer
POP_PEAK = 3.5  # of the usual peak, which a heartbeat in the lead raises
POP_JUMP = 5.0  # of the usual size
POP_BOTH = 62.0  # the product of those two ratios: a small pop must be sharp, a blunt one large
MOVEMENT_SWING = 44.0  # of the usual size: above the largest K-complexes
MOVEMENT_LASTING = 22.0  # for longer than a K-complex lasts, or together with muscle
SWEAT_SWAY = 2.7  # of the usual size
SWEAT_SHAPE = 1.2  # of the size over the same seconds, which slow waves and movement raise as well
EYE_GATE = 4.0  # of the usual size: lower shapes never reach a score that counts
EYE_FLOOR = 0.8  # of the usual power, added to what a template leaves, so that a lull does not flatter it
BLINK_SCORE, SACCADE_SCORE = 7.7, 8.0  # standard errors
EYE_FLUTTER = 7.0  # of the usual size, for a quick run of blinks
FLUTTER_SWING = 2.8  # times their height: blinks all point one way, so they span little more than one does
EYE_ABRUPT = 0.2  # the most that a step adds if it is also a pop: it takes three such to suggest the eyes
EYE_DOUBT = 0.45  # of the score: what lies above adds up over an epoch, so that several small blinks count as one large

DEAD_DRIFT, DEAD_PURE = 2.5e-3, 5e-4  # `mid` over the range of a curve, or of a hum, that has no EEG on it
DEAD_MICROVOLTS = 0.8  # of `mid`: an amplifier's own noise; the lowest EEG has three times as much
DEAD_NOISE = 3.0  # uV RMS over the whole band, which at a high rate is the stricter test
DEAD_STEPS = 3.0  # converter steps of noise
DEAD_HUM = 30.0  # times `mid`
DEAD_SUNK, DEAD_GONE = 0.2, 0.03  # of the usual mid level: for white noise, and for anything
VITAL = 10  # of vitality: the lead has shown EEG, and from then on only a fall from its own level is death
WHITE_SPREAD, WHITE_FAST = 1.7, 0.55  # against what white noise of this `mid` would have
MUSCULAR = 1.8  # `fast`, against the same: muscle has more
DROWNING = 3.0  # of the usual mid level
DROWNED_SPREAD = 1.4  # of `mid`: more is slow waves that show through the noise


@part
def is_lifeless(s: State, m: State, already: bool) -> bool:
    """Whether a second that is not constant still holds no signal. Low voltage alone never decides it."""
    span = m.high - m.low
    if m.mid < (DEAD_PURE if m.mains > m.spread else DEAD_DRIFT) * span:
        return True
    small = m.mid < DEAD_MICROVOLTS
    if s.trusted and m.mid < DEAD_GONE * s.usual[MID] / s.lenience and (small or not s.calibrated):
        return True
    slack = 1.5 if already else 1.0
    white = m.spread < slack * WHITE_SPREAD * m.mid and slack * m.fast > WHITE_FAST * s.fast_gain * m.mid
    if s.vitality < VITAL:
        s.vitality = max(s.vitality + (-1 if white else 1), 0)
    if not (s.brain and white):
        return False
    noise = m.mid * math.sqrt(s.rate / 25)
    if m.mains > DEAD_HUM * m.mid or noise < DEAD_STEPS * m.step:
        return True
    sunk = m.mid < DEAD_SUNK * s.usual[MID]
    return (
        ((small and noise < DEAD_NOISE and s.vitality < VITAL) or (sunk and m.mid < 2 * DEAD_MICROVOLTS))
        if s.calibrated
        else sunk
    )


@part
def is_drowned(s: State, m: State) -> bool:
    """Whether white noise, far louder than the lead's EEG has been, is all that a second shows."""
    fast = s.fast_gain * m.mid
    white = m.spread < DROWNED_SPREAD * m.mid and WHITE_FAST * fast < m.fast < MUSCULAR * fast
    return white and m.mid > DROWNING * s.lenience * s.usual[MID]


@inlined
def usual_size(s: State) -> float:
    """The size against which large waves are measured."""
    return min(s.usual[SIZE], MOST_SIZE * s.usual[MID])


@part
def eye_score(s: State, m: State) -> float:
    """1 or more for a blink or saccade that is beyond doubt."""
    size = usual_size(s)
    floor = EYE_FLOOR * size**2
    blink = math.sqrt(m.blink / (m.blink_rest + floor)) * (1 - m.rebound) / BLINK_SCORE
    saccade = math.sqrt(m.saccade / (m.saccade_rest + floor)) / SACCADE_SCORE
    return max(blink, saccade, m.flutter / (EYE_FLUTTER * size) if m.swing < FLUTTER_SWING * m.flutter else 0.0)


@part
def judge(s: State, m: State) -> int:
    """The artifacts of a second that has signal, as flag bits."""
    mid, size = s.usual[MID], usual_size(s)
    fast, peak = s.usual[FAST], s.usual[PEAK]
    if s.brain:
        fast, peak = min(fast, MOST_FAST * mid), min(peak, MOST_PEAK * mid)
    sudden = m.peak_seconds <= POP_SECONDS
    mains = m.mains * m.mains_weight > MAINS_SIZE * size * s.lenience and m.mains > MAINS_FAST * m.fast
    sharp, high = m.peak / (peak * s.lenience), m.jump / (size * s.lenience)
    pop = sudden and sharp > POP_PEAK and high > POP_JUMP and sharp * high > POP_BOTH
    muscle = not sudden and m.fast > max(MUSCLE_FAST * fast, MUSCLE_MID * mid * s.lenience, MUSCLE_SHAPE * m.mid)
    swing = max(m.swing / MOVEMENT_SWING, (m.swing if muscle else m.lasting_swing) / MOVEMENT_LASTING)
    movement = swing > size * s.lenience
    sweat = m.sway > max(SWEAT_SWAY * size, SWEAT_SHAPE * m.sway_size)
    eye = m.blink + m.saccade > 0 and not (pop or m.after_pop) and eye_score(s, m) >= 1
    return s.checks & (MAINS * mains | POP * pop | MUSCLE * muscle | MOVEMENT * movement | SWEAT * sweat | EYE * eye)
