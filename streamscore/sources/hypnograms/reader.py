"""Reads a hypnogram by what is in the file, whatever it is called."""

from datetime import datetime
from pathlib import Path

from replay import ReplayError, open_recording
from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.sources.hypnograms.labels import Codes, parse_codes
from streamscore.sources.hypnograms.nsrr import xml_scoring
from streamscore.sources.hypnograms.scoring import Event, Scoring, Span, stage_spans
from streamscore.sources.hypnograms.tables import table_scoring
from streamscore.sources.results import holds_results, read_results, written_by_us
from streamscore.sources.text import read_head, read_text, split_table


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
    legend = parse_codes(codes)
    if is_recording(path):
        return _annotations(path, epoch_seconds, codes)
    if path.suffix.lower() == ".json" and path.with_suffix(".tsv").is_file():
        path = path.with_suffix(".tsv")  # a BIDS sidecar stands for its table
    text = read_text(path)
    if text.lstrip().startswith("<"):
        return xml_scoring(path.name, text, legend)
    if holds_results(text):
        spans = [Span(epoch.onset, epoch.end, epoch.stage) for epoch in read_results(path).epochs]
        return Scoring(path.name, spans, ours=True)
    return table_scoring(path, split_table(text), legend, epoch_seconds)


def is_recording(path: Path) -> bool:
    head = read_head(path)
    is_edf = head.startswith(b"0    ") and b"\n" not in head[:88]
    return is_edf or head.startswith((b"\xffBIOSEMI", b"XDF:")) or path.suffix.lower() in (".edf", ".bdf", ".xdf")


def _annotations(path: Path, epoch_seconds: float, codes: Codes) -> Scoring:
    try:
        recording = open_recording(path)
        events = [Event(mark.onset, mark.duration, mark.text) for mark in recording.annotations()]
    except ReplayError as error:
        raise StreamscoreError(str(error)) from None
    spans = stage_spans(path.name, events, parse_codes(codes), epoch_seconds, strict=False)
    start = recording.start
    return Scoring(path.name, spans, start=start, ours=written_by_us(read_head(path)))
