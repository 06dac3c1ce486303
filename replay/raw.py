"""MNE's Raw objects and annotations as recordings."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from replay.channel_facts import BAD, bad_channels_note
from replay.recording import (
    DAY,
    MAX_CHANNELS,
    MAX_DURATION,
    MAX_RATE,
    Annotation,
    Recording,
    ReplayError,
    Samples,
    Signal,
)

PER_VOLT = {"V": 1.0, "mV": 1e3, "uV": 1e6, "µV": 1e6, "nV": 1e9}
VOLT = 107  # FIF's number for the unit
UNRECORDED = "BAD_ACQ_SKIP"  # what MNE calls the stretches that it has filled with zeros
CUTS = ("boundary", "EDGE boundary")  # what EEGLAB and MNE call a place where data were cut out or joined
SIGNATURE = "Scored by streamscore"


class RawRecording(Recording):
    """An `mne.io.Raw` as a recording. The Raw is neither changed nor loaded.

    Parameters
    ----------
    raw : mne.io.Raw
        The data.
    name : str
        The name for messages. By default, that of the Raw's file.
    units : mapping of str to str, optional
        The unit in which to give each channel, by its label. Any other voltage is in volts, as MNE gives it.
    types, references : mapping of str to str, optional
        By label, what the file says of its channels and MNE has not read.

    Examples
    --------
    >>> import mne
    >>> from replay import RawRecording
    >>> RawRecording(mne.io.read_raw_edf("night.edf", verbose="error")).signals[0].unit
    'V'
    """

    def __init__(
        self,
        raw: Any,
        name: str = "",
        units: Mapping[str, str] | None = None,
        types: Mapping[str, str] | None = None,
        references: Mapping[str, str] | None = None,
    ) -> None:
        rate = float(raw.info["sfreq"])
        self._raw = raw
        self.name = name or (Path(raw.filenames[0]).name if raw.filenames and raw.filenames[0] else "raw")
        self.duration, self.cropped = raw.n_times / rate, float(raw.first_time)
        if len(raw.ch_names) > MAX_CHANNELS or rate > MAX_RATE or self.duration > MAX_DURATION:
            raise ReplayError(
                f"{self.name} has {len(raw.ch_names)} channels at {rate:g} Hz for {self.duration / DAY:.3g} days; the "
                f"limits are {MAX_CHANNELS}, {MAX_RATE:g} Hz and {MAX_DURATION / DAY:g}. Export a part of it."
            )
        if (date := raw.info["meas_date"]) is not None:  # MNE calls the time in a file UTC, whatever it is.
            self.start = date.replace(tzinfo=None) + timedelta(seconds=raw.first_time)
        self.signals = tuple(_signals(raw, units or {}, types or {}, references or {}))
        self._scales = np.array([PER_VOLT.get(signal.unit, 1.0) for signal in self.signals])

        marks = annotations_of(raw.annotations, raw.first_time)
        marks = [mark for mark in marks if (mark.onset, mark.text) != (0, "New Segment/")]
        self._marks = [Annotation(m.onset, 0.0, m.text) if m.duration < 1.5 / rate else m for m in marks]
        skips = (mark for mark in marks if mark.text == UNRECORDED)
        self._skips = [(round(mark.onset * rate), round((mark.onset + mark.duration) * rate)) for mark in skips]
        self.notes = bad_channels_note(self.signals)
        if cuts := sum(mark.text in CUTS and mark.onset > 0 for mark in marks):
            self.notes += (f"places where it was cut and joined, after which its clock may be wrong: {cuts}",)

    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        """Read samples, from the disk if the Raw is not loaded. See `Recording.read`."""
        result = np.full((last - first, len(channels)), np.nan)
        stop = min(last, self._raw.n_times)
        if first < stop:
            distinct, places = np.unique(channels, return_inverse=True)
            with mne_errors(self.name):
                values = self._raw.get_data(distinct, first, stop, verbose="error")
            result[: stop - first] = values[places].T * self._scales[list(channels)]
        for low, high in self._skips:
            result[max(low - first, 0) : max(high - first, 0)] = np.nan
        return result

    def annotations(self) -> list[Annotation]:
        """Return the annotations. A marker that lasts one sample has no duration."""
        return list(self._marks)


def _signals(
    raw: Any, units: Mapping[str, str], types: Mapping[str, str], references: Mapping[str, str]
) -> Iterator[Signal]:
    """Describe each channel of a Raw."""
    for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        label = channel["ch_name"]
        # MNE takes the numbers of a file that names no unit for volts.
        is_voltage = channel["unit"] == VOLT and kind != "stim" and raw._orig_units.get(label) not in ("n/a", "")
        unit = units.get(label, "V" if is_voltage else "")
        if label in raw.info["bads"]:
            kind = BAD
        elif types.get(label):
            kind = types[label]
        elif kind == "misc" and label in units:  # MNE calls a BrainVision channel so if it has no place on the head.
            kind = ""
        yield Signal(label, unit, float(raw.info["sfreq"]), kind, reference=references.get(label, ""))


class AnnotationsAlone(Recording):
    """Annotations that MNE has saved without their signal.

    Parameters
    ----------
    name : str
        The file's name.
    annotations : mne.Annotations
        Its content.
    """

    def __init__(self, name: str, annotations: Any) -> None:
        self.name, self.signals, self.duration = name, (), 0.0
        self.start = annotations.orig_time and annotations.orig_time.replace(tzinfo=None)
        self._marks = annotations_of(annotations)

    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        """Return missing samples, since there is no signal."""
        return np.full((last - first, len(channels)), np.nan)

    def annotations(self) -> list[Annotation]:
        """Return the annotations."""
        return list(self._marks)


def annotations_of(annotations: Any, origin: float = 0.0) -> list[Annotation]:
    """List MNE's `annotations`, with their onsets counted from the second `origin`."""
    rows = zip(annotations.onset, annotations.duration, annotations.description, strict=True)
    marks = [
        Annotation(float(onset) - origin, float(np.nan_to_num(duration)), str(text).removeprefix("Comment/"))
        for onset, duration, text in rows
    ]
    is_ours = any(extra.get("scorer") == "streamscore" for extra in getattr(annotations, "extras", ()))
    if is_ours and not any(mark.text == SIGNATURE for mark in marks):
        marks.append(Annotation(marks[-1].onset, 0.0, SIGNATURE))
    return marks


@contextmanager
def mne_errors(name: str) -> Iterator[None]:
    """Turn whatever MNE's parsers raise for the file called `name` into a short `ReplayError`."""
    try:
        yield
    except ReplayError:
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename).name if error.filename else str(error)
        raise ReplayError(f"{name} needs another file ({missing:.200}). Put that beside it.") from None
    except Exception as error:
        cause = " ".join(str(error)[:1000].split()) or type(error).__name__
        raise ReplayError(f"MNE cannot read {name} ({cause:.160}). Copy it again, or export it as EDF.") from error
