"""Reads a hypnogram by what is in the file, whatever it is called."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

from replay import ReplayError, files, open_recording
from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.sources.hypnograms.columns import PREAMBLE_ROWS
from streamscore.sources.hypnograms.labels import Codes, parse_codes
from streamscore.sources.hypnograms.nsrr import xml_scoring
from streamscore.sources.hypnograms.scoring import Scoring, Span, annotated
from streamscore.sources.hypnograms.tables import table_scoring
from streamscore.sources.results import MOST_EPOCHS, holds_results, read_results, written_by_us
from streamscore.sources.text import Limits, read_head, read_text, split_table

MOST_CHARACTERS = 32 << 20  # some ten times the wordiest export of a night


def read_hypnogram(
    path: str | Path,
    *,
    epoch_seconds: float = 30,
    codes: Codes = None,
    start: datetime | None = None,
    duration: float | None = None,
) -> Hypnogram:
    """The stages in a text file, an XML file, EDF+ annotations or our own results. Stage 4 stays N4.

    `codes` explains stages that are given as numbers. `start` and `duration` (s) are the recording's: clock times are
    aligned to the one, and the length is checked against the other.
    """
    return read_scoring(Path(path), epoch_seconds, codes).hypnogram(epoch_seconds, start, duration)


def read_scoring(path: Path, epoch_seconds: float, codes: Codes) -> Scoring:
    """What a file of any kind says, before it is laid on epochs."""
    legend = parse_codes(codes)
    if is_recording(path):
        return _annotations(path, epoch_seconds, codes)
    if path.suffix.lower() == ".json" and path.with_suffix(".tsv").is_file():
        path = path.with_suffix(".tsv")  # a BIDS sidecar stands for its table
    text = read_text(path, Limits(32, 1_000_100, 32 << 20, 8_000_000))
    if holds_results(text):
        spans = [Span(epoch.onset, epoch.end, epoch.stage) for epoch in read_results(path).epochs]
        return Scoring(path.name, spans, ours=True)
    _check_size(path.name, text)
    if text.lstrip().startswith("<"):
        return xml_scoring(path.name, text, legend)
    return table_scoring(path, split_table(text), legend, epoch_seconds)


def _check_size(name: str, text: str) -> None:
    lines = text.count("\n") + 1
    along_a_line = len(text) > 3 * MOST_EPOCHS and len(text) > 1000 * lines and not text.lstrip().startswith("<")
    if len(text) > MOST_CHARACTERS or lines > MOST_EPOCHS + PREAMBLE_ROWS or along_a_line:
        raise StreamscoreError(
            f"{name} is too large for a hypnogram: the limits are {MOST_EPOCHS:,} rows and "
            f"{MOST_CHARACTERS >> 20} MB. Check the path."
        )


def is_recording(path: Path) -> bool:
    """Whether a file is a recording, or is named like one and so should be refused as one."""
    read_head(path)  # which says why a file cannot be read
    return files.is_recording(path) or path.name.lower().endswith(files.SUFFIXES)


def _annotations(path: Path, epoch_seconds: float, codes: Codes) -> Scoring:
    try:
        recording = open_recording(path)
        marks = recording.annotations()
    except ReplayError as error:
        raise StreamscoreError(str(error)) from None
    scoring = annotated(path.name, marks, parse_codes(codes), epoch_seconds)
    return replace(scoring, start=recording.start, ours=scoring.ours or written_by_us(read_head(path)))
