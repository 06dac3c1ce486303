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
"""Lower and upper edges in Hz. A band includes only its upper edge, so that neighbouring bands share no bin."""


@dataclass(frozen=True)
class Measure:
    """A number that is taken from a periodogram. It is NaN if the lead's rate is too low for its bands.

    Attributes
    ----------
    bands : Bands
        The bands whose power is summed.
    over : Bands
        If given, the sum is divided by the power in these bands.
    root : bool
        Whether the square root of the result is taken.
    by_frequency : bool
        Whether each bin of `bands` is weighted by its frequency, as for a centroid.
    """

    bands: Bands
    over: Bands = ()
    root: bool = False
    by_frequency: bool = False


def numbered(name: str, count: int) -> tuple[str, ...]:
    """Return the columns of the measure with this `name`, when it is taken `count` times in an epoch."""
    return (name,) if count == 1 else tuple(f"{name}_{index}" for index in range(count))


def segment_set(
    measures: Mapping[str, Measure],
    window: Callable[[int], Array],
    seconds: int | None = None,
    count: int = 1,
    padding: int = 1,
    rate: int = 100,
) -> FeatureSet:
    """Make a feature set that takes the same measures from each segment of an epoch.

    Parameters
    ----------
    measures : mapping of str to Measure
        The measures by name.
    window : callable
        Makes a symmetric taper of a given length, as `numpy.hanning` does.
    seconds : int, optional
        The length of a segment. By default the epoch is divided by `count`, whatever its length.
    count : int
        The number of segments in an epoch.
    padding : int
        A segment is padded with zeros to this multiple of its length.
    rate : int
        The rate in Hz at which the signal is measured.

    Returns
    -------
    FeatureSet
        With the columns that `numbered` gives for each measure.
    """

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
    """The weight of each bin in each distinct sum that the measures need, and the measures as ratios of those sums."""
    sums: list[tuple[Bands, bool]] = []

    def index_of(bands: Bands, by_frequency: bool) -> int:
        if (bands, by_frequency) not in sums:
            sums.append((bands, by_frequency))
        return sums.index((bands, by_frequency))

    ratios = [
        (index_of(each.bands, each.by_frequency), index_of(each.over, False) if each.over else -1, each.root)
        for each in measures
    ]
    hertz = np.arange(length // 2 + 1) * rate / length
    hertz = hertz[hertz <= max(high for bands, _ in sums for _, high in bands)]
    weights = np.zeros((len(sums), len(hertz)))
    for row, (bands, by_frequency) in zip(weights, sums, strict=True):
        for low, high in bands:
            inside = (hertz > low) & (hertz <= high)
            row[inside] += hertz[inside] if by_frequency else 1
            if high > source_rate / 2:
                row[:] = np.nan
    return weights, np.array(ratios, segments.RATIO)
