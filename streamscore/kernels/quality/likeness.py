"""Decide whether a lead looks like EEG. A small network judges its mean traits over the last 4 s and the last 28 s.

The answer starts as yes, and stands until the evidence against it outweighs the credit that it has earned. Evidence and
credit are in log odds.
"""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, part
from streamscore.kernels.quality.traits import FRAME_SECONDS, SKEW, TRAITS
from streamscore.kernels.tools import dot, larger

INPUTS = TRAITS + 1  # the mean traits, and one over the root of their number of frames
WIDE, NARROW = 64, 16  # units in the two hidden layers
BLOCK_SECONDS = 4  # from one decision to the next
BLOCKS = 7  # in the longest stretch that is judged
MIDDLE = 3  # blocks in a third stretch, which is judged only if the last block speaks against the answer

LEAST_CREDIT = 1.0  # the evidence that it always takes to change the answer
EEG_CREDIT, OTHER_CREDIT = 4.0, 3.0  # the most credit that each answer can earn: a burst of muscle must not end a night
BENEFIT = 1.0  # A smaller doubt does not use up the credit of EEG.
HASTE = 0.5  # the further evidence that is needed for each block by which a stretch is short

NETWORK = np.dtype(  # a row of weights for each unit
    [
        ("first", "f4", (WIDE, INPUTS + 1)),  # with the biases as the last column
        ("second", "f4", (NARROW, WIDE)),
        ("biases", "f4", NARROW),
        ("last", "f4", NARROW + 1),  # with the bias at the end
    ]
)
LIKENESS_STATE = [
    ("blocks", "f4", (BLOCKS, INPUTS)),  # for each block, the sums of its frames' traits and then the number of frames
    ("sums", "f4", INPUTS),  # the same for a stretch of blocks
    ("inputs", "f4", INPUTS + 1),
    ("wide", "f4", WIDE),
    ("block", "i8"),  # the number of the present block
    ("answer_since", "i8"),  # the block with which the present answer began
    ("credit", "f8"),  # beyond LEAST_CREDIT
    ("not_eeg", "?"),  # the answer
]


@part
def add_traits(state: State) -> None:
    """Add the latest traits to the present block of the lead's `state`."""
    block = state.blocks[state.block % BLOCKS]
    for i in range(TRAITS):
        block[i] += state.traits[i]
    block[TRAITS] += 1


@part
def _log_odds_of_eeg(network: State, sums: Array, inputs: Array, wide: Array) -> float:
    """Run the network on the `sums` of a stretch. `inputs` and `wide` are scratch space."""
    frames = sums[TRAITS]
    for i in range(SKEW):
        inputs[i] = sums[i] / frames
    for i in range(SKEW, TRAITS):
        inputs[i] = abs(sums[i]) / frames  # so that the lead's polarity does not matter
    inputs[TRAITS], inputs[INPUTS] = 1 / math.sqrt(frames), 1
    for unit in range(WIDE):
        wide[unit] = larger(dot(inputs, network.first[unit]), 0.0)
    odds = float(network.last[NARROW])
    for unit in range(NARROW):
        odds += larger(dot(wide, network.second[unit]) + network.biases[unit], 0.0) * network.last[unit]
    return odds


@part
def _update_credit(state: State, against: float) -> None:
    """Move the credit by the evidence `against` the answer that the longest stretch gave."""
    if not state.not_eeg and state.credit > 0:
        against -= BENEFIT
    most = OTHER_CREDIT if state.not_eeg else EEG_CREDIT
    state.credit = min(max(state.credit - against / BLOCKS, 0.0), most - LEAST_CREDIT)


@part
def close_block(state: State, network: State, closes_epoch: bool) -> int:
    """End the present block, and decide anew whether the lead looks like EEG.

    Parameters
    ----------
    state : record
        The lead's state, whose `not_eeg` is the answer.
    network : record of NETWORK
        The weights.
    closes_epoch : bool
        Whether an epoch ends with this block.

    Returns
    -------
    int
        If the answer has changed, the seconds for which the new answer has been right. Otherwise 0.
    """
    longest, against, sums = min(state.block + 1 - state.answer_since, BLOCKS), 0.0, state.sums
    shortest_against = longest_against = 0  # blocks, of the stretches that overturn the answer
    for i in range(INPUTS):
        sums[i] = 0
    for count in range(1, longest + 1):
        block = state.blocks[(state.block + 1 - count) % BLOCKS]
        for i in range(INPUTS):
            sums[i] += block[i]
        is_judged = count in (1, longest) or (count == MIDDLE and against > 0)
        if not (is_judged and sums[TRAITS]):
            continue
        odds = _log_odds_of_eeg(network, sums, state.inputs[:], state.wide[:])
        against = odds if state.not_eeg else -odds
        is_all_there_is = closes_epoch and count > state.block  # A first, short epoch cannot wait for more.
        blocks_short = 0.0 if is_all_there_is else BLOCKS - sums[TRAITS] * FRAME_SECONDS / BLOCK_SECONDS
        if against > LEAST_CREDIT + state.credit + HASTE * blocks_short:
            shortest_against, longest_against = shortest_against or count, count
    if longest_against:
        state.not_eeg, state.answer_since, state.credit = not state.not_eeg, state.block + 1 - shortest_against, 0.0
    elif sums[TRAITS]:
        _update_credit(state, against)
    state.block += 1
    for i in range(INPUTS):
        state.blocks[state.block % BLOCKS, i] = 0
    return longest_against * BLOCK_SECONDS
