"""Standard features and spectra that are computed only if somebody reads them."""

import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.epoch import Epoch, NamedValues
from streamscore.features import Track
from streamscore.kernels.welch import BINS
from streamscore.methods import feature_set
from streamscore.pipeline.scorer import Scorer

MOST_BYTES = 128 << 20  # of signal that waits in all nights together: five nights. Beyond it the oldest is computed

_waiting: "weakref.WeakKeyDictionary[Deferred, None]" = weakref.WeakKeyDictionary()


class Deferred:
    """Gives the epochs of a scorer without `all_features` the features that it left out, from its filtered signal."""

    def __init__(self, scorer: Scorer) -> None:
        extractor = scorer.extractor
        self._sets, self._signal = extractor.left_out, extractor.eeg.signals[100]
        self._seconds, self._lead = extractor.epoch_seconds, extractor.eeg
        self._names = [name for each in self._sets for name in feature_set(each).names]
        self._places = {name: place for place, name in enumerate((*extractor.names, *self._names))}
        self.index = {name: self._places[name] for name in extractor.all_names}
        self.in_order = {name: place for place, name in enumerate(self.index)}
        self._epochs: list[tuple[Array, bool]] = []
        self._rows: list[Array] = []
        self._kernels: tuple[Array, Array, list[Any]] | None = None
        _waiting[self] = None
        scorer.describe = self._keep

    def row(self, epoch: int) -> Array:
        """The values that were left out of an epoch, and then its spectrum if that was."""
        if epoch >= len(self._rows):
            self._catch_up()
        return self._rows[epoch]

    def finish(self, epochs: Iterable[Epoch]) -> None:
        """The scorer has closed these, and need not be kept."""
        del self._lead, self._signal
        for epoch in epochs:
            if epoch.spectrum is None:
                del epoch.spectrum  # so that the epoch asks its features

    def _keep(self, measured: Array) -> Mapping[str, float]:
        self._epochs.append((self._signal.copy(), self._lead.blanked))
        if len(self._epochs) % 256 == 0:
            for night in list(_waiting):
                if sum(len(each._epochs) * each._seconds * 800 for each in _waiting) > MOST_BYTES:
                    night._catch_up()
        return _Values(self, len(self._rows) + len(self._epochs) - 1, measured.copy())

    def _catch_up(self) -> None:
        self._kernels = signal, out, steps = self._kernels or _kernels(self._sets, self._seconds)
        epochs, self._epochs = self._epochs, []
        for samples, blanked in epochs:
            signal[:] = samples
            for step in steps:
                step(self._seconds)
            self._rows.append(np.full_like(out, np.nan) if blanked else out.copy())


def _kernels(sets: Sequence[str], seconds: int) -> tuple[Array, Array, list[Any]]:
    edges = np.cumsum([len(feature_set(name).names) for name in sets], dtype=int)
    out = np.zeros(edges[-1] + BINS)
    *values, spectrum = np.split(out, edges)
    track = Track(np.zeros(100 * seconds), np.zeros(seconds, np.int64), spectrum, 100)
    parts = zip(sets, values, strict=True)
    return track.signal, out, [feature_set(name).start(track, part) for name, part in parts]


class _Values(Mapping[str, float]):
    __slots__ = ("_epoch", "_measured", "_night")

    def __init__(self, night: Deferred, epoch: int, measured: Array) -> None:
        self._night, self._epoch, self._measured = night, epoch, measured

    @property
    def spectrum(self) -> Array:
        return self._night.row(self._epoch)[-BINS:].copy()

    def __getitem__(self, name: str) -> float:
        place, known = self._night.index[name], len(self._measured)
        return float(self._measured[place] if place < known else self._night.row(self._epoch)[place - known])

    def __iter__(self) -> Iterator[str]:
        return iter(self._night.index)

    def __len__(self) -> int:
        return len(self._night.index)

    def __reduce__(self) -> tuple[Any, ...]:
        return NamedValues, (self._night.in_order, np.array(list(self.values())))

    __eq__, __repr__ = NamedValues.__eq__, NamedValues.__repr__
