"""MNE's Raw objects as recordings, and through them BrainVision, EEGLAB and FIF files."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from replay.edf import UNDATED
from replay.formats import Format
from replay.joined import SLACK, JoinedRecording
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

MOST_BYTES_AT_ONCE = 2 << 30  # of a file that MNE can only load whole: a .set that holds its samples, or a .fif.gz
PER_VOLT = {"V": 1.0, "mV": 1e3, "uV": 1e6, "µV": 1e6, "nV": 1e9}
VOLT = 107  # FIF's number for the unit
UNRECORDED = "BAD_ACQ_SKIP"  # what MNE calls the stretches that it has filled with zeros
SIGNATURE = "Scored by streamscore"
ENDINGS = {Format.BRAINVISION: (".vhdr", ".ahdr"), Format.EEGLAB: (".set",)}


class RawRecording(Recording):
    """An `mne.io.Raw`, which is neither changed nor loaded. Voltages are in volts, as MNE gives them.

    `units` names, by label, other units to give them in.
    """

    def __init__(self, raw: Any, name: str = "", units: dict[str, str] | None = None) -> None:
        self._raw, rate, units = raw, float(raw.info["sfreq"]), units or {}
        self.name = name or (Path(raw.filenames[0]).name if raw.filenames and raw.filenames[0] else "raw")
        self.duration = raw.n_times / rate
        if len(raw.ch_names) > MAX_CHANNELS or rate > MAX_RATE or self.duration > MAX_DURATION:
            raise ReplayError(
                f"{self.name} has {len(raw.ch_names)} channels at {rate:g} Hz for {self.duration / DAY:.3g} days; the "
                f"limits are {MAX_CHANNELS}, {MAX_RATE:g} Hz and {MAX_DURATION / DAY:g}. Export a part of it."
            )
        self.cropped = float(raw.first_time)
        if (date := raw.info["meas_date"]) is not None:  # MNE calls the time in a file UTC, whatever it is
            self.start = date.replace(tzinfo=None) + timedelta(seconds=raw.first_time)

        signals, bad = [], raw.info["bads"]
        for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
            label = channel["ch_name"]
            # MNE takes the numbers of a file that names no unit for volts.
            known = channel["unit"] == VOLT and kind != "stim" and raw._orig_units.get(label) not in ("n/a", "")
            unit = units.get(label, "V" if known else "")
            if kind == "misc" and label in units:  # all that BrainVision lacks for it is a place on the head
                kind = ""
            signals.append(Signal(label, unit, rate, "bad" if label in bad else kind))
        self.signals = tuple(signals)
        self._scales = np.array([PER_VOLT.get(signal.unit, 1.0) for signal in signals])

        marks = [m for m in annotations_of(raw.annotations, raw.first_time) if (m.onset, m.text) != (0, "New Segment/")]
        self._marks = [Annotation(m.onset, 0.0, m.text) if m.duration < 1.5 / rate else m for m in marks]
        skips = (mark for mark in marks if mark.text == UNRECORDED)
        self._skips = [(round(mark.onset * rate), round((mark.onset + mark.duration) * rate)) for mark in skips]
        if bad:
            self.notes += (f"marked as bad, and used only if named: {', '.join(bad)}",)
        if cuts := sum(mark.text in ("boundary", "EDGE boundary") and mark.onset > 0 for mark in marks):
            self.notes += (f"places where it was cut and joined, after which its clock may be wrong: {cuts}",)

    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        """From the disk, where the Raw is not loaded."""
        result = np.full((last - first, len(channels)), np.nan)
        if first < (stop := min(last, self._raw.n_times)):
            distinct, places = np.unique(channels, return_inverse=True)
            with _reading(self.name):
                values = self._raw.get_data(distinct, first, stop, verbose="error")
            result[: stop - first] = values[places].T * self._scales[list(channels)]
        for low, high in self._skips:
            result[max(low - first, 0) : max(high - first, 0)] = np.nan
        return result

    def annotations(self) -> list[Annotation]:
        """A marker that lasts one sample has no duration."""
        return list(self._marks)


class _Annotations(Recording):
    """Annotations that were saved without their signal."""

    def __init__(self, name: str, annotations: Any) -> None:
        self.name, self.signals, self.duration, self._marks = name, (), 0.0, annotations_of(annotations)
        self.start = annotations.orig_time and annotations.orig_time.replace(tzinfo=None)

    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        return np.full((last - first, len(channels)), np.nan)

    def annotations(self) -> list[Annotation]:
        return list(self._marks)


def annotations_of(annotations: Any, origin: float = 0.0) -> list[Annotation]:
    """An `mne.Annotations` as a list, with onsets counted from `origin`."""
    rows = zip(annotations.onset, annotations.duration, annotations.description, strict=True)
    marks = [
        Annotation(float(onset) - origin, float(np.nan_to_num(duration)), str(text).removeprefix("Comment/"))
        for onset, duration, text in rows
    ]
    if any(extra.get("scorer") == "streamscore" for extra in getattr(annotations, "extras", ())):
        marks += [] if any(mark.text == SIGNATURE for mark in marks) else [Annotation(marks[-1].onset, 0.0, SIGNATURE)]
    return marks


def open_with_mne(path: Path, kind: Format) -> Recording:
    """A BrainVision, EEGLAB or FIF file, in the units that the file has."""
    mne, endings = _load_mne(path), ENDINGS.get(kind, (".fif", ".fif.gz"))
    if not path.name.lower().endswith(endings):
        raise ReplayError(f"MNE reads the format of {path.name} only under its usual name. End it in {endings[0]}.")
    packed = path.suffix.lower() == ".gz"
    if (packed or kind is Format.EEGLAB) and path.stat().st_size > MOST_BYTES_AT_ONCE:
        raise ReplayError(
            f"{path.name} would have to be loaded whole, and the limit for that is {MOST_BYTES_AT_ONCE >> 30} GiB. "
            + ("Unpack it." if packed else "Save it as two files, .set and .fdt.")
        )
    with _reading(path.name), warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
        if kind is Format.FIF_ANNOTATIONS:
            return _Annotations(path.name, mne.read_annotations(path))
        if kind is Format.FIF:
            return RawRecording(mne.io.read_raw_fif(path, allow_maxshield="yes", preload=packed), path.name)
        if kind is Format.EEGLAB:
            start, raw = _eeglab_start(path), mne.io.read_raw_eeglab(path)
            recording = RawRecording(raw, path.name, dict.fromkeys(raw.ch_names, "uV"))
            if not any(mark.text == "boundary" and mark.onset <= 0 for mark in recording.annotations()):
                recording.start = recording.start or start  # which is no longer true once the beginning is cut off
            return recording
        return _brainvision(path, mne.io.read_raw_brainvision(path))


def _eeglab_start(path: Path) -> datetime | None:
    """EEGLAB's importers keep the date and time as six numbers in `etc.T0`, which MNE does not read."""
    with suppress(ImportError, LookupError, TypeError, ValueError, OverflowError):
        from pymatreader import read_mat

        content = read_mat(str(path), variable_names=["EEG", "etc"])
        year, month, day, hour, minute, second = map(float, content.get("EEG", content)["etc"]["T0"])
        start = datetime(int(year), int(month), int(day), int(hour), int(minute)) + timedelta(seconds=second)
        return start if start.year >= 1900 and start != UNDATED else None
    return None


def _brainvision(path: Path, raw: Any) -> Recording:
    """MNE joins the segments of a recording that was paused. Their markers say when each began."""
    units = {label: unit for label, unit in raw._orig_units.items() if unit in PER_VOLT}
    rate, resumed = raw.info["sfreq"], list[tuple[int, datetime]]()
    for sample, start in _segments(path):
        if not resumed or (start - resumed[-1][1]).total_seconds() - (sample - resumed[-1][0]) / rate >= SLACK:
            resumed += [(sample, start)] if (resumed[-1][0] if resumed else -1) < sample < raw.n_times else []
    if len(resumed) < 2 or resumed[0][0]:
        whole = RawRecording(raw, path.name, units)
        whole.start = resumed[0][1] - timedelta(seconds=resumed[0][0] / rate) if resumed else whole.start
        return whole
    parts, ends = [], [sample for sample, _ in resumed[1:]] + [raw.n_times]
    for (sample, start), end in zip(resumed, ends, strict=True):
        parts.append(RawRecording(raw.copy().crop(sample / rate, (end - 1) / rate), path.name, units))
        parts[-1].start = start
    joined = JoinedRecording(parts)
    joined.name = path.name
    return joined


def _segments(path: Path) -> Iterator[tuple[int, datetime]]:
    named = re.search(r"(?im)^MarkerFile=(.+?)\s*$", path.read_text("utf-8", "replace"))
    places = [path.parent / named[1], path.with_suffix(".vmrk")] if named else []
    markers = next((place.read_text("latin-1") for place in places if place.is_file()), "")
    for position, date in re.findall(r"(?m)^Mk\d+=New Segment,[^,]*,(\d+),[^,]*,[^,]*,(\d{20})", markers):
        with suppress(ValueError):
            yield max(int(position) - 1, 0), datetime.strptime(date, "%Y%m%d%H%M%S%f")


def _load_mne(path: Path) -> ModuleType:
    try:
        import mne
    except ImportError as error:
        raise ReplayError(
            f"Reading {path.name} needs mne, which could not be imported ({error}). "
            'Install the mne extra: pip install ".[mne]" in the folder of streamscore.'
        ) from error
    return mne


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """MNE raises whatever its parsers do."""
    try:
        yield
    except ReplayError:
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename).name if error.filename else str(error)
        raise ReplayError(f"{name} needs another file ({missing:.200}). Put that beside it.") from None
    except Exception as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        raise ReplayError(f"MNE cannot read {name} ({cause:.160}). Copy it again, or export it as EDF.") from None
