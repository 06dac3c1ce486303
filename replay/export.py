"""Puts any recording on disk."""

import math
import os
from fractions import Fraction
from pathlib import Path

import numpy as np

from replay.edf import ZERO_IS_MISSING
from replay.recording import Recording, ReplayError
from replay.writing import SignalFields, header, packed

LONGEST_RECORD = 60  # s, the most that some readers take


def _limit(peak: float) -> float:
    """A round number above `peak` that the header's eight characters hold exactly."""
    step = 10.0 ** max(math.floor(math.log10(peak or 1.0)) - 1, -4)
    limit = round((math.floor(peak / step) + 1) * step, 4)
    return int(limit) if limit.is_integer() else limit


def write_edf(recording: Recording, path: str | os.PathLike[str]) -> Path:
    """Write the signals as plain EDF, or as BDF if `path` ends in .bdf, in constant memory.

    A last part of a record is left out. A signal with missing samples is marked so that this package reads them as NaN.
    """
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

    width = 3 if path.suffix.lower() == ".bdf" else 2
    top, limits = (1 << 8 * width - 1) - 1, [_limit(float(peak)) for peak in peaks]
    fields = [
        SignalFields(
            each.label, "", each.unit, -limit, limit, -top, top, "", round(each.rate * seconds), ZERO_IS_MISSING * holes
        )
        for each, limit, holes in zip(recording.signals, limits, holed.tolist(), strict=True)
    ]
    records, stride = int(recording.duration / seconds + 1e-9), max(1, 30 // seconds)
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            file.write(header(recording.start, records, seconds, 0, fields, width))
            for first in range(0, records, stride):
                last, digital = min(first + stride, records), {}
                for rate, group in groups.items():
                    each = round(rate * seconds)
                    for channel, values in zip(group, recording.read(group, first * each, last * each).T, strict=True):
                        steps = np.rint(values * (top / limits[channel]))
                        if holed[channel]:
                            steps = np.where(np.isfinite(steps), steps + (steps == 0), 0)
                        digital[channel] = steps.reshape(last - first, each)
                file.write(packed(np.hstack([digital[channel] for channel in range(len(rates))]), width))
        draft.replace(path)
    except OSError as error:
        raise ReplayError(f"{path} could not be written: {error.strerror}. Check the folder and the disk.") from None
    finally:
        draft.unlink(missing_ok=True)
    return path
