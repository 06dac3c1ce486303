"""BrainVision recordings. MNE reads the samples, through a checked copy of the header that names the right files."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path, PureWindowsPath
from types import ModuleType
from typing import Any

from replay.channel_facts import reference_label
from replay.companions import samples_file, with_suffix
from replay.joined import SLACK, JoinedRecording
from replay.raw import PER_VOLT, RawRecording
from replay.recording import MAX_CHANNELS, Recording, ReplayError
from replay.text.spelling import encoding_of
from replay.units import microvolts_per

LARGEST_HEADER = 4 << 20  # bytes. One of 4,096 channels has under 1 MB.
LARGEST_MARKER_FILE = 32 << 20  # bytes, for over half a million markers
MOST_SEGMENTS = 1000  # Each needs a copy of MNE's object.
SECTIONS = ("Common Infos", "Binary Infos", "ASCII Infos", "Channel Infos", "Coordinates", "Marker Infos")
UPPER_CASE_VALUES = ("dataformat", "dataorientation", "binaryformat")
UNITS = {1e6: "V", 1e3: "mV", 1.0: "µV", 1e-3: "nV"}  # by the microvolts in each

Sections = dict[str, dict[str, str]]
"""The values of a header or a marker file, by section and by key in lower case."""


def open_brainvision(path: Path, mne: ModuleType) -> Recording:
    """Open a BrainVision recording, also after its files have been renamed.

    Parameters
    ----------
    path : Path
        The header.
    mne : module
        MNE.

    Returns
    -------
    Recording
        In the units of the file. A pause in the recording is a gap.
    """
    header = _read_sections(path, LARGEST_HEADER)
    common = header.setdefault("Common Infos", {})
    channels = _checked_channels(path, header)
    data = samples_file(path, common.get("datafile", ".eeg"))
    marker_file = _marker_file(path, data, common.pop("markerfile", ""))
    markers = _read_sections(marker_file, LARGEST_MARKER_FILE).get("Marker Infos", {}) if marker_file else {}

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy.ahdr" if path.suffix.lower() == ".ahdr" else "copy.vhdr")
        common |= {"datafile": str(data.absolute()), "markerfile": "copy.vmrk"}
        common["samplinginterval"] = common.get("samplinginterval", "").replace(",", ".")
        header["Channel Infos"] = {key: ",".join(fields) for key, fields in channels.items()}
        _write_sections(copy, "Header File", header)
        _write_sections(copy.with_suffix(".vmrk"), "Marker File,", {"Common Infos": {}, "Marker Infos": markers})
        raw = mne.io.read_raw_brainvision(copy)

    references = {fields[0].replace(r"\1", ","): reference_label(fields[1]) for fields in channels.values()}
    recording = _with_pauses(path.name, raw, references, list(_segments(markers)))
    if data.stem != path.stem:
        recording.notes += (f"its samples are those of {data.name}, which its header names",)
    return recording


def _read_sections(path: Path, largest: int) -> Sections:
    """Read the sections that MNE needs, in any encoding and letter case. The free text of `[Comment]` is left out."""
    if path.stat().st_size > largest:
        raise ReplayError(f"{path.name} is too large: it has over {largest >> 20} MB, which is the limit. Check it.")
    content = path.read_bytes()
    try:
        text = content.decode(encoding_of(content))
    except UnicodeError:
        text = content.decode("cp1252", "replace")
    known = {f"[{name.lower()}]": name for name in SECTIONS}
    sections: Sections = {}
    current: dict[str, str] = {}
    for line in map(str.strip, re.split(r"[\r\n]+", text)):
        if line.startswith("["):
            current = sections.setdefault(known[line.lower()], {}) if line.lower() in known else {}
        elif "=" in line and not line.startswith((";", "#")):
            key, _, value = (part.strip() for part in line.partition("="))
            current[key.lower()] = value.upper() if key.lower() in UPPER_CASE_VALUES else value
    return sections


def _write_sections(path: Path, title: str, sections: Sections) -> None:
    """Write a header or a marker file as MNE expects it."""
    sections["Common Infos"].pop("codepage", None)
    lines = [f"Brain Vision Data Exchange {title} Version 1.0"]
    for name, values in sections.items():
        lines += [f"[{name}]", "Codepage=UTF-8"] if name == "Common Infos" else [f"[{name}]"]
        lines += [f"{key.capitalize()}={value}" for key, value in values.items()]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", errors="surrogateescape")


def _checked_channels(path: Path, header: Sections) -> dict[str, list[str]]:
    """Return each channel's name, reference, resolution and unit. Refuse a count that cannot be true."""
    stated = header["Common Infos"].get("numberofchannels", "")
    channels = {key: [*value.split(","), "", "", ""][:4] for key, value in header.get("Channel Infos", {}).items()}
    if not (re.fullmatch(r"\d{1,4}", stated) and 1 <= int(stated) <= min(len(channels), MAX_CHANNELS)):
        raise ReplayError(
            f"{path.name} claims {stated[:20]!r} channels and describes {len(channels):,}; the limit is "
            f"{MAX_CHANNELS:,}. Copy or export the recording again."
        )
    for fields in channels.values():
        fields[3] = UNITS.get(microvolts_per(fields[3]) or 0.0, fields[3].strip())
    return dict(list(channels.items())[:MAX_CHANNELS])


def _marker_file(header: Path, data: Path, named: str) -> Path | None:
    """Find the markers. The file that the header names serves only if it cannot be another recording's."""
    for suffix in (".vmrk", ".amrk"):
        if found := with_suffix(header, suffix) or with_suffix(data, suffix):
            return found
    stated = header.with_name(PureWindowsPath(named).name.strip(". ") or header.name)
    is_another = with_suffix(stated, header.suffix) or with_suffix(stated, data.suffix)
    return stated if stated.is_file() and not is_another else None


def _segments(markers: dict[str, str]) -> Iterator[tuple[int, datetime]]:
    """Yield the first sample and the start time of each segment that has one."""
    for marker in markers.values():
        if found := re.match(r"New Segment,[^,]*,(\d{1,15}),[^,]*,[^,]*,(\d{20})", marker, re.IGNORECASE):
            with suppress(ValueError):
                yield max(int(found[1]) - 1, 0), datetime.strptime(found[2], "%Y%m%d%H%M%S%f")


def _with_pauses(name: str, raw: Any, references: dict[str, str], segments: list[tuple[int, datetime]]) -> Recording:
    """Put back the pauses between segments, which MNE has joined end to end."""
    units = {label: unit for label, unit in raw._orig_units.items() if unit in PER_VOLT}
    rate = raw.info["sfreq"]
    resumed = [segment for segment in segments[:1] if segment[0] < raw.n_times]
    for sample, start in segments[1:] if resumed else ():
        last_sample, last_start = resumed[-1]
        pause = (start - last_start).total_seconds() - (sample - last_sample) / rate
        if pause >= SLACK and last_sample < sample < raw.n_times:
            resumed.append((sample, start))
    if len(resumed) > MOST_SEGMENTS:
        raise ReplayError(
            f"{name} has over {MOST_SEGMENTS:,} pauses, which is the limit. Export it as continuous data."
        )

    if len(resumed) < 2 or resumed[0][0] > 0:
        whole = RawRecording(raw, name, units, references=references)
        if resumed:
            whole.start = resumed[0][1] - timedelta(seconds=resumed[0][0] / rate)
        return whole
    parts, ends = [], [sample for sample, _ in resumed[1:]] + [raw.n_times]
    for (sample, start), end in zip(resumed, ends, strict=True):
        part = RawRecording(raw.copy().crop(sample / rate, (end - 1) / rate), name, units, references=references)
        part.start = start
        parts.append(part)
    joined = JoinedRecording(parts)
    joined.name = name
    return joined
