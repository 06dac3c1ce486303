"""The networks of `kernels.network` again, in JAX, so that they can be trained through the Bayes filter."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from streamscore.core.arrays import Array
from streamscore.fitting.options import Progress
from streamscore.kernels.baselines import HELPED, NO_EEG
from streamscore.kernels.network import FADING
from streamscore.methods.default.ensemble import LAYERS
from streamscore.methods.default.imitation import Batch

SETTLED_WEIGHT = 1.2  # of the settled stage's loss beside the live stage's
WEIGHT_DECAY = 0.15  # with less, the networks learn the subjects by heart
UPDATE_SIZE = 0.2  # root mean square, at a learning rate of one: about that of Adam
NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)  # Muon's polynomial (Jordan et al. 2024)


def _affine(weights: Any, x: Any) -> Any:
    return x @ weights[:-1] + weights[-1]


def _sigmoid(x: Any) -> Any:
    return 0.5 + 0.5 * jnp.tanh(0.5 * x)


def _network(layers: Sequence[Any], inputs: Any, runs: Any, continues: Any, fading: float = FADING) -> tuple[Any, Any]:
    """Run one network over all epochs. Return its outputs, which are zero where it does not run, and its top layer."""
    first, gates, recurrent, second, last = layers
    gate_weights = jnp.split(recurrent, 3, axis=1)  # three products run twice as fast as one whose result is cut up

    def remember(memory: Any, epoch: Any) -> tuple[Any, Any]:
        given, runs, continues = epoch
        memory = memory * continues
        recalled = [_affine(weights, memory) for weights in gate_weights]
        reset, keep = _sigmoid(given[0] + recalled[0]), _sigmoid(given[1] + recalled[1])
        memory += runs * (1 - keep) * (jnp.tanh(given[2] + reset * recalled[2]) - memory)
        return memory, memory

    continues *= jnp.where(runs, 1.0, fading)
    hidden = jax.nn.relu(_affine(first, inputs))
    given = [_affine(weights, hidden) for weights in jnp.split(gates, 3, axis=1)]
    _, memories = jax.lax.scan(remember, jnp.zeros_like(given[0][0]), (given, runs, continues))
    dense = hidden.shape[-1]
    top = jax.nn.relu(hidden @ second[:dense] + _affine(second[dense:], memories))
    return _affine(last, top) * runs, top


def _filtered(evidence: Any, continues: Any, transitions: Any, prior: Any) -> Any:
    """Run the Bayes filter over all epochs, and return the log of its beliefs."""

    def update(belief: Any, epoch: Any) -> tuple[Any, Any]:
        likelihoods, continues = epoch
        belief = (belief * continues + prior * (1 - continues)) @ transitions * likelihoods
        belief /= belief.sum(axis=-1, keepdims=True)
        return belief, belief

    start = jnp.tile(prior, (evidence.shape[1], 1))
    return jnp.log(jax.lax.scan(update, start, (jax.nn.softmax(evidence) + 1e-9, continues))[1])


def forward(member: Sequence[Any], priors: Any, batch: Batch, reads: tuple[int, int]) -> tuple[Any, Any, Any]:
    """Run one member of the ensemble and the Bayes filter over a batch.

    Parameters
    ----------
    member : sequence of array
        The member's layers, then those of its helper if it has one.
    priors : tuple of array
        The transitions and the prior.
    batch : Batch
        The inputs.
    reads : tuple of int
        The range of the inputs that the member itself reads.

    Returns
    -------
    live, settled, helped : array, shape (epochs, windows, stages)
        The log probabilities of the live stage, the settled stage, and the live stage with the helper.
    """
    layers, helper = member[: len(LAYERS)], member[len(LAYERS) :]
    (epochs, windows), stages = batch.leads.shape, len(priors[1])
    leads, continues = batch.leads[..., None], 1 - batch.starts[..., None]
    fading = 1.0 if reads[0] else FADING  # only the networks of release 0.1 skip the floor's inputs
    outputs, top = _network(layers, batch.inputs[..., slice(*reads)], leads != NO_EEG, continues, fading)
    evidence, corrections = outputs[..., :stages], outputs[..., stages:].reshape(epochs, windows, -1, stages)
    live = helped = _filtered(evidence, continues, *priors)
    lag = corrections.shape[2]
    corrected = np.arange(epochs)[:, None] + np.arange(lag)[::-1]  # the epoch that each is for, plus `lag`
    hindsight = jnp.zeros((lag + epochs, windows, stages)).at[corrected].add(corrections.swapaxes(1, 2))[lag:]
    if helper:  # no gradient flows from a helper to its member, so that scoring from one lead loses nothing
        evidence, top = jax.lax.stop_gradient((evidence, top))
        change, _ = _network(helper, jnp.concatenate([batch.inputs, top], axis=-1), leads == HELPED, continues)
        helped = _filtered(evidence + change, continues, *priors)
    return live, jax.nn.log_softmax(live + hindsight), helped


def _orthogonal(change: Any, _: Any) -> Any:
    """Bring all the singular values of a change near one. This is Muon's step, which here halves the steps of Adam."""
    tall = change.shape[0] > change.shape[1]
    (a, b, c), x = NEWTON_SCHULZ, change.T if tall else change

    def closer(_: int, x: Any) -> Any:
        square = x @ x.T
        return a * x + (b * square + c * square @ square) @ x

    x = jax.lax.fori_loop(0, 5, closer, x / (jnp.linalg.norm(x) + 1e-8))
    return UPDATE_SIZE * max(change.shape) ** 0.5 * (x.T if tall else x)


def _optimiser(rate: Any) -> Any:
    return optax.chain(
        optax.clip_by_global_norm(1.0),
        optax.trace(0.9, nesterov=True),
        optax.stateless_with_tree_map(_orthogonal),
        optax.add_decayed_weights(WEIGHT_DECAY),
        optax.scale(-rate),
    )


@partial(jax.jit, static_argnums=5, donate_argnums=(0, 1))
def _improve(member: Any, momentum: Any, priors: Any, batch: Batch, rate: Any, reads: Any) -> tuple[Any, Any]:
    def loss(member: Any) -> Any:
        live, settled, helped = forward(member, priors, batch, reads)
        log_probabilities = live + SETTLED_WEIGHT * settled
        if len(member) > len(LAYERS):
            log_probabilities += helped
        return -(batch.targets * log_probabilities).sum(axis=-1).mean()

    changes, momentum = _optimiser(rate).update(jax.grad(loss)(member), momentum, member)
    return optax.apply_updates(member, changes), momentum


def descend(
    start: Sequence[Sequence[Array]],
    priors: tuple[Array, Array],
    batches: Iterator[Batch],
    rates: Array,
    reads: tuple[int, int],
    progress: Progress,
) -> list[list[Array]]:
    """Train the members of an ensemble.

    Parameters
    ----------
    start : sequence of sequence of ndarray
        Each member's starting layers, followed by those of its helper.
    priors : tuple of ndarray
        The filter's transitions and prior.
    batches : iterator of Batch
        The members take the next batch in turn.
    rates : ndarray
        The learning rate of each step.
    reads : tuple of int
        The range of the inputs that a member reads.
    progress : callable
        Called with the share of the steps that is done.

    Returns
    -------
    list of list of ndarray
        The trained layers, arranged as `start`.
    """
    members = [[jnp.array(layer, jnp.float32) for layer in member] for member in start]
    states = [(member, _optimiser(0.0).init(member)) for member in members]
    single = tuple(array.astype(np.float32) for array in priors)
    for step, rate in enumerate(rates.astype(np.float32)):
        for place, batch in zip(range(len(states)), batches, strict=False):
            jax.block_until_ready(states[place - 1])  # so that batches are made only one ahead of JAX
            states[place] = _improve(*states[place], single, batch, rate, reads)
        progress((step + 1) / len(rates))
    return [[np.asarray(layer) for layer in member] for member, _ in states]
