"""Feature sets that measure the spectrum of each segment of an epoch."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.features import FeatureSet, Track
from streamscore.kernels import segments
from streamscore.kernels.jit import Advance, bind

Bands = tuple[tuple[float, float], ...]
"""In Hz. A band holds its upper edge but not its lower, so that neighbours share no bin."""


@dataclass(frozen=True)
class Measure:
    """The power in `bands`, or its ratio to that in `over`. It is NaN where the stream is too slow to hold them."""

    bands: Bands
    over: Bands = ()
    root: bool = False
    by_frequency: bool = False
    """Weigh each bin of `bands` by its frequency, as for a centroid."""


def numbered(name: str, count: int) -> tuple[str, ...]:
    """The columns of a measure that is taken `count` times an epoch."""
    return (name,) if count == 1 else tuple(f"{name}_{index}" for index in range(count))


def segment_set(
    measures: Mapping[str, Measure],
    window: Callable[[int], Array],
    seconds: int | None = None,
    count: int = 1,
    padding: int = 1,
    rate: int = 100,
) -> FeatureSet:
    """The measures of `count` segments of `seconds` each, or of the whole epoch; zero-padded `padding` fold."""

    def start(track: Track, out: Array) -> Advance:
        if seconds and len(track.flags) != seconds * count:
            raise StreamscoreError(
                f"The feature {next(iter(measures))} needs epochs of {seconds * count} s, not {len(track.flags)} s. "
                "Train the model again."
            )
        taper = window(len(track.signal) // count + 1)[:-1].copy()
        length = len(taper) * padding
        weights, ratios = _weights(list(measures.values()), length, rate, track.source_rate)
        weights *= 2 / (length * np.sum(taper**2))
        scratch = segments.new_segments(length, len(weights))
        table = out.reshape(len(measures), count)
        return bind(segments.advance, *scratch, taper, weights, ratios, track.signal, track.flags, table)

    return FeatureSet(tuple(column for name in measures for column in numbered(name, count)), start, rate)


def _weights(measures: list[Measure], length: int, rate: int, source_rate: float) -> tuple[Array, Array]:
    """Each distinct sum's weights by bin, up to the highest bin in use, and the measures as ratios of those sums."""
    sums = list(dict.fromkeys(key for m in measures for key in ((m.bands, m.by_frequency), (m.over, False)) if key[0]))
    hz = np.arange(length // 2 + 1) * rate / length
    hz = hz[hz <= max(high for bands, _ in sums for _, high in bands)]
    weights = np.zeros((len(sums), len(hz)))
    for row, (bands, by_frequency) in zip(weights, sums, strict=True):
        for low, high in bands:
            row += ((hz > low) & (hz <= high)) * (hz if by_frequency else 1) if high <= source_rate / 2 else np.nan
    ratios = [
        (sums.index((m.bands, m.by_frequency)), sums.index((m.over, False)) if m.over else -1, m.root) for m in measures
    ]
    return weights, np.array(ratios, segments.RATIO)
