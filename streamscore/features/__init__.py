"""Feature sets: named columns that a kernel computes from one lead as its samples arrive."""

from collections.abc import Callable
from dataclasses import dataclass

from streamscore.core.arrays import Array
from streamscore.kernels.jit import Advance

# These run on the EEG lead whatever the model.
STANDARD = ("stft", "welch", "dwt", "packets", "dfa")
# Loaded on demand, so that a model pays only for the sets that it names.
SHARED_SETS = {name: f"{__name__}.standard:{name.upper()}" for name in (*STANDARD, "emg")}
_CLEAN_SETS = ("clean_whole", "clean_welch_whole", "clean", "clean_welch")
SHARED_SETS |= {name: f"{__name__}.clean:{name.upper()}" for name in _CLEAN_SETS}


@dataclass(frozen=True)
class Track:
    """One lead, as a feature set sees it. The arrays are filled in place, a second at a time."""

    signal: Array
    """The current epoch, high-passed and at the set's rate. Missing samples have decayed to zero."""
    flags: Array
    """The artifact bits of each of its seconds."""
    spectrum: Array
    """Where the Welch set leaves its density."""
    source_rate: float
    """The rate of the stream: nothing lies above half of it."""


@dataclass(frozen=True)
class FeatureSet:
    """Columns that one kernel computes from a lead at `rate` Hz."""

    names: tuple[str, ...]
    start: Callable[[Track, Array], Advance]
    """Binds a kernel to a track, and to the array in which it leaves a value for each name at the epoch's close."""
    rate: int = 100
