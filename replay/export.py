"""Puts any recording on disk."""

import math
import os
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np

from replay.edf import UNDATED, ZERO_IS_MISSING
from replay.edf.header import PAGE
from replay.recording import Recording, ReplayError

LONGEST_RECORD = 60  # s, the most that pyedflib writes


def _ascii(text: str, width: int) -> str:
    return text.replace("µ", "u").replace("μ", "u").encode("ascii", "replace").decode()[:width]


def _limit(peak: float) -> float:
    """A round number above `peak` that the header's eight characters hold exactly."""
    step = 10.0 ** max(math.floor(math.log10(peak or 1.0)) - 1, -4)
    limit = round((math.floor(peak / step) + 1) * step, 4)
    return int(limit) if limit.is_integer() else limit


def write_edf(recording: Recording, path: str | os.PathLike[str]) -> Path:
    """Write the signals as plain EDF, or as BDF if `path` ends in .bdf, in constant memory.

    A last part of a record is left out. A signal with missing samples is marked so that this package reads them as NaN.
    """
    import pyedflib

    path, rates = Path(path), [signal.rate for signal in recording.signals]
    seconds = math.lcm(*(Fraction(rate).limit_denominator(10_000).denominator for rate in rates))
    if seconds > LONGEST_RECORD:
        raise ReplayError(f"No record of up to {LONGEST_RECORD} s holds whole numbers of samples at {rates} Hz.")
    peaks, holed = np.zeros(len(rates)), np.zeros(len(rates), bool)
    groups = {rate: [channel for channel, own in enumerate(rates) if own == rate] for rate in rates}
    for group in groups.values():
        for block in recording.blocks(group):
            present = np.isfinite(block)
            peaks[group] = np.maximum(peaks[group], np.abs(block).max(axis=0, where=present, initial=0))
            holed[group] |= ~present.all(axis=0)

    bdf = path.suffix.lower() == ".bdf"
    top, limits = (1 << (23 if bdf else 15)) - 1, [_limit(float(peak)) for peak in peaks]
    headers: list[dict[str, str | int | float | None]] = [
        {
            "label": _ascii(signal.label, 16),
            "dimension": _ascii(signal.unit, 8),
            "sample_frequency": signal.rate,
            "physical_min": -limit,
            "physical_max": limit,
            "digital_min": -top,
            "digital_max": top,
            "transducer": "",
            "prefilter": "",
        }
        for signal, limit in zip(recording.signals, limits, strict=True)
    ]
    kind = pyedflib.FILETYPE_BDF if bdf else pyedflib.FILETYPE_EDF
    with warnings.catch_warnings(action="ignore"), pyedflib.EdfWriter(str(path), len(rates), kind) as writer:
        writer.setDatarecordDuration(seconds)
        writer.setSignalHeaders(headers)
        writer.setStartdatetime((recording.start or UNDATED).replace(microsecond=0))
        records, stride = int(recording.duration / seconds + 1e-9), max(1, 30 // seconds)
        for first in range(0, records, stride):
            last, digital = min(first + stride, records), {}
            for rate, group in groups.items():
                each = round(rate * seconds)
                for channel, values in zip(group, recording.read(group, first * each, last * each).T, strict=True):
                    steps = np.rint(values * (top / limits[channel]))
                    if holed[channel]:
                        steps = np.where(np.isfinite(steps), steps + (steps == 0), 0)
                    digital[channel] = steps.astype(np.int32).reshape(last - first, each)
            for record in np.hstack([digital[channel] for channel in range(len(rates))]):
                if writer.blockWriteDigitalSamples(record) < 0:
                    raise ReplayError(f"{path} could not be written. Check that the disk has room.")

    with path.open("r+b") as file:  # pyedflib cannot set the reserved fields, which end the header
        for channel in np.flatnonzero(holed).tolist():
            file.seek(PAGE * (len(rates) + 1) - 32 * (len(rates) - channel))
            file.write(ZERO_IS_MISSING.encode())
    return path
