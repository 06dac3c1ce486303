"""Timing the pushes of a scorer, and the same work by scipy, PyWavelets and numpy."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.channels import Channel
from streamscore.core.montage import LeadChoice
from streamscore.pipeline.scorer import Scorer, lead_options
from streamscore.pipeline.view import TRACE_RATE
from streamscore.staging.model import Model


@dataclass(frozen=True)
class Workload:
    """A signal to time, and how to score it.

    Attributes
    ----------
    samples : ndarray
        The signal, with the shape (samples, channels). It is repeated if it is shorter than `epochs`.
    rate : float
        Its sampling rate in Hz.
    channels : tuple of Channel
        Its columns.
    model : Model
        The model that scores it.
    epochs : int
        The number of epochs to score.
    choice : LeadChoice
        The leads to use.
    """

    samples: Array
    rate: float
    channels: tuple[Channel, ...]
    model: Model
    epochs: int
    choice: LeadChoice

    def scorer(self, **options: Any) -> Scorer:
        """Return a new scorer, which computes every feature unless the `options` of `Scorer` say otherwise."""
        return Scorer(self.rate, self.channels, model=self.model, **lead_options(self.choice), **options)

    def chunks(self, seconds: float) -> Iterator[Array]:
        """Yield the samples of all epochs, in chunks of this many `seconds`."""
        size = min(max(1, round(seconds * self.rate)), len(self.samples))
        chunks = [self.samples[first : first + size] for first in range(0, len(self.samples) - size + 1, size)]
        for i in range(math.ceil(self.epochs * self.model.epoch_seconds * self.rate / size)):
            yield chunks[i % len(chunks)]


def push_seconds(work: Workload, chunk: float, speed: float | None = None, **options: Any) -> tuple[Array, float]:
    """Time each push of a scorer.

    Parameters
    ----------
    work : Workload
        What to score.
    chunk : float
        The seconds of signal in a push.
    speed : float, optional
        Sleep before each push, so that the signal arrives at this multiple of real time and the caches go cold.
    **options
        Passed to `Scorer`.

    Returns
    -------
    closing : ndarray
        The seconds of each push that closed an epoch, including reading all of the epoch's features.
    per_epoch : float
        The seconds of all pushes, divided by the number of epochs.
    """
    scorer = work.scorer(**options)

    def push(block: Array) -> list[Mapping[str, float]]:
        return [dict(epoch.features) for epoch in scorer.push(block)]

    return _time_pushes(push, work.chunks(chunk), chunk / speed if speed else 0, work.epochs)


def library_push_seconds(work: Workload, chunk: float, speed: float | None = None) -> tuple[Array, float]:
    """Return `push_seconds` for the libraries, which get the filtered EEG of `work` in the same `chunk` and `speed`."""
    from streamscore.bench.baseline import LibraryStream

    epochs = _filtered_epochs(work)
    filtered = replace(work, samples=np.concatenate(epochs), rate=TRACE_RATE)
    with np.errstate(all="ignore"):  # a flat epoch has no logarithm
        LibraryStream(len(epochs[0])).push(epochs[0])  # the first call fills the libraries' own caches
        push = LibraryStream(len(epochs[0])).push
        return _time_pushes(push, filtered.chunks(chunk), chunk / speed if speed else 0, work.epochs)


def _time_pushes(
    push: Callable[[Array], object], chunks: Iterable[Array], pause: float, epochs: int
) -> tuple[Array, float]:
    """The seconds of each push that returned a result, and the seconds of all pushes per epoch."""
    closing, total = [], 0.0
    for block in chunks:
        if pause:
            time.sleep(pause)
        began = time.perf_counter()
        closed = push(block)
        seconds = time.perf_counter() - began
        total += seconds
        if closed:
            closing.append(seconds)
    return np.array(closing), total / epochs


def closing_seconds(work: Workload, chunk: float, speed: float | None = None) -> Array:
    """Return the first result of `push_seconds` for this `work`, `chunk` and `speed`."""
    return push_seconds(work, chunk, speed)[0]


def cpu_seconds(work: Workload, chunk: float) -> float:
    """Return the CPU time per epoch of scoring `work` in a tight loop, with `chunk` seconds of signal in a push."""
    push, blocks = work.scorer().push, list(work.chunks(chunk))
    began = time.thread_time()
    for block in blocks:
        push(block)
    return (time.thread_time() - began) / work.epochs


def seconds_by_stage(work: Workload, chunk: float) -> dict[str, float]:
    """Return the time per epoch of each step, for `work` in pushes of `chunk` seconds. Timing adds to each step."""
    scorer, totals = work.scorer(), Counter[str]()

    def timed(name: str, function: Callable[[Any], Any], argument: Any) -> Any:
        began = time.perf_counter_ns()
        result = function(argument)
        totals[name] += time.perf_counter_ns() - began
        return result

    extractor = scorer.extractor
    extractor.steps = [partial(timed, name, step) for lead in extractor.leads for name, step in lead.steps]
    extractor.ring.write = partial(timed, "ring buffer", extractor.ring.write)  # type: ignore[method-assign]
    scorer.stager.step = partial(timed, "model", scorer.stager.step)  # type: ignore[method-assign]
    for block in work.chunks(chunk):
        scorer.push(block)
    return {name: total / 1e9 / work.epochs for name, total in totals.items()}


def library_seconds(work: Workload, count: int = 30, features: Callable[[Array], object] | None = None) -> float:
    """Time the libraries in a tight loop.

    Parameters
    ----------
    work : Workload
        Its EEG is filtered beforehand, and that is not timed.
    count : int
        The number of epochs to time.
    features : callable, optional
        What to compute from each epoch. By default, the standard features by scipy, PyWavelets and numpy.

    Returns
    -------
    float
        The CPU time per epoch.
    """
    from streamscore.bench.baseline import LibraryFeatures

    features = features or LibraryFeatures()
    epochs = _filtered_epochs(replace(work, epochs=count))
    with np.errstate(all="ignore"):  # a flat epoch has no logarithm
        features(epochs[0])  # the first call fills the libraries' own caches
        began = time.thread_time()
        for epoch in epochs:
            features(epoch)
    return (time.thread_time() - began) / len(epochs)


def _filtered_epochs(work: Workload) -> list[Array]:
    """Each epoch of the EEG as the feature kernels get it."""
    extractor = work.scorer().extractor
    copy_signal = extractor.eeg.signals[TRACE_RATE].copy
    return [epoch for block in work.chunks(work.model.epoch_seconds) for epoch in extractor.push(block, copy_signal)]
