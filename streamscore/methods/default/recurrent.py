"""The network of `kernels.network` again, in JAX, so that it can be trained through the Bayes filter."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from streamscore.core.arrays import Array
from streamscore.fitting.options import Progress
from streamscore.methods.default.imitation import Batch

SETTLED_WEIGHT = 2.0  # of the settled stage's loss beside the live stage's
WEIGHT_DECAY = 0.05


def _affine(weights: Any, x: Any) -> Any:
    return x @ weights[:-1] + weights[-1]


def _sigmoid(x: Any) -> Any:
    return 0.5 + 0.5 * jnp.tanh(0.5 * x)


def forward(layers: Sequence[Any], transitions: Any, prior: Any, batch: Batch) -> tuple[Any, Any]:
    """The log probabilities of the live and of the settled stage, each as (epochs, windows, stages)."""
    first, gates, recurrent, second, last = layers
    units, stages, windows = len(recurrent) - 1, len(prior), batch.inputs.shape[1]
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
    _, memories = jax.lax.scan(remember, jnp.zeros((windows, units)), (_affine(gates, hidden), usable, goes_on))
    dense = hidden.shape[-1]
    outputs = _affine(last, jax.nn.relu(hidden @ second[:dense] + _affine(second[dense:], memories))) * usable
    evidence, *corrections = jnp.split(outputs, outputs.shape[-1] // stages, axis=-1)
    _, beliefs = jax.lax.scan(update, jnp.tile(prior, (windows, 1)), (jax.nn.softmax(evidence) + 1e-9, goes_on))
    live = settled = jnp.log(beliefs)
    for back, correction in enumerate(corrections, 1):
        settled += jnp.pad(correction[back:], ((0, back), (0, 0), (0, 0)))
    return live, jax.nn.log_softmax(settled)


def _optimiser(rate: Any) -> Any:
    return optax.chain(optax.clip_by_global_norm(1.0), optax.adamw(rate, b2=0.98, weight_decay=WEIGHT_DECAY))


@partial(jax.jit, donate_argnums=(0, 1))
def _improve(layers: Any, momentum: Any, priors: Any, batch: Batch, rate: Any) -> tuple[Any, Any]:
    def loss(layers: Any) -> Any:
        live, settled = forward(layers, priors[0], priors[1], batch)
        return -(batch.targets * (live + SETTLED_WEIGHT * settled)).sum(axis=-1).mean()

    gradient = jax.grad(loss)(layers)
    changes, momentum = _optimiser(rate).update(gradient, momentum, layers)
    return optax.apply_updates(layers, changes), momentum


def descend(
    start: Sequence[Array], priors: tuple[Array, Array], batches: Iterator[Batch], rates: Array, progress: Progress
) -> list[Array]:
    """Train one member's layers, with a step for each of the learning `rates`."""
    layers = [jnp.array(layer, jnp.float32) for layer in start]
    transitions, prior = (array.astype(np.float32) for array in priors)
    momentum = _optimiser(0.0).init(layers)
    for index, (rate, batch) in enumerate(zip(rates.astype(np.float32), batches, strict=False)):
        jax.block_until_ready(layers)  # the next batch was made meanwhile; more would only pile up
        layers, momentum = _improve(layers, momentum, (transitions, prior), batch, rate)
        if index % 10 == 0:
            progress(index / len(rates))
    return [np.asarray(layer) for layer in layers]
