"""Is this EEG? A small network judges the mean traits of the last few seconds, and of the last half minute.

The answer stands until the evidence against it outweighs what the lead has shown before. Evidence is in log odds.
"""

import math

import numpy as np

from streamscore.core.arrays import Array
from streamscore.kernels.jit import State, part
from streamscore.kernels.quality.traits import SKEW, TRAITS
from streamscore.kernels.tools import copy, dot, larger

INPUTS, WIDE, NARROW = TRAITS + 1, 64, 16  # the last input tells how few seconds the means are of
BLOCK_SECONDS, BLOCKS = 4, 7  # from one look to the next; in the longest stretch
MIDDLE = 3  # blocks in the stretch that is tried when the last one speaks against the answer

LEAST_CREDIT = 1.0  # the evidence that it always takes to change the answer, which starts as yes
EEG_CREDIT, OTHER_CREDIT = 4.0, 3.0  # the most that a lead can earn for either answer
BENEFIT = 1.0  # doubts smaller than this never use up the credit of EEG
HASTE = 0.5  # more evidence is asked for each block by which a stretch is short

_NOTHING = np.zeros(INPUTS, np.float32)
NETWORK = np.dtype(  # a row of weights for each unit; the first layer's biases are its last column
    [
        ("first", "f4", (WIDE, INPUTS + 1)),
        ("second", "f4", (NARROW, WIDE)),
        ("biases", "f4", NARROW),
        ("last", "f4", NARROW + 1),
    ]
)
LIKENESS_STATE = [
    ("blocks", "f4", (BLOCKS, INPUTS)),  # sums of traits, and how many seconds are in them
    ("sums", "f4", INPUTS),
    ("inputs", "f4", INPUTS + 1),
    ("wide", "f4", WIDE),
    ("looks", "i8"),
    ("since", "i8"),  # the block with which the present answer began
    ("credit", "f8"),  # beyond the least
    ("unlike", "?"),  # the answer is no
]


@part
def remember(traits: Array, block: Array) -> None:
    """Add the traits of a second to a block."""
    for i in range(len(traits)):
        block[i] += traits[i]
    block[TRAITS] += 1


@part
def _odds(network: State, sums: Array, inputs: Array, wide: Array) -> float:
    """For EEG."""
    seconds = sums[TRAITS]
    for i in range(len(sums)):
        inputs[i] = (abs(sums[i]) if i >= SKEW else sums[i]) / seconds
    inputs[TRAITS], inputs[INPUTS] = 1 / math.sqrt(seconds), 1
    for unit in range(len(wide)):
        wide[unit] = larger(dot(inputs, network.first[unit]), 0.0)
    odds = float(network.last[NARROW])
    for unit in range(NARROW):
        odds += larger(dot(wide, network.second[unit]) + network.biases[unit], 0.0) * network.last[unit]
    return odds


@part
def look(s: State, network: State, closing: bool) -> int:
    """End a block. If that changes the answer, return for how many seconds the new one has been right."""
    longest, against = min(s.looks + 1 - s.since, BLOCKS), 0.0
    changed = latest = 0  # the longest and the shortest stretch that overturn the answer
    sums = s.sums
    copy(_NOTHING, sums)
    for count in range(1, longest + 1):
        block = s.blocks[(s.looks + 1 - count) % BLOCKS]
        for i in range(INPUTS):
            sums[i] += block[i]
        if sums[TRAITS] and (count in (1, longest) or (count == MIDDLE and against > 0)):
            against = _odds(network, sums, s.inputs[:], s.wide[:]) * (1 if s.unlike else -1)
            cannot_wait = closing and count > s.looks  # a first short epoch is judged on what there is
            short = 0.0 if cannot_wait else BLOCKS - sums[TRAITS] / BLOCK_SECONDS
            if against > LEAST_CREDIT + s.credit + HASTE * short:
                changed, latest = count, latest or count
    if changed:
        s.unlike, s.since, s.credit = not s.unlike, s.looks + 1 - latest, 0.0
    elif sums[TRAITS]:
        earned = s.credit + ((0.0 if s.unlike else BENEFIT * (s.credit > 0)) - against) / BLOCKS
        s.credit = min(max(earned, 0.0), (OTHER_CREDIT if s.unlike else EEG_CREDIT) - LEAST_CREDIT)
    s.looks += 1
    copy(_NOTHING, s.blocks[s.looks % BLOCKS])
    return changed * BLOCK_SECONDS
