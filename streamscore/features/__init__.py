"""Feature sets: named columns that a kernel computes from one lead as its samples arrive."""

from collections.abc import Callable
from dataclasses import dataclass

from streamscore.core.arrays import Array
from streamscore.kernels.jit import Advance

# These run on the EEG lead whatever the model.
STANDARD = ("stft", "welch", "dwt", "packets", "dfa")
# Where each set is defined, as "module:name". A module is imported only when a model names one of its sets.
SHARED_SETS = {name: f"{__name__}.standard:{name.upper()}" for name in (*STANDARD, "emg")}
_CLEAN_SETS = ("clean_whole", "clean_welch_whole", "clean", "clean_welch")
SHARED_SETS |= {name: f"{__name__}.clean:{name.upper()}" for name in _CLEAN_SETS}


@dataclass(frozen=True)
class Track:
    """One lead, as a feature set sees it. Its arrays are filled in place as the seconds arrive.

    Attributes
    ----------
    signal : ndarray
        The current epoch in uV, high-passed and at the set's rate. Where samples are missing, it decays to zero.
    flags : ndarray
        The artifact flag bits of each second of the epoch.
    spectrum : ndarray
        The median Welch density, once the Welch set has closed the epoch.
    source_rate : float
        The lead's sampling rate before resampling. The signal holds no frequency above half of it.
    """

    signal: Array
    flags: Array
    spectrum: Array
    source_rate: float


@dataclass(frozen=True)
class FeatureSet:
    """Columns that are computed together from one lead.

    Attributes
    ----------
    names : tuple of str
        The names of the columns.
    start : callable
        Called once for each night, as `start(track, out)`. It returns a function, which is then called from time to
        time with the number of seconds of the epoch that have arrived in `track.signal`. When all have arrived, that
        function must put a value for each name into `out`.
    rate : int
        The rate in Hz at which the set wants the signal.

    Examples
    --------
    >>> import numpy as np
    >>> from streamscore import FeatureSet
    >>> def start(track, out):
    ...     def advance(seconds):
    ...         if seconds == len(track.flags):
    ...             out[0] = np.abs(np.diff(track.signal)).sum()
    ...     return advance
    >>> FeatureSet(("line_length",), start).rate
    100
    """

    names: tuple[str, ...]
    start: Callable[[Track, Array], Advance]
    rate: int = 100
