"""Feature sets: named columns that a kernel computes from one lead as its samples arrive."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import listing, printable
from streamscore.kernels.jit import Advance

# Loaded on demand, so that a model pays only for the sets that it names.
FEATURE_SETS = {
    "stft": "streamscore.features.standard:STFT",
    "welch": "streamscore.features.standard:WELCH",
    "dwt": "streamscore.features.standard:DWT",
    "packets": "streamscore.features.standard:PACKETS",
    "dfa": "streamscore.features.standard:DFA",
    "emg": "streamscore.features.standard:EMG",
    "kerkeni": "streamscore.features.kerkeni:SHARES",
    "wang_central": "streamscore.features.wang:CENTRAL",
    "wang_alpha": "streamscore.features.wang:ALPHA",
    "wang_spoilt": "streamscore.features.wang:SPOILT",
    "wang_eyes": "streamscore.features.wang:EYES",
    "wang_chin": "streamscore.features.wang:CHIN",
    "farag": "streamscore.features.farag:SECONDS",
    "coimbra": "streamscore.features.coimbra:SPECTRUM",
    "coimbra_emg": "streamscore.features.coimbra:INTEGRAL",
}

# These run on the EEG lead whatever the model.
STANDARD = ("stft", "welch", "dwt", "packets", "dfa")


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
    names: tuple[str, ...]
    start: Callable[[Track, Array], Advance]
    """Binds a kernel to a track, and to the array in which it leaves a value for each name at the epoch's close."""
    rate: int = 100


def feature_set(name: str) -> FeatureSet:
    if name not in FEATURE_SETS:
        raise StreamscoreError(f"No feature set is called '{printable(name)}'. There are: {listing(FEATURE_SETS)}.")
    return resolve_name(FEATURE_SETS[name])
