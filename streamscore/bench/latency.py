"""Timing the scorer's pushes."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.channels import Channel
from streamscore.core.montage import LeadChoice
from streamscore.pipeline.scorer import Scorer, lead_options
from streamscore.staging.model import Model


@dataclass(frozen=True)
class Workload:
    """`samples` are played round and round until `epochs` have closed."""

    samples: Array
    rate: float
    channels: tuple[Channel, ...]
    model: Model
    epochs: int
    choice: LeadChoice

    def scorer(self, **options: Any) -> Scorer:
        """A new one, with every feature unless `options` say otherwise."""
        return Scorer(self.rate, self.channels, model=self.model, **lead_options(self.choice), **options)

    def chunks(self, seconds: float) -> Iterator[Array]:
        """The samples, in pushes of this length."""
        size = min(max(1, round(seconds * self.rate)), len(self.samples))
        cut = [self.samples[first : first + size] for first in range(0, len(self.samples) - size + 1, size)]
        for i in range(int(np.ceil(self.epochs * self.model.epoch_seconds * self.rate / size))):
            yield cut[i % len(cut)]


def push_seconds(work: Workload, chunk: float, speed: float | None = None, **options: Any) -> tuple[Array, float]:
    """The time of each push that closed an epoch, with reading all its features; and of all pushes, per epoch.

    With a `speed`, it sleeps between pushes, and caches go cold. `options` are the scorer's.
    """
    push, clock, times, total = work.scorer(**options).push, time.perf_counter, [], 0.0
    for block in work.chunks(chunk):
        if speed:
            time.sleep(chunk / speed)
        began = clock()
        if closed := push(block):
            dict(closed[-1].features)
        took = clock() - began
        total += took
        if closed:
            times.append(took)
    return np.array(times), total / work.epochs


def closing_seconds(work: Workload, chunk: float, speed: float | None = None) -> Array:
    """The first answer of `push_seconds`."""
    return push_seconds(work, chunk, speed)[0]


def cpu_seconds(work: Workload, chunk: float) -> float:
    """All the CPU time of an epoch."""
    push, blocks = work.scorer().push, list(work.chunks(chunk))
    began = time.thread_time()
    for block in blocks:
        push(block)
    return (time.thread_time() - began) / work.epochs


def seconds_by_stage(work: Workload, chunk: float) -> dict[str, float]:
    """An epoch's time in each stage of the pipeline. Timing the calls adds a little to each."""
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
    """The CPU time of an epoch's standard features by scipy, PyWavelets and numpy, or of others, on the same signal."""
    from streamscore.bench.baseline import LibraryFeatures

    extractor, features = work.scorer().extractor, features or LibraryFeatures()
    blocks = replace(work, epochs=count).chunks(work.model.epoch_seconds)
    signals = [signal for block in blocks for signal in extractor.push(block, extractor.eeg.signals[100].copy)]
    with np.errstate(all="ignore"):  # a flat epoch
        features(signals[0])
        began = time.thread_time()
        for signal in signals:
            features(signal)
    return (time.thread_time() - began) / len(signals)
