"""Learn a lead's usual levels: running medians of four of each second's measures.

In adult sleep, `mid` is about 6 uV, `size` 10 uV and `fast` 1 uV.
"""

from streamscore.kernels.jit import State, inlined, part

LEVELS = 4
MID, SIZE, FAST, PEAK = range(LEVELS)  # the places of the measures of these names

FIRST_SECONDS = 30  # Until then, each level is the plain median of all seconds so far.
SECONDS_TO_TRUST = 60  # clean seconds, from which a fall in level can show that the lead is dead
PACE = 1.02  # Each second, a level moves by this factor towards what was measured, which tracks the median.
FLAGGED_PACE = 1.0005  # upwards in an artifact: ten minutes of one add 35%, yet a true rise in gain is learnt in time

# Times the usual `mid`. These limits keep an artifact that is there from the start from passing for usual.
MOST_SIZE, MOST_FAST, MOST_PEAK = 3.0, 0.5, 1.5

LEVEL_STATE = [
    ("usual", "f8", LEVELS),
    ("first_values", "f8", (LEVELS, FIRST_SECONDS)),  # sorted
    ("learnt", "i8"),  # seconds
    ("clean", "i8"),  # of those, the seconds without an artifact
    ("trusted", "?"),
]


@part
def learn_levels(state: State, measured: State, flagged: bool) -> None:
    """Move the usual levels in `state` towards a second's measures. A `flagged` second hardly raises them."""
    for level, value in enumerate((measured.mid, measured.size, measured.fast, measured.peak)):
        if state.learnt < FIRST_SECONDS:
            ranked, place = state.first_values[level], state.learnt
            while place and ranked[place - 1] > value:
                ranked[place] = ranked[place - 1]
                place -= 1
            ranked[place] = value
            state.usual[level] = ranked[state.learnt // 2]
        elif value < state.usual[level]:
            state.usual[level] /= PACE
        else:
            state.usual[level] *= FLAGGED_PACE if flagged else PACE
    state.learnt += 1
    if not flagged:
        state.clean += 1
    state.trusted = state.clean >= SECONDS_TO_TRUST


@inlined
def usual_size(state: State) -> float:
    """Return the size against which the large waves of the lead with this `state` are measured."""
    return min(state.usual[SIZE], MOST_SIZE * state.usual[MID])
