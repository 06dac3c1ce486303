"""Write the files that make a study's recordings a BIDS data set. What a person has added to them is kept."""

import csv
import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from replay import open_recording
from streamscore.core.channels import Channel, Kind, kinds
from streamscore.core.files import replacing
from streamscore.core.text import printable
from streamscore.core.version import VERSION
from streamscore.sources.documents import parse_json
from streamscore.sources.text import read_table, read_text

BIDS_VERSION = "1.10.0"
TASK = "sleep"
NOT_KNOWN = "n/a"
# The files that streamscore, or a scorer, puts beside a recording and that BIDS does not define.
OUR_FILES = (
    *("*_cues.csv", "*_log.txt", "*_protocol.toml", "*.journal.jsonl"),
    *("*.review.csv", "*.reviewed.*", "*.hypnogram.*", "*.html", "*.bak"),
)
README = """\
{name}

Sleep EEG, recorded and scored live by streamscore. The stages in each events file are automatic.
Beside each recording lie the protocol that the night was run by, its log, its cues, and the journal of its notes.
"""
_TYPES = {Kind.EEG: "EEG", Kind.REFERENCE: "EEG", Kind.EOG: "EOG", Kind.EMG: "EMG"}
_OTHER_TYPES = {"ECG": r"e[ck]g", "RESP": r"resp|flow|thor|abd", "TRIG": r"trig|status|marker"}


def describe_data_set(root: Path, name: str) -> None:
    """Create the files at the `root` of the data set `name` that are not there yet."""
    root.mkdir(exist_ok=True)
    description = {"Name": name, "BIDSVersion": BIDS_VERSION, "DatasetType": "raw"}
    _merge_json(
        root / "dataset_description.json", {**description, "GeneratedBy": [{"Name": "streamscore", "Version": VERSION}]}
    )
    if not any(root.glob("README*")):
        _write(root / "README", README.format(name=printable(name)))
    ignore = root / ".bidsignore"
    lines = read_text(ignore).splitlines() if ignore.exists() else []
    if missing := [pattern for pattern in OUR_FILES if pattern not in lines]:
        _write(ignore, "\n".join([*lines, *missing, ""]))


def describe_night(root: Path, recording: Path, arm: str | None) -> None:
    """Write a recording's sidecars, and list its subject and session.

    Parameters
    ----------
    root : Path
        The data set.
    recording : Path
        The recording, under its BIDS name.
    arm : str or None
        The night's arm. None while the study is blind.
    """
    opened = open_recording(recording)
    channels = [Channel(each.label, each.unit, each.kind, each.rate) for each in opened.signals]
    types = [_bids_type(channel, kind) for channel, kind in zip(channels, kinds(channels), strict=True)]
    counts = Counter(types)
    sidecar = {
        "TaskName": TASK,
        "SamplingFrequency": max(each.rate for each in opened.signals),
        "EEGReference": NOT_KNOWN,
        "PowerLineFrequency": NOT_KNOWN,
        "SoftwareFilters": NOT_KNOWN,
        "RecordingType": "continuous",
        **{f"{kind}ChannelCount": counts[kind] for kind in ("EEG", "EOG", "EMG", "ECG")},
    }
    _merge_json(recording.with_suffix(".json"), sidecar, always={"RecordingDuration": opened.duration})
    table = recording.with_name(recording.stem.removesuffix("_eeg") + "_channels.tsv")
    if not table.exists():
        rows = [
            {"name": each.label, "type": kind, "units": each.unit, "sampling_frequency": f"{each.rate:g}"}
            for each, kind in zip(opened.signals, types, strict=True)
        ]
        _write_table(table, rows)

    subject, session = recording.parents[2], recording.parents[1]
    _update_row(root / "participants.tsv", "participant_id", subject.name, {})
    columns = {"acq_time": opened.start.isoformat(timespec="seconds") if opened.start else NOT_KNOWN}
    if arm:
        columns["arm"] = arm
        _merge_json(root / "sessions.json", {"arm": {"Description": "The arm of the study that the night was in"}})
    _update_row(subject / f"{subject.name}_sessions.tsv", "session_id", session.name, columns)


def _bids_type(channel: Channel, kind: Kind) -> str:
    """Return the word that BIDS has for what a channel holds."""
    if kind in _TYPES:
        return _TYPES[kind]
    words = f"{channel.label} {channel.type}".lower()
    return next((name for name, pattern in _OTHER_TYPES.items() if re.search(pattern, words)), "MISC")


def _merge_json(path: Path, values: Mapping[str, Any], always: Mapping[str, Any] | None = None) -> None:
    """Add to a JSON file those `values` that it lacks. The values in `always` replace the file's."""
    present = parse_json(path.name, read_text(path)) if path.exists() else {}
    if isinstance(present, dict) and (merged := {**values, **present, **(always or {})}) != present:
        _write(path, json.dumps(merged, indent=2, ensure_ascii=False) + "\n")


def _update_row(path: Path, key_column: str, key: str, values: Mapping[str, str]) -> None:
    """Put `values` into the row of a table that has this `key`, and add the row if it is missing."""
    header, *body = [row.cells for row in read_table(path).rows] or [[]] if path.exists() else [[]]
    rows = [dict(zip(header, cells, strict=False)) for cells in body]
    row = next((row for row in rows if row.get(key_column) == key), None)
    if row is None:
        _write_table(path, [*rows, {key_column: key, **values}])
    elif not values.items() <= row.items():
        row.update(values)
        _write_table(path, rows)


def _write_table(path: Path, rows: Sequence[Mapping[str, str]]) -> None:
    """Write rows as a BIDS table, with `n/a` in an empty cell."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([printable(row.get(name) or NOT_KNOWN) for name in columns] for row in rows)


def _write(path: Path, text: str) -> None:
    """Write a text file, whole or not at all."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")
