"""What is known of an epoch once it has closed."""

from collections.abc import ItemsView, Iterator, KeysView, Mapping, ValuesView
from dataclasses import dataclass, field

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.stage import Stage


class NamedValues(Mapping[str, float]):
    """A read-only mapping of an array's values as they are now: cheaper to make than a dict, as an epoch closes.

    `index` gives each name's place, and is in the order of the array.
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
        """The names."""
        return self._index.keys()

    def values(self) -> ValuesView[float]:
        """In the order of the names."""
        return self._as_dict().values()

    def items(self) -> ItemsView[str, float]:
        """Each name with its value."""
        return self._as_dict().items()

    def _as_dict(self) -> dict[str, float]:
        return dict(zip(self._index, self._values, strict=True))

    def __eq__(self, other: object) -> bool:
        """Equal by name and value. Two missing values are equal, so two runs over a gap compare equal."""
        if not isinstance(other, Mapping):
            return NotImplemented
        pairs = ((value, other.get(name)) for name, value in self.items())
        return len(self) == len(other) and all(a == b or (a != a and b != b) for a, b in pairs)

    def __repr__(self) -> str:
        return repr(dict(self.items()))


@dataclass(slots=True)
class Epoch:
    """One epoch's stage, and what lies behind it."""

    index: int
    onset: float
    """Seconds from the first sample."""
    duration: float
    stage: Stage
    probabilities: Mapping[str, float]
    """By stage name. For `?` they are the filter's prediction, with no evidence from this epoch."""
    flags: frozenset[str] = frozenset()
    """The artifacts on any lead in use."""
    features: Mapping[str, float] = field(default_factory=dict)
    """NaN for a lead whose samples were mostly missing."""
    lead_flags: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """The artifacts by the label of each lead in use, the scored EEG lead first."""
    spectrum: Array | None = field(default=None, compare=False, repr=False)
    """Median Welch density of the EEG lead in uV^2/Hz, from 0 to 30 Hz in steps of 0.25 Hz."""
    clock: float | None = field(default=None, compare=False)
    """Unix time of the onset, where the source knows it."""
    lsl_time: float | None = field(default=None, compare=False)
    """The onset on this machine's LSL clock, for a live stream."""

    @property
    def end(self) -> float:
        """Seconds from the first sample."""
        return self.onset + self.duration

    @property
    def confidence(self) -> float:
        """The probability of the stage that was called; 0 for `?`."""
        return self.probabilities.get(self.stage, 0.0)
