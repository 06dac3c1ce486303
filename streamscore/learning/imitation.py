"""Endless variations on the training nights, which imitate other montages, amplifiers and ways of recording."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.stage import Stage
from streamscore.kernels import network
from streamscore.learning.night import Night
from streamscore.staging.default import column_table, family_of

STREAMS, WINDOW = 64, 48  # a batch is the next 24 minutes of each of 64 streams of nights

# Where most of each band's power lies.
CENTRE_HZ = {
    **{"dwt_a5": 0.9, "dwt_d5": 2.2, "dwt_d4": 4.3, "dwt_d3": 8.5, "dwt_d2": 16},
    **{"stft_delta": 1.2, "stft_theta": 5.3, "stft_alpha": 10, "stft_beta": 18},
    **{"welch_delta": 1.3, "welch_theta": 5.4, "welch_alpha": 9.7, "welch_sigma": 13.5, "welch_beta": 21},
}
WELCH = tuple(name for name in CENTRE_HZ if name.startswith("welch"))


class Batch(NamedTuple):
    """Each array starts with the axes (epochs, streams), or (epochs,) for a single night."""

    inputs: Array
    usable: Array
    starts: Array
    targets: Array


def inputs_of(features: Array, columns: Array) -> tuple[Array, Array]:
    """The networks' inputs for a night, by the kernel that makes them live, and which epochs have EEG."""
    inputs = np.zeros((len(features), network.CLOCKS + network.VIEWS * len(columns)), np.float32)
    usable = np.zeros(len(features), np.float32)
    network.describe_night(np.ascontiguousarray(features, np.float64), columns.copy(), inputs, usable)
    return inputs, usable


class Imitator:
    def __init__(
        self, nights: Sequence[Night], features: Sequence[str], stages: Sequence[Stage], centre: Array, spread: Array
    ) -> None:
        self._columns = column_table(features, features, centre, spread)
        self._powers = self._columns["group"] >= 0
        self._targets = np.eye(len(stages) + 1, len(stages), dtype=np.float32)
        octaves = np.log2([CENTRE_HZ.get(name, 1) for name in features])
        banded = np.array([name in CENTRE_HZ for name in features])
        along = (octaves - np.log2(0.9)) / np.log2(21 / 0.9)
        self._curves = np.array([np.cos(np.pi * k * along) / k**0.7 for k in range(1, 5)]) * banded
        spreading = (
            np.array([np.interp(octaves, np.log2([CENTRE_HZ[n] for n in WELCH]), e) for e in np.eye(5)]) * banded
        )
        self._nights = []
        for night in nights:
            values, labels = night.columns(features, "default", optional=True), night.labels(stages)
            with np.errstate(all="ignore"):
                values[:, self._powers] = np.log(values[:, self._powers])
                back = np.log(
                    night.columns([f"occipital_{n}" for n in WELCH], "", optional=True) / night.columns(WELCH, "")
                )
            back = np.nan_to_num(back - np.ma.masked_invalid(back[labels > 0]).mean(0).filled(0), posinf=0, neginf=0)
            self._nights.append((values, back @ spreading, labels))

    def night(self, random: np.random.Generator) -> Batch:
        values, back, labels = self._nights[random.integers(len(self._nights))]
        order = np.arange(len(labels))
        if random.random() < 0.4:
            order = order[random.integers(len(order)) :][: random.integers(60, 500)]
        values = values[order] + random.uniform(0, 0.8) * back[order] + 0.3 * random.normal(size=4) @ self._curves
        values[:, self._powers] = np.exp(values[:, self._powers])
        inputs, usable = inputs_of(values, self._columns)
        starts = np.zeros(len(order), np.float32)
        starts[0] = 1
        return Batch(inputs, usable, starts, self._targets[labels[order]] * usable[:, None])

    def batches(self, random: np.random.Generator) -> Iterator[Batch]:
        streams = [self._stream(random) for _ in range(STREAMS)]
        while True:
            yield Batch(*(np.stack(arrays, axis=1) for arrays in zip(*map(next, streams), strict=True)))

    def _stream(self, random: np.random.Generator) -> Iterator[Batch]:
        ahead = self.night(random)
        while True:
            while len(ahead.inputs) < WINDOW:
                ahead = Batch(*map(np.concatenate, zip(ahead, self.night(random), strict=True)))
            yield Batch(*(array[:WINDOW] for array in ahead))
            ahead = Batch(*(array[WINDOW:] for array in ahead))
