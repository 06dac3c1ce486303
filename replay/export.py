"""Write any recording as EDF or BDF."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np

from replay.edf import ZERO_IS_MISSING, EdfRecording, SignalHeader
from replay.recording import Annotation, Recording, ReplayError, Samples
from replay.writing import SignalFields, annotation, header, packed, time_keeping

LONGEST_RECORD = 60  # s, the most that some readers take
SECONDS_AT_ONCE = 30  # of signal that are converted at a time
TIME_KEEPING_BYTES = 24  # enough for the time of any record
LARGEST_RANGE = 9_999_999  # With its sign, a larger number does not fit a header's eight characters.


def write_edf(
    recording: Recording,
    path: str | os.PathLike[str],
    *,
    channels: Sequence[int] | None = None,
    annotations: Sequence[Annotation] = (),
) -> Path:
    """Write a recording's signals, in constant memory. The header names no patient and no equipment.

    Parameters
    ----------
    recording : Recording
        Any recording. A last part of a record is left out. A signal with missing samples is marked, so that this
        package reads them as NaN again. From an EDF or BDF file whose values fit, the digital values are kept.
    path : str or Path
        The file, which is replaced if it exists. It is BDF if its name ends in `.bdf`, and EDF otherwise.
    channels : sequence of int, optional
        The indices of the channels to write. By default, all.
    annotations : sequence of Annotation
        The annotations to write. Without any, the file is plain EDF or BDF.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> from replay import open_recording, synthetic_night, write_edf
    >>> open_recording(write_edf(synthetic_night(hours=0.05), "synthetic.edf")).duration
    180.0
    """
    path, chosen = Path(path), recording.chosen(channels)
    sample_bytes = 3 if path.suffix.lower() == ".bdf" else 2
    seconds = _record_seconds(recording, chosen)
    records = int(recording.duration / seconds + 1e-9)
    fields = _signal_fields(recording, chosen, seconds, sample_bytes)
    notes = _notes_by_record(annotations, seconds, records)
    note_bytes = 0
    if annotations:
        note_bytes = math.ceil((TIME_KEEPING_BYTES + max(map(len, notes.values()))) / sample_bytes) * sample_bytes

    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            file.write(header(recording.start, records, f"{seconds:g}", note_bytes, fields, sample_bytes, maker=None))
            for record, digital in enumerate(_digital_records(recording, chosen, fields, seconds, records)):
                file.write(packed(digital, sample_bytes))
                if note_bytes:
                    opening = time_keeping(f"{record * seconds:.6f}".rstrip("0").rstrip("."))
                    file.write((opening + notes.get(record, b"")).ljust(note_bytes, b"\0"))
        draft.replace(path)
    except OSError as error:
        raise ReplayError(f"{path} could not be written: {error.strerror}. Check the folder and the disk.") from None
    finally:
        draft.unlink(missing_ok=True)
    return path


def _record_seconds(recording: Recording, channels: Sequence[int]) -> float:
    """Choose a length of a record that holds a whole number of samples of every channel."""
    if isinstance(recording, EdfRecording) and recording.header.record_seconds <= LONGEST_RECORD:
        seconds = recording.header.record_seconds
        if float(f"{seconds:g}") == seconds and len(f"{seconds:g}") <= 8:
            return seconds
    rates = [recording.signals[channel].rate for channel in channels]
    seconds = math.lcm(*(Fraction(rate).limit_denominator(10_000).denominator for rate in rates))
    if seconds > LONGEST_RECORD:
        raise ReplayError(f"No record of up to {LONGEST_RECORD} s holds whole numbers of samples at {rates} Hz.")
    return seconds


def _by_rate(recording: Recording, channels: Sequence[int]) -> list[list[int]]:
    """Group the positions in `channels` by the channels' rates."""
    groups = defaultdict(list)
    for position, channel in enumerate(channels):
        groups[recording.signals[channel].rate].append(position)
    return list(groups.values())


def _signal_fields(
    recording: Recording, channels: Sequence[int], seconds: float, sample_bytes: int
) -> list[SignalFields]:
    """Read the recording once for each channel's extremes and gaps, and choose its ranges."""
    lows, highs = np.full(len(channels), np.inf), np.full(len(channels), -np.inf)
    has_gaps = np.zeros(len(channels), bool)
    for group in _by_rate(recording, channels):
        for block in recording.blocks([channels[position] for position in group]):
            present = np.isfinite(block)
            lows[group] = np.minimum(lows[group], block.min(axis=0, where=present, initial=np.inf))
            highs[group] = np.maximum(highs[group], block.max(axis=0, where=present, initial=-np.inf))
            has_gaps[group] |= ~present.all(axis=0)

    stored = []
    if isinstance(recording, EdfRecording):
        stored = [each for each in recording.header.signals if each.samples and not each.is_annotations]
    top, fields = (1 << (8 * sample_bytes - 1)) - 1, []
    for channel, low, high, gaps in zip(channels, lows, highs, has_gaps, strict=True):
        signal = recording.signals[channel]
        ranges = _stored_ranges(stored[channel], low, high, top) if stored else None
        ranges = ranges or (*_round_range(signal.label, low, high), -top, top)
        reserved = ZERO_IS_MISSING if gaps else ""
        fields.append(SignalFields(signal.label, "", signal.unit, *ranges, "", round(signal.rate * seconds), reserved))
    return fields


def _stored_ranges(stored: SignalHeader, low: float, high: float, top: int) -> tuple[str, str, int, int] | None:
    """Return the ranges that a signal already has, if they hold its values and fit the new file."""
    if math.isnan(stored.gain) or not -top - 1 <= stored.digital_min < 0 < stored.digital_max <= top:
        return None
    smallest, largest = sorted((stored.physical_min, stored.physical_max))
    texts = [np.format_float_positional(each, trim="-") for each in (stored.physical_min, stored.physical_max)]
    if low < smallest - abs(stored.gain) / 2 or high > largest + abs(stored.gain) / 2 or max(map(len, texts)) > 8:
        return None
    return texts[0], texts[1], int(stored.digital_min), int(stored.digital_max)


def _round_range(label: str, low: float, high: float) -> tuple[str, str]:
    """Return a physical range around some values, as round numbers that the header holds exactly.

    The range is symmetric about zero, unless the values are small beside their offset.
    """
    if low > high:  # There are no values.
        low = high = 0.0
    peak = max(abs(low), abs(high))
    if peak >= 0.9 * LARGEST_RANGE:
        raise ReplayError(f"{label} has values of up to {peak:.3g}, which EDF cannot hold. Leave that channel out.")
    if 0 < high - low < peak / 2 and peak >= 1:
        limits = [float(math.floor(low)), float(math.ceil(high))]
    else:
        step = 10.0 ** max(math.floor(math.log10(peak or 1.0)) - 1, -4)
        limit = round((math.floor(peak / step) + 1) * step, 4)
        limits = [-limit, limit]
    return np.format_float_positional(limits[0], trim="-"), np.format_float_positional(limits[1], trim="-")


def _notes_by_record(annotations: Sequence[Annotation], seconds: float, records: int) -> dict[int, bytes]:
    """Put each annotation in the record in which it begins, or in the nearest."""
    notes: dict[int, bytes] = defaultdict(bytes)
    for each in annotations:
        record = max(min(int(each.onset / seconds), records - 1), 0)
        notes[record] += annotation(max(each.onset, 0.0), each.duration, each.text)
    return notes


def _digital_records(
    recording: Recording, channels: Sequence[int], fields: Sequence[SignalFields], seconds: float, records: int
) -> Iterator[Samples]:
    """Yield the digital values of each record: all of the first channel, then all of the second, and so on."""
    groups, records_at_once = _by_rate(recording, channels), max(1, int(SECONDS_AT_ONCE / seconds))
    for first in range(0, records, records_at_once):
        last, digital = min(first + records_at_once, records), {}
        for group in groups:
            per_record = fields[group[0]].samples
            samples = recording.read([channels[position] for position in group], first * per_record, last * per_record)
            for position, values in zip(group, samples.T, strict=True):
                digital[position] = _digital(values, fields[position]).reshape(last - first, per_record)
        yield from np.hstack([digital[position] for position in range(len(channels))])


def _digital(values: Samples, signal: SignalFields) -> Samples:
    """Convert one signal's values. If it has gaps, 0 stands for a missing sample, and a true 0 is stored as 1."""
    low, high = float(str(signal.physical_min)), float(str(signal.physical_max))
    steps = np.rint((values - low) * ((signal.digital_max - signal.digital_min) / (high - low)) + signal.digital_min)
    if signal.reserved == ZERO_IS_MISSING:
        steps = np.where(steps == 0, 1, steps)
        steps = np.where(np.isfinite(steps), steps, 0)
    return steps
