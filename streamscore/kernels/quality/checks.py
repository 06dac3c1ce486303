"""Artifact checks, a second at a time: measure it, judge it, learn from it; when an epoch closes, sum up."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.flags import CLIPPED, EYE, FLAT, GAP, MAINS, MOVEMENT, MUSCLE, NOT_EEG, POP, SWEAT
from streamscore.kernels.jit import State, inlined, kernel, part
from streamscore.kernels.quality import rules
from streamscore.kernels.quality.eyes import BLINK_CONTEXT, BLINK_REACH, EYE_MEASURES, EYE_STATE, measure_eyes
from streamscore.kernels.quality.likeness import BLOCK_SECONDS, BLOCKS, LIKENESS_STATE, look, remember
from streamscore.kernels.quality.samples import SAMPLE_MEASURES, scan
from streamscore.kernels.quality.traits import TRAIT_STATE, WARM_UP, measure_traits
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

LASTING = FLAT | CLIPPED | MAINS | MOVEMENT | SWEAT | NOT_EEG
MOST_MISSING = 0.2  # of a second whose waves are still measured
LIFELESS_RUN = 2  # s in a row before faint noise counts as a dead lead
RAIL_DISTANCE = 12.0  # of the usual size: a lead that stands still this far from its last level is at a rail

YOUTH = 30  # s for which the usual levels are plain medians of all so far
TRUST = 60  # clean seconds
PACE = 1.02  # each second a level moves by this factor towards what was measured, which tracks the median
FLAGGED_PACE = 1.0005  # upwards in an artifact: ten minutes of one add 35%, yet a true rise in gain is learnt in time

PROGRESS = [
    ("second", "i8"),  # of the recording
    ("done", "i8"),  # seconds of this epoch
    ("lost", "f8"),  # of them, without signal
    ("previous", "i8"),  # the flags of the second before
    ("lifeless", "i8"),  # s in a row
    ("learnt", "i8"),
    ("clean", "i8"),
    ("early", "f8", (rules.LEVELS, YOUTH)),  # sorted
]
_RING = [("rate", "f8"), ("capacity", "i8")]
LAYOUT = np.dtype(
    [*TRAIT_STATE, *LIKENESS_STATE, *_RING, *PROGRESS, *rules.RULE_STATE, *WAVE_STATE, *EYE_STATE], align=True
)
MEASURES = np.dtype(
    [*SAMPLE_MEASURES, *WAVE_MEASURES, *EYE_MEASURES, ("alive", "?"), ("after_pop", "?"), ("unlike", "?")], align=True
)


@part
def _learn(s: State, m: State, flagged: bool) -> None:
    for level, value in enumerate((m.mid, m.size, m.fast, m.peak)):
        if s.learnt < YOUTH:
            early, place = s.early[level], s.learnt
            while place and early[place - 1] > value:
                early[place] = early[place - 1]
                place -= 1
            early[place] = value
            s.usual[level] = early[s.learnt // 2]
        else:
            s.usual[level] *= 1 / PACE if value < s.usual[level] else FLAGGED_PACE if flagged else PACE
    s.learnt += 1
    s.clean += not flagged
    s.trusted = s.clean >= TRUST


@inlined
def _inspect(s: State, x: Array, m: State, epoch_seconds: int) -> int:
    """Measure one second and return its flags, which are never revised."""
    scan(x, m)
    bits = GAP * (m.missing > 0) | FLAT * (m.held > 0) | CLIPPED * m.railed
    m.alive = m.held == 0 and m.missing <= MOST_MISSING
    if not m.alive:
        away = s.learnt > 0 and abs(m.high - s.last) > RAIL_DISTANCE * rules.usual_size(s)
        s.joined, s.lifeless = 0, 0
        s.lost += m.missing + m.held
        return bits | CLIPPED * (m.held > 0 and m.high != 0 and away)

    if not s.done and epoch_seconds >= SWEAT_SECONDS and s.previous & LASTING:
        s.joined = 0  # an artifact that ends with its epoch leaves a step, which is no fault of the next
    measure_waves(s, x, m)
    if s.checks & NOT_EEG:
        measure_traits(s)
    s.lifeless = s.lifeless + 1 if rules.is_lifeless(s, m, s.lifeless >= LIFELESS_RUN) else 0
    if s.checks & NOT_EEG and s.joined > WARM_UP and s.lifeless < LIFELESS_RUN:
        remember(s.traits, s.blocks[s.looks % BLOCKS])
    if s.lifeless:
        m.alive = False
        s.lost += m.missing if s.lifeless < LIFELESS_RUN else 2 if s.lifeless == LIFELESS_RUN and s.done else 1
        hum = m.mains > rules.DEAD_HUM * m.mid
        return bits | FLAT * (s.lifeless >= LIFELESS_RUN) | MAINS * hum
    s.lost += m.missing

    # What an epoch is blamed for must lie within it.
    if (bits | s.previous) & (GAP | FLAT):
        m.jump = 0.0
    m.swing, m.lasting_swing = m.swing * (s.done > 0), m.lasting_swing * (s.done >= LASTING_SECONDS)
    if s.done + 1 < SWEAT_SECONDS <= epoch_seconds:
        m.sway = 0.0
    m.blink = m.saccade = 0.0
    m.after_pop = s.previous & POP != 0
    if s.checks & EYE and not (bits | s.previous) & CLIPPED:
        # A shape is judged once what follows it is known, or else at the epoch's end.
        first = COARSE - COARSE_RATE - (BLINK_CONTEXT if s.done and s.joined > 1 else 0)
        last = COARSE - (BLINK_REACH if s.done + 1 == epoch_seconds else BLINK_CONTEXT)
        measure_eyes(s, first, last, rules.EYE_GATE * rules.usual_size(s) * (s.learnt >= YOUTH), m)

    young = s.learnt < YOUTH  # then a second is judged by levels that it is part of
    if young:
        _learn(s, m, young)
    bits |= rules.judge(s, m)
    if not (young or s.unlike):
        _learn(s, m, bits & (CLIPPED | POP | MUSCLE | MOVEMENT | SWEAT) != 0)
    return bits


@inlined
def _recognise(s: State, network: State, table: State) -> None:
    """Ask whether this is EEG, if it is time. A long epoch's last look comes a second early, to spare its close."""
    left = len(table) - 1 - s.done - (len(table) > 2 * BLOCK_SECONDS)
    since = look(s, network, left == 0) if left % BLOCK_SECONDS == 0 else 0
    for i in range(max(s.done - since, 0), s.done + 1):
        table[i].unlike = s.unlike
    if since and not (s.unlike or s.trusted):
        s.learnt = s.clean = 0  # the usual levels were those of something else


@part
def _sum_up(s: State, table: State, per_second: Array, verdict: Array) -> None:
    """The epoch's flags, and whether it is usable.

    Its first seconds are judged again if they came before there were usual levels.
    """
    total, glances, unlike, seconds = 0, 0.0, 0.0, len(table)
    for i in range(seconds):
        m, bits = table[i], per_second[i]
        if m.alive and s.learnt < YOUTH + seconds:
            bits = bits & (GAP | CLIPPED) | rules.judge(s, m)
        if m.alive and m.blink + m.saccade > 0:
            glance = max(rules.eye_score(s, m) - rules.EYE_DOUBT, 0.0)
            glances += min(glance, rules.EYE_ABRUPT) if m.after_pop or bits & POP else glance
        if bits & (POP | MUSCLE):
            before, after = per_second[max(i - 2, 0)], per_second[min(i + 1, seconds - 1)]
            if (before ^ after) & MAINS:  # a hum that starts or stops within a second cannot be taken out of it
                bits &= ~(POP | MUSCLE)
        total |= bits
        drowned = m.alive and s.checks & NOT_EEG != 0 and rules.is_drowned(s, m)  # which the network is slow to believe
        unlike += ((m.unlike or drowned) and not bits & FLAT) * (1 - m.missing)
        beside = per_second[max(i - 1, 0)] | per_second[min(i + 1, seconds - 1)]
        if m.alive and bits & beside & MAINS and beside & FLAT:  # the dead lead's hum fills part of this second too
            s.lost += 0.5
    spare = seconds / 2 + 1e-9 - s.lost
    verdict[0] = total & ~NOT_EEG | EYE * (glances >= 1 - rules.EYE_DOUBT) | NOT_EEG * (0 <= spare < unlike)
    verdict[1] = unlike <= spare


@kernel
def advance(
    state: State, network: State, row: Array, table: State, per_second: Array, verdict: Array, seconds: int
) -> None:
    """Inspect a row of the ring buffer up to `seconds` of this epoch."""
    s = state[0]
    while s.done < seconds:
        x = one_second(row, s.capacity, s.second, s.rate)
        bits = _inspect(s, x, table[s.done], len(table))
        if s.checks & NOT_EEG:
            _recognise(s, network[0], table)
            bits |= NOT_EEG * (s.unlike and not bits & FLAT and table[s.done].missing < 1)
        s.previous = per_second[s.done] = bits
        s.second += 1
        s.done += 1
    if s.done == len(table):
        _sum_up(s, table, per_second, verdict)
        s.done, s.lost = 0, 0.0
