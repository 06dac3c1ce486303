"""What a file or its BIDS sidecar says of a channel: its type, whether it is bad, and its reference."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from replay.recording import MAX_CHANNELS, ReplayError, Signal
from replay.text.lines import TITLE_LINES, batches, cells
from replay.text.spelling import MISSING
from replay.units import microvolts_per

BAD = "bad"  # the type of a channel that is marked as bad
FOLDERS_UP = 4  # from a file in `sub-1/ses-1/eeg` to the root of the data set
# The words in a type, which is free text in EEGLAB. BIDS has HEOG and VEOG.
TYPES = {
    "eog": r"eog|eye(?!gaze)|ocul",
    "emg": r"emg|muscle|chin",
    "ecg": r"e[ck]g|heart|cardi",
    "ref": r"^ref|mastoid|^ear",
    "eeg": r"^s?eeg|scalp",
    "stim": r"trig|stim|mark|event|status",
    "misc": r"misc|aux|resp|temp|gsr|acc|gyro|ppg|^fid|other",
}
REFERENCES = {
    r"(linked|both|averaged?|mean).*(mastoid|ear)": "M1+M2",
    r"left.*(mastoid|ear)|(mastoid|ear).*left": "M1",
    r"right.*(mastoid|ear)|(mastoid|ear).*right": "M2",
    r"average|^avg$|^car$": "AVG",
}


def channel_type(text: str) -> str:
    """Return the usual name of the type that `text` describes, such as `eog` for `VEOG`. Empty if it is unknown."""
    return next((name for name, pattern in TYPES.items() if re.search(pattern, text.strip().lower())), "")


def reference_label(text: str) -> str:
    """Return the reference that `text` describes as a label would name it, such as `M2` for `right mastoid`."""
    text = text.strip()[:80]
    if text.lower() in MISSING:
        return ""
    return next((label for pattern, label in REFERENCES.items() if re.search(pattern, text.lower())), text)


def bad_channels_note(signals: Sequence[Signal]) -> tuple[str, ...]:
    """Return the note that names the bad ones among `signals`, or no note if there are none."""
    bad = [signal.label for signal in signals if signal.kind == BAD]
    return (f"marked as bad, and used only if named: {', '.join(bad)}",) if bad else ()


def with_bids_facts(path: Path, signals: Sequence[Signal]) -> tuple[tuple[Signal, ...], tuple[str, ...]]:
    """Add what a BIDS `channels.tsv` says to a recording's channels.

    Parameters
    ----------
    path : Path
        The recording. The table lies beside it, or in a folder above with fewer parts in its name.
    signals : sequence of Signal
        The channels as the recording itself describes them.

    Returns
    -------
    signals : tuple of Signal
        With the table's types and references, and its units where the recording has none.
    notes : tuple of str
        Which channels the table marks as bad, or why it was not used.
    """
    table = _channels_table(path)
    if table is None:
        return tuple(signals), ()
    try:
        rows = _rows_by_name(table)
    except (ReplayError, OSError) as error:
        return tuple(signals), (f"{table.name} was not used: {error}",)
    described = tuple(_described(signal, rows.get(_key(signal.label), {})) for signal in signals)
    newly_bad = [new for old, new in zip(signals, described, strict=True) if old.kind != BAD]
    if not any(_key(signal.label) in rows for signal in signals):
        return described, (f"{table.name} was not used, since it names none of the channels",)
    return described, bad_channels_note(newly_bad)


def _channels_table(path: Path) -> Path | None:
    """Find the nearest table whose name has only parts that the recording's name has."""
    *parts, suffix = path.name.partition(".")[0].split("_")
    if suffix.lower() not in ("eeg", "ieeg", "meg", "emg") or not parts:
        return None
    for folder in path.absolute().parents[:FOLDERS_UP]:
        tables = [each for each in folder.glob("*channels.tsv") if set(each.name.split("_")[:-1]) <= set(parts)]
        if tables:
            return max(tables, key=lambda each: len(each.name))
        if (folder / "dataset_description.json").exists():
            break
    return None


def _key(label: str) -> str:
    """Return what a label is looked up by. Exporters drop the `EEG` before it, or change its case."""
    return re.sub(r"^(eeg|eog|emg|ecg) ", "", label.strip().lower())


def _rows_by_name(table: Path) -> dict[str, dict[str, str]]:
    """Read each row of a table of channels, by its name."""
    lines = list(islice(chain.from_iterable(batches(table)), TITLE_LINES + MAX_CHANNELS))
    for position, line in enumerate(lines[:TITLE_LINES]):
        for separator in "\t;,| ":
            names = [name.lower() for name in cells(line, separator)]
            if "name" in names and len(names) > 1:
                rows = (dict(zip(names, cells(row, separator), strict=False)) for row in lines[position + 1 :])
                return {_key(row.get("name", "")): row for row in rows}
    raise ReplayError("it has no column 'name'")


def _described(signal: Signal, row: dict[str, str]) -> Signal:
    """Add one row's facts to a channel."""
    stated_type = "" if row.get("type", "").lower() in MISSING else row["type"].lower()
    kind = channel_type(stated_type) or stated_type or signal.kind
    if row.get("status", "").lower() == BAD or signal.kind == BAD:
        kind = BAD
    unit = signal.unit
    if not unit.strip() and microvolts_per(row.get("units", "")):
        unit = row["units"]
    return replace(
        signal, kind=kind, unit=unit, reference=reference_label(row.get("reference", "")) or signal.reference
    )
