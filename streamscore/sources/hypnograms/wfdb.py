"""Hypnograms as the WFDB tools list annotations, which is how PhysioNet shows Sleep-EDF and the CAP database."""

import re
from collections.abc import Sequence

from streamscore.core.errors import StreamscoreError
from streamscore.core.stage_labels import Legend
from streamscore.sources.hypnograms.scoring import Entry, Scoring
from streamscore.sources.hypnograms.times import Form, parse_time

# A time, the sample, a quote for the type "note", three small numbers, and then the note: a label and its duration.
# The time is by the clock if it stands in brackets. Any separator may stand between the fields.
_GAP = r'[\s,;|"]'
_LINE = re.compile(
    rf'{_GAP}*+(\[[^\]]{{1,40}}\]|\d[\d:.]*+)(?:{_GAP}++\d[\d.]*+){{1,3}}[\s,;|]++"{_GAP}*+(?:-?\d++{_GAP}++){{3}}'
    rf'([^\W\d][^\s,;|"]*+)(?:{_GAP}++(?:duration:{_GAP}*+)?(\d{{1,9}}(?:\.\d+)?))?',
    re.IGNORECASE,
)


def is_wfdb_listing(lines: Sequence[str]) -> bool:
    """Tell whether one of the first `lines` of a file is a note as `rdann` prints it."""
    return any(_LINE.match(line) for line in lines[:20])


def wfdb_scoring(name: str, lines: Sequence[str], codes: Legend, epoch_seconds: float) -> Scoring:
    """Read what a listing of WFDB annotations says.

    Parameters
    ----------
    name : str
        The file's name, for messages.
    lines : sequence of str
        Its lines.
    codes : Legend
        What the user says that labels mean.
    epoch_seconds : float
        The length of its epochs.

    Returns
    -------
    Scoring
    """
    entries = []
    for position, line in enumerate(lines, 1):
        found = _LINE.match(line)
        start = parse_time(found[1]) if found else None
        if found and start:
            form = Form.CLOCK if found[1].startswith("[") else Form.ELAPSED
            length = float(found[3]) if found[3] else None
            entries.append(Entry(found[2], start.taken_as(form), length, line=position))
        elif re.search("sleep.(stage|s\\d|rem)", line, re.IGNORECASE):
            raise StreamscoreError(f"line {position} of {name} has a stage, but no time that can be read: mend it")
    return Scoring(name, entries, codes, epoch_seconds, only_stages=False)
