"""The network of `kernels.network` again, in JAX, so that it can be trained through the Bayes filter."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from streamscore.core.arrays import Array
from streamscore.learning.imitation import Batch
from streamscore.learning.options import Progress

SETTLED_WEIGHT = 0.5  # of the settled stage's loss beside the live stage's
WEIGHT_DECAY = 0.05


class Carried(NamedTuple):
    """What each stream of nights carries from one batch to the next."""

    memory: Any
    belief: Any


def _affine(weights: Any, x: Any) -> Any:
    return x @ weights[:-1] + weights[-1]


def _sigmoid(x: Any) -> Any:
    return 0.5 + 0.5 * jnp.tanh(0.5 * x)


def forward(layers: Sequence[Any], transitions: Any, prior: Any, carried: Carried, batch: Batch) -> tuple[Any, ...]:
    """What is carried on, and the log probabilities of the live and the settled stage as (epochs, streams, stages)."""
    first, gates, recurrent, second, last = layers
    units, stages = len(recurrent) - 1, len(prior)
    usable, goes_on = batch.usable[..., None], 1 - batch.starts[..., None]

    def remember(memory: Any, epoch: Any) -> tuple[Any, Any]:
        given, usable, goes_on = epoch
        memory = memory * goes_on
        recalled = _affine(recurrent, memory)
        reset, keep = (_sigmoid(given[:, i : i + units] + recalled[:, i : i + units]) for i in (0, units))
        new = jnp.tanh(given[:, 2 * units :] + reset * recalled[:, 2 * units :])
        memory += usable * (1 - keep) * (new - memory)
        return memory, memory

    def update(belief: Any, epoch: Any) -> tuple[Any, Any]:
        evidence, goes_on = epoch
        belief = (belief * goes_on + prior * (1 - goes_on)) @ transitions * evidence
        belief /= belief.sum(axis=-1, keepdims=True)
        return belief, belief

    hidden = jax.nn.relu(_affine(first, batch.inputs))
    memory, memories = jax.lax.scan(remember, carried.memory, (_affine(gates, hidden), usable, goes_on))
    dense = hidden.shape[-1]
    outputs = _affine(last, jax.nn.relu(hidden @ second[:dense] + _affine(second[dense:], memories))) * usable
    evidence, *corrections = jnp.split(outputs, outputs.shape[-1] // stages, axis=-1)
    belief, beliefs = jax.lax.scan(update, carried.belief, (jax.nn.softmax(evidence) + 1e-9, goes_on))
    live = settled = jnp.log(beliefs)
    for back, correction in enumerate(corrections, 1):
        settled += jnp.pad(correction[back:], ((0, back), (0, 0), (0, 0)))
    return Carried(memory, belief), live, jax.nn.log_softmax(settled)


def _optimiser(rate: Any) -> Any:
    return optax.chain(optax.clip_by_global_norm(1.0), optax.adamw(rate, b2=0.98, weight_decay=WEIGHT_DECAY))


@partial(jax.jit, donate_argnums=(0, 1))
def _improve(layers: Any, momentum: Any, carried: Carried, priors: Any, batch: Batch, rate: Any) -> tuple[Any, ...]:
    def loss(layers: Any) -> tuple[Any, Carried]:
        onward, live, settled = forward(layers, *priors, carried, batch)
        return -(batch.targets * (live + SETTLED_WEIGHT * settled)).sum(axis=-1).mean(), onward

    gradient, carried = jax.grad(loss, has_aux=True)(layers)
    changes, momentum = _optimiser(rate).update(gradient, momentum, layers)
    return optax.apply_updates(layers, changes), momentum, carried


def descend(
    start: Sequence[Array], priors: tuple[Array, Array], batches: Iterator[Batch], rates: Array, progress: Progress
) -> list[Array]:
    """Train one member's layers, with a step for each of the learning `rates`."""
    layers = [jnp.array(layer, jnp.float32) for layer in start]
    transitions, prior = (array.astype(np.float32) for array in priors)
    momentum, carried = _optimiser(0.0).init(layers), None
    for index, (rate, batch) in enumerate(zip(rates.astype(np.float32), batches, strict=False)):
        if carried is None:
            streams = batch.inputs.shape[1]
            carried = Carried(np.zeros((streams, len(start[2]) - 1), np.float32), np.tile(prior, (streams, 1)))
        jax.block_until_ready(layers)  # the next batch was made meanwhile; more would only pile up
        layers, momentum, carried = _improve(layers, momentum, carried, (transitions, prior), batch, rate)
        if index % 10 == 0:
            progress(index / len(rates))
    return [np.asarray(layer) for layer in layers]
