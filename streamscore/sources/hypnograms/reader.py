"""Read a hypnogram by what is in the file, whatever it is called."""

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from replay import ReplayError, files, open_recording
from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.spans import MOST_EPOCHS, check_epoch_length, no_stages
from streamscore.core.stage_labels import Codes, Legend, NoStagesError, parse_codes
from streamscore.sources.documents import parse_json
from streamscore.sources.hypnograms.annotations import annotation_scoring
from streamscore.sources.hypnograms.columns import PREAMBLE_ROWS
from streamscore.sources.hypnograms.corrections import corrections_scoring, is_corrections_file
from streamscore.sources.hypnograms.json_files import json_table
from streamscore.sources.hypnograms.placement import place
from streamscore.sources.hypnograms.scoring import Anchor, Entry, Scoring
from streamscore.sources.hypnograms.tables import table_scoring
from streamscore.sources.hypnograms.time_option import TimeOption
from streamscore.sources.hypnograms.times import Time
from streamscore.sources.hypnograms.timings import Extent
from streamscore.sources.hypnograms.wfdb import is_wfdb_listing, wfdb_scoring
from streamscore.sources.hypnograms.xml_files import xml_scoring
from streamscore.sources.results import holds_results_file, read_results, written_by_us
from streamscore.sources.text import SMALL_TABLE, Limits, read_head, read_lines, split_lines

# Some ten times the wordiest export of a night. XML and JSON may be one long line.
HYPNOGRAM_FILE = Limits(megabytes=32, lines=MOST_EPOCHS + PREAMBLE_ROWS, line_length=32 << 20, cells=4_000_000)
LONGEST_LIST = 5 * MOST_EPOCHS  # characters, for a night that is written along one line


def read_hypnogram(
    path: str | Path,
    *,
    epoch_seconds: float = 30,
    codes: Codes = None,
    start: datetime | None = None,
    duration: float | None = None,
    times: str | None = None,
) -> Hypnogram:
    """Read the stages in a text, XML or JSON file, in a recording's annotations, or in our own results.

    Parameters
    ----------
    path : str or Path
        The file. Its kind is told from its content.
    epoch_seconds : float
        The length of the epochs to give. Each takes the stage at its middle.
    codes : str or mapping, optional
        What numbers or unknown words mean: a scheme such as `yasa` or `rk`, or pairs like `0=W,1=N1`.
    start : datetime, optional
        When the recording began. Clock times are counted from there.
    duration : float, optional
        The recording's length in seconds. The file has to fit it, and each of its whole epochs gets a stage.
    times : str, optional
        Settles times that can be read in two ways: `clock`, `elapsed`, the recording's time zone (`Europe/Berlin`,
        `UTC+01:00`), its start by the file's clock (`start=23:50:00`), or the file's epoch length (`epoch=20`).

    Returns
    -------
    Hypnogram
        Stage 4 stays N4, and time that no stage covers is `?`. Its `timing` says how the times were read.

    Raises
    ------
    StreamscoreError
        If the file holds no stages, does not fit the recording, or can be read in two ways.

    Examples
    --------
    >>> from pathlib import Path
    >>> from streamscore import read_hypnogram
    >>> _ = Path("scored.csv").write_text("onset,duration,stage\\n0,60,Wake\\n60,30,NREM 1\\n")
    >>> print(*read_hypnogram("scored.csv").stages)
    W W N1
    """
    option = TimeOption.parse(times)
    scoring = read_scoring(Path(path), epoch_seconds, parse_codes(codes), option)
    return place(scoring, Extent(start, duration), epoch_seconds, option)


def read_scoring(path: Path, epoch_seconds: float, codes: Legend, option: TimeOption) -> Scoring:
    """Read what a file of any kind says, before it is laid on epochs.

    Parameters
    ----------
    path : Path
        The file.
    epoch_seconds : float
        The length of its epochs, unless it or `option` states another.
    codes : Legend
        What the user says that labels mean.
    option : TimeOption
        What the user says of its times.

    Returns
    -------
    Scoring
    """
    check_epoch_length(epoch_seconds)
    seconds = option.epoch_seconds or epoch_seconds
    if is_recording(path):
        return _from_recording(path, codes, seconds)
    if holds_results_file(path):
        return _from_results(path)
    if is_corrections_file(path):
        return corrections_scoring(path, codes, seconds)

    lines = read_lines(path, HYPNOGRAM_FILE)
    text = "\n".join(lines).strip()
    if text.startswith("<") or (path.suffix.lower() == ".xml" and "</" in text):
        return xml_scoring(path.name, text, codes, option.epoch_seconds)
    if re.match(r'\{|\[\s*(?:[\[{"]|-?\d+\s*,)', text) or (path.suffix.lower() == ".json" and "{" in text):
        try:
            table = json_table(path.name, parse_json(path.name, text))
        except NoStagesError:
            if path.suffix.lower() == ".json" and path.with_suffix(".tsv").is_file():  # A sidecar stands for its table.
                return read_scoring(path.with_suffix(".tsv"), epoch_seconds, codes, option)
            raise
        return table_scoring(path, table, codes, epoch_seconds, option.epoch_seconds)

    long_lines = [line for line in lines if len(line) > SMALL_TABLE.line_length]
    if len(long_lines) > 1 or any(len(line) > LONGEST_LIST or len(lines) > PREAMBLE_ROWS for line in long_lines):
        raise StreamscoreError(
            f"{path.name} is too large: it has a line of over {SMALL_TABLE.line_length:,} characters, which is the "
            "limit. Check the path."
        )
    if is_wfdb_listing(lines):
        return wfdb_scoring(path.name, lines, codes, seconds)
    return table_scoring(path, split_lines(lines), codes, epoch_seconds, option.epoch_seconds, lines)


def is_recording(path: Path) -> bool:
    """Tell whether the file at `path` is a recording, or is named like one and so should be refused as one."""
    read_head(path)  # This raises the error that says why a file cannot be read.
    return path.is_dir() or files.is_recording(path) or path.name.lower().endswith(files.SUFFIXES)


def _from_recording(path: Path, codes: Legend, epoch_seconds: float) -> Scoring:
    """Read the annotations of a recording, or of a file that has annotations alone."""
    try:
        recording = open_recording(path)
        annotations = recording.annotations()
    except ReplayError as error:
        raise StreamscoreError(str(error)) from None
    scoring = annotation_scoring(path.name, annotations, codes, epoch_seconds)
    return replace(
        scoring,
        anchor=Anchor(Time.of(recording.zoned_start)) if recording.zoned_start else None,
        by_mne=not recording.signals and ".fif" in path.name.lower(),
        is_ours=scoring.is_ours or written_by_us(read_head(path)),
    )


def _from_results(path: Path) -> Scoring:
    """Read the live stages of one of our results tables."""
    epochs = read_results(path).epochs
    if not epochs:
        raise no_stages(path.name)
    entries = [Entry(epoch.stage, Time(epoch.onset), epoch.duration) for epoch in epochs]
    return Scoring(path.name, entries, {}, epochs[0].duration, is_ours=True)
