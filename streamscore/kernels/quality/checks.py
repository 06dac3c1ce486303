"""Check a lead a second at a time: measure the second, judge it, and learn from it. When an epoch closes, sum up."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.flags import CLIPPED, EYE, FLAT, GAP, MAINS, MOVEMENT, MUSCLE, NOT_EEG, POP, SWEAT
from streamscore.kernels.jit import State, inlined, kernel, part
from streamscore.kernels.quality.dead import DEAD_HUM, DEAD_STATE, coarse_step, is_dead, is_loud_noise
from streamscore.kernels.quality.eyes import BLINK_CONTEXT, BLINK_REACH, EYE_MEASURES, EYE_STATE, measure_eyes
from streamscore.kernels.quality.levels import FIRST_SECONDS, LEVEL_STATE, learn_levels, usual_size
from streamscore.kernels.quality.likeness import BLOCK_SECONDS, LIKENESS_STATE, add_traits, close_block
from streamscore.kernels.quality.loops import LOOP_STATE, is_looping
from streamscore.kernels.quality.rules import EYE_LEAST_HEIGHT, RULE_STATE, eye_score, judge
from streamscore.kernels.quality.samples import SAMPLE_MEASURES, measure_samples
from streamscore.kernels.quality.traits import TRAIT_STATE, measure_traits
from streamscore.kernels.quality.waves import (
    COARSE,
    COARSE_RATE,
    LASTING_SECONDS,
    SWEAT_SECONDS,
    WAVE_MEASURES,
    WAVE_STATE,
    measure_waves,
)
from streamscore.kernels.ring import one_second

LASTING = FLAT | CLIPPED | MAINS | MOVEMENT | SWEAT | NOT_EEG  # artifacts that can leave a step when they end
RAISE_LEVELS = CLIPPED | POP | MUSCLE | MOVEMENT | SWEAT  # artifacts that must not pass into the usual levels
MOST_MISSING = 0.2  # share of a second whose waves are still measured
DEAD_RUN = 2  # s in a row before faint noise counts as a dead lead
RAIL_DISTANCE = 12.0  # of the usual size: a lead that stands still this far from its last level is at a rail
EYE_DOUBT = 0.45  # Eye scores above this add up over an epoch, so that several small blinks count as one large.
EYE_AT_POP = 0.2  # the most that a step adds if it is also a pop: it takes three such steps to suggest the eyes

PROGRESS = [
    ("rate", "f8"),  # Hz
    ("capacity", "i8"),  # of the ring buffer
    ("second", "i8"),  # of the recording
    ("done", "i8"),  # seconds of this epoch
    ("lost", "f8"),  # of those, the seconds without signal
    ("previous", "i8"),  # the flag bits of the second before
    ("dead_run", "i8"),  # seconds in a row
]
_PARTS = (TRAIT_STATE, LIKENESS_STATE, PROGRESS, RULE_STATE, LEVEL_STATE, DEAD_STATE, LOOP_STATE, WAVE_STATE, EYE_STATE)
LAYOUT = np.dtype([field for fields in _PARTS for field in fields], align=True)
VERDICTS = [
    ("alive", "?"),  # whether the second has signal, so that its waves were judged
    ("after_pop", "?"),
    ("looping", "?"),  # whether the samples repeat earlier ones
    ("not_eeg", "?"),  # the network's answer, which a later decision in the same epoch may change
]
MEASURES = np.dtype([*SAMPLE_MEASURES, *WAVE_MEASURES, *EYE_MEASURES, *VERDICTS], align=True)


@part
def _sample_flags(measured: State) -> int:
    """Return the flags that the raw samples show."""
    bits = 0
    if measured.missing > 0:
        bits |= GAP
    if measured.held > 0:
        bits |= FLAT
    if measured.railed:
        bits |= CLIPPED
    return bits


@part
def _note_break(state: State, measured: State) -> int:
    """Count a second that is held or largely missing as lost. Return CLIPPED if it is held at a rail."""
    state.unbroken = state.dead_run = 0
    state.lost += measured.missing + measured.held
    is_far = state.learnt > 0 and abs(measured.high - state.last) > RAIL_DISTANCE * usual_size(state)
    return CLIPPED if measured.held > 0 and measured.high != 0 and is_far else 0


@part
def _note_dead_second(state: State, measured: State) -> int:
    """Count a second of drift, hum or faint noise as lost once the run is long enough, and return its flags."""
    measured.alive = False
    bits = MAINS if measured.mains > DEAD_HUM * measured.mid else 0
    if state.dead_run < DEAD_RUN:
        state.lost += measured.missing
        return bits
    run_began_in_epoch = state.dead_run == DEAD_RUN and state.done > 0
    state.lost += DEAD_RUN if run_began_in_epoch else 1
    return bits | FLAT


@part
def _confine_to_epoch(state: State, measured: State, epoch_seconds: int) -> None:
    """Clear the measures that reach back into the epoch before, since an epoch is flagged only for what lies in it."""
    if state.done == 0:
        measured.swing = 0.0
    if state.done < LASTING_SECONDS:
        measured.lasting_swing = 0.0
    if state.done + 1 < SWEAT_SECONDS <= epoch_seconds:
        measured.sway = 0.0


@inlined
def _look_for_eyes(state: State, measured: State, epoch_seconds: int) -> None:
    """Measure the shapes whose context has now arrived. At an epoch's end, the last shapes do without it."""
    first, last = COARSE - COARSE_RATE, COARSE - BLINK_CONTEXT
    if state.done > 0 and state.unbroken > 1:
        first -= BLINK_CONTEXT
    if state.done + 1 == epoch_seconds:
        last = COARSE - BLINK_REACH
    least_height = EYE_LEAST_HEIGHT * usual_size(state) if state.learnt >= FIRST_SECONDS else 0.0
    measure_eyes(state, first, last, least_height, measured)


@inlined
def _inspect_second(state: State, x: Array, measured: State, epoch_seconds: int) -> int:
    """Measure one second of raw samples, and return its flag bits."""
    measure_samples(x, coarse_step(state), measured)
    bits = _sample_flags(measured)
    measured.alive, measured.looping = measured.held == 0 and measured.missing <= MOST_MISSING, False
    if not measured.alive:
        return bits | _note_break(state, measured)

    if state.done == 0 and epoch_seconds >= SWEAT_SECONDS and state.previous & LASTING:
        state.unbroken = 0  # An artifact that ends with its epoch leaves a step, which is no fault of the next epoch.
    measure_waves(state, x, measured)
    state.dead_run = state.dead_run + 1 if is_dead(state, measured, state.dead_run >= DEAD_RUN) else 0
    if state.checks & NOT_EEG:
        measured.looping = is_looping(state, x, measured.high)
        if measure_traits(state) and state.dead_run < DEAD_RUN:
            add_traits(state)
    if state.dead_run:
        return bits | _note_dead_second(state, measured)

    state.lost += measured.missing
    _confine_to_epoch(state, measured, epoch_seconds)
    if (bits | state.previous) & (GAP | FLAT):
        measured.jump = 0.0  # The edge of a gap is no pop.
    measured.after_pop = state.previous & POP != 0
    measured.blink = measured.saccade = 0.0
    if state.checks & EYE and not (bits | state.previous) & CLIPPED:
        _look_for_eyes(state, measured, epoch_seconds)

    is_early = state.learnt < FIRST_SECONDS  # Such a second is judged by levels that it is itself part of.
    if is_early:
        learn_levels(state, measured, is_early)
    bits |= judge(state, measured)
    if not (is_early or state.not_eeg):
        learn_levels(state, measured, bits & RAISE_LEVELS != 0)
    return bits


@inlined
def _ask_if_eeg(state: State, network: State, table: State) -> None:
    """Note the network's answer for this second. Its blocks are counted back from the epoch's end."""
    seconds_left = len(table) - 1 - state.done
    changed_since = close_block(state, network, seconds_left == 0) if seconds_left % BLOCK_SECONDS == 0 else 0
    for i in range(max(state.done - changed_since, 0), state.done + 1):
        table[i].not_eeg = state.not_eeg
    if changed_since and not (state.not_eeg or state.trusted):
        state.learnt = state.clean = 0  # The usual levels were those of something that was no EEG.


@part
def _is_in_loud_noise(state: State, table: State, second: int) -> bool:
    """Tell whether a second is loud noise, or lies between two that are. By chance, noise can look less white."""
    if not table[second].alive:
        return False
    if is_loud_noise(state, table[second]):
        return True
    if not (0 < second < len(table) - 1 and table[second - 1].alive and table[second + 1].alive):
        return False
    return is_loud_noise(state, table[second - 1]) and is_loud_noise(state, table[second + 1])


@part
def _sum_up(state: State, table: State, per_second: Array, verdict: Array) -> None:
    """Write the epoch's flag bits, and whether the epoch is usable, into `verdict`."""
    flags, eye_evidence, not_eeg_seconds, seconds = 0, 0.0, 0.0, len(table)
    for i in range(seconds):
        measured, bits, following = table[i], per_second[i], per_second[min(i + 1, seconds - 1)]
        if measured.alive and state.learnt < FIRST_SECONDS + seconds:  # It came before the levels were known.
            bits = bits & (GAP | CLIPPED) | judge(state, measured)
        if measured.alive and measured.blink + measured.saccade > 0:
            evidence = max(eye_score(state, measured) - EYE_DOUBT, 0.0)
            eye_evidence += min(evidence, EYE_AT_POP) if measured.after_pop or bits & POP else evidence
        if (per_second[max(i - 2, 0)] ^ following) & MAINS:
            bits &= ~(POP | MUSCLE)  # A hum that starts or stops within a second cannot be taken out of that second.
        flags |= bits

        # The network is slow to believe loud noise after EEG, so that is counted at once.
        is_noise = state.checks & NOT_EEG != 0 and _is_in_loud_noise(state, table, i)
        if (measured.not_eeg or measured.looping or is_noise) and not bits & FLAT:
            not_eeg_seconds += 1 - measured.missing
        beside = per_second[max(i - 1, 0)] | following
        if measured.alive and bits & beside & MAINS and beside & FLAT:
            state.lost += 0.5  # The dead lead's hum fills part of this second too.

    spare_seconds = seconds / 2 + 1e-9 - state.lost
    flags &= ~NOT_EEG
    if eye_evidence >= 1 - EYE_DOUBT:
        flags |= EYE
    if 0 <= spare_seconds < not_eeg_seconds:  # An epoch has this flag only if it is the reason for leaving it out.
        flags |= NOT_EEG
    verdict[0], verdict[1] = flags, not_eeg_seconds <= spare_seconds


@kernel
def advance(
    states: State, networks: State, row: Array, table: State, per_second: Array, verdict: Array, seconds: int
) -> None:
    """Inspect the seconds of this epoch that are new, and sum up if the epoch is complete.

    Parameters
    ----------
    states : ndarray of one LAYOUT
        The lead's state.
    networks : ndarray of one likeness.NETWORK
        The weights that tell EEG from other signals.
    row : ndarray
        The lead's row of the ring buffer.
    table : ndarray of MEASURES
        Receives the measures of each second of the epoch.
    per_second : ndarray of int
        Receives the flag bits of each second, which are never revised.
    verdict : ndarray of two int
        Receives the epoch's flag bits, and whether the epoch is usable.
    seconds : int
        The seconds of this epoch that have arrived.
    """
    state = states[0]
    while state.done < seconds:
        measured = table[state.done]
        bits = _inspect_second(state, one_second(row, state.capacity, state.second, state.rate), measured, len(table))
        if state.checks & NOT_EEG:
            _ask_if_eeg(state, networks[0], table)
            if (state.not_eeg or measured.looping) and not bits & FLAT and measured.missing < 1:
                bits |= NOT_EEG
        state.previous = per_second[state.done] = bits
        state.second += 1
        state.done += 1
    if state.done == len(table):
        _sum_up(state, table, per_second, verdict)
        state.done, state.lost = 0, 0.0
