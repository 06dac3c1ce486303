"""The forward and backward passes over a whole night. `transitions[i, j]` is the chance that state j follows i."""

from streamscore.core.arrays import Array
from streamscore.kernels.bayes import update
from streamscore.kernels.jit import kernel

SMALLEST_CHANCE = 1e-300  # A state that is predicted with less is taken to be impossible.


@kernel
def forward(evidence: Array, transitions: Array, prior: Array, filtered: Array) -> None:
    """Run the Bayes filter over all epochs.

    Parameters
    ----------
    evidence : ndarray, shape (epochs, states)
        Each state's likelihood, at any scale.
    transitions : ndarray, shape (states, states)
        The chance of each change of state.
    prior : ndarray, shape (states,)
        The belief one epoch before the first.
    filtered : ndarray, shape (epochs, states)
        Receives the belief about each epoch, given that epoch and the earlier ones.
    """
    for epoch in range(len(evidence)):
        before = filtered[epoch - 1] if epoch else prior
        update(before, transitions, evidence[epoch], filtered[epoch])


@kernel
def backward(beliefs: Array, transitions: Array, surprise: Array) -> None:
    """Turn filtered beliefs into beliefs that take the later epochs into account too.

    Parameters
    ----------
    beliefs : ndarray, shape (epochs, states)
        The filtered beliefs. They are changed in place.
    transitions : ndarray, shape (states, states)
        The chance of each change of state.
    surprise : ndarray, shape (states,)
        Scratch space, for the ratio of the next epoch's final belief to what this epoch predicted of it.
    """
    epochs, states = beliefs.shape
    for epoch in range(epochs - 2, -1, -1):
        for j in range(states):
            predicted = 0.0
            for i in range(states):
                predicted += beliefs[epoch, i] * transitions[i, j]
            surprise[j] = beliefs[epoch + 1, j] / predicted if predicted > SMALLEST_CHANCE else 0.0
        for i in range(states):
            support = 0.0
            for j in range(states):
                support += transitions[i, j] * surprise[j]
            beliefs[epoch, i] *= support
