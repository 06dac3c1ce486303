"""The result for one epoch."""

from collections.abc import ItemsView, Iterator, KeysView, Mapping, ValuesView
from dataclasses import dataclass, field

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.stage import Stage


class NamedValues(Mapping[str, float]):
    """A read-only mapping from names to a copy of the values of an array.

    Parameters
    ----------
    index : mapping of str to int
        The position of each name in the array, in the order of the array. All epochs of a night share it.
    array : ndarray
        The values.
    """

    __slots__ = ("_index", "_values")

    def __init__(self, index: Mapping[str, int], array: Array) -> None:
        self._index = index
        self._values: list[float] = array.tolist()

    @property
    def array(self) -> Array:
        """The values, in the order of the names."""
        return np.array(self._values)

    def __getitem__(self, name: str) -> float:
        return self._values[self._index[name]]

    def __iter__(self) -> Iterator[str]:
        return iter(self._index)

    def __len__(self) -> int:
        return len(self._index)

    def keys(self) -> KeysView[str]:
        """Return the names."""
        return self._index.keys()

    def values(self) -> ValuesView[float]:
        """Return the values, in the order of the names."""
        return self._as_dict().values()

    def items(self) -> ItemsView[str, float]:
        """Return each name with its value."""
        return self._as_dict().items()

    def _as_dict(self) -> dict[str, float]:
        return dict(zip(self._index, self._values, strict=True))

    def __eq__(self, other: object) -> bool:
        """Compare by name and value. NaN equals NaN here, so that two runs over a gap are equal."""
        if not isinstance(other, Mapping):
            return NotImplemented
        pairs = ((value, other.get(name)) for name, value in self.items())
        return len(self) == len(other) and all(a == b or (a != a and b != b) for a, b in pairs)

    def __repr__(self) -> str:
        return repr(dict(self.items()))


@dataclass(slots=True)
class Epoch:
    """One scored epoch: its stage, and the probabilities, flags and features behind that stage.

    Attributes
    ----------
    index : int
        The number of the epoch, from 0.
    onset : float
        Seconds from the first sample to the start of the epoch.
    duration : float
        Its length in seconds.
    stage : Stage
        The stage that was called when the epoch closed. It is `?` if the epoch could not be scored.
    probabilities : mapping of str to float
        The probability of each stage. For `?` they are predicted from the earlier epochs alone.
    flags : frozenset of str
        The artifacts that were found on the leads that the stage depends on.
    features : mapping of str to float
        The features by name. Those of a lead whose samples were mostly missing are NaN.
    lead_flags : mapping of str to frozenset of str
        The artifacts of each lead in use, by its label. The scored EEG lead comes first.
    spectrum : ndarray or None
        The median Welch density of the EEG lead in uV^2/Hz, from 0 to 30 Hz in steps of 0.25 Hz.
    clock : float or None
        The Unix time of the onset, if the source knows it.
    lsl_time : float or None
        The onset on this machine's LSL clock, for a live stream.

    Examples
    --------
    >>> from streamscore import score_file
    >>> epoch = score_file("night.edf").epochs[2]
    >>> epoch.onset, epoch.end, list(epoch.probabilities)
    (60.0, 90.0, ['W', 'N1', 'N2', 'N3', 'REM'])
    >>> epoch.confidence == epoch.probabilities[epoch.stage]
    True
    """

    index: int
    onset: float
    duration: float
    stage: Stage
    probabilities: Mapping[str, float]
    flags: frozenset[str] = frozenset()
    features: Mapping[str, float] = field(default_factory=dict)
    lead_flags: Mapping[str, frozenset[str]] = field(default_factory=dict)
    spectrum: Array | None = field(default=None, compare=False, repr=False)
    clock: float | None = field(default=None, compare=False)
    lsl_time: float | None = field(default=None, compare=False)

    @property
    def end(self) -> float:
        """Seconds from the first sample to the end of the epoch."""
        return self.onset + self.duration

    @property
    def confidence(self) -> float:
        """The probability of the stage that was called, or 0 for `?`."""
        return self.probabilities.get(self.stage, 0.0)
