"""A night whose channels lie in files of their own, as the ZMax headband saves them."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from replay.edf import EdfRecording
from replay.joined import SLACK, JoinedRecording
from replay.recording import MAX_CHANNELS, Annotation, Recording, ReplayError, Samples


class MergedRecording(Recording):
    """Recordings of different channels that began together. A channel is missing after its own file has ended.

    Parameters
    ----------
    name : str
        The name of the whole.
    parts : sequence of Recording
        Recordings for which `belong_together` holds.
    """

    def __init__(self, name: str, parts: Sequence[Recording]) -> None:
        self.name, self.start, self.utc_offset = name, parts[0].start, parts[0].utc_offset
        self.signals = tuple(signal for part in parts for signal in part.signals)
        self.duration = max(part.duration for part in parts)
        self.notes = tuple(f"{part.name}: {note}" for part in parts for note in part.notes)
        self._parts = list(parts)
        self._homes = [(part, column) for part in parts for column in range(len(part.signals))]

    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        """Read each channel from its own file. See `Recording.read`."""
        result = np.full((last - first, len(channels)), np.nan)
        for place, channel in enumerate(channels):
            part, column = self._homes[channel]
            end = min(last, part.length(self.signals[channel].rate))
            if first < end:
                result[: end - first, place] = part.read([column], first, end)[:, 0]
        return result

    def annotations(self) -> list[Annotation]:
        """Return the annotations of all files. One that several files repeat is given once."""
        distinct = dict.fromkeys(mark for part in self._parts for mark in part.annotations())
        return sorted(distinct, key=lambda mark: mark.onset)


def belong_together(parts: Sequence[Recording]) -> bool:
    """Tell whether `parts` are channels of one recording: one channel each, all different, of one start and patient."""
    if len(parts) < 2 or any(len(part.signals) != 1 for part in parts):
        return False
    patients = {part.header.patient for part in parts if isinstance(part, EdfRecording)}
    labels = {part.signals[0].label for part in parts}
    return len(labels) == len(parts) and len(patients) <= 1 and all(_begin_together(parts[0], part) for part in parts)


def _begin_together(one: Recording, other: Recording) -> bool:
    """Tell whether two recordings have the same start. Without start times, the same length has to do."""
    if one.start is None or other.start is None:
        return one.start == other.start and abs(one.duration - other.duration) <= SLACK
    return abs((one.start - other.start).total_seconds()) < SLACK


def open_folder(folder: Path) -> Recording:
    """Open a folder that has an EDF or BDF file for each channel.

    Parameters
    ----------
    folder : Path
        The folder. Files with annotations alone, and files of other kinds, are passed over.

    Returns
    -------
    Recording

    Raises
    ------
    ReplayError
        If the files in it are not the channels of one recording.
    """
    files = sorted(each for each in folder.glob("[!.]*") if each.suffix.lower() in (".edf", ".bdf") and each.is_file())
    parts: list[Recording] = []
    for file in files[: MAX_CHANNELS + 1]:
        part = EdfRecording(file)
        parts += [part] if part.signals else []
        if len(parts) > 1 and not belong_together([parts[0], parts[-1]]):
            break
    if len(files) > MAX_CHANNELS or not belong_together(parts):
        raise ReplayError(
            f"{folder} is a folder, and not one night with an EDF file for each channel. Name the recordings in it."
        )
    return MergedRecording(folder.resolve().name, parts)


def is_night_folder(folder: Path) -> bool:
    """Tell whether a `folder` is one night, with a file for each channel."""
    with suppress(ReplayError, OSError):
        return bool(open_folder(folder))
    return False


def join(parts: Sequence[Recording]) -> Recording:
    """Make one recording of `parts` that are a night's channels, or its pieces in time, or both."""
    groups: list[list[Recording]] = []
    for part in parts:
        group = next((group for group in groups if belong_together([*group, part])), None)
        if group is None:
            groups.append([part])
        else:
            group.append(part)
    pieces = [
        MergedRecording(f"{group[0].name} and {len(group) - 1} more", group) if len(group) > 1 else group[0]
        for group in groups
    ]
    return pieces[0] if len(pieces) == 1 else JoinedRecording(pieces)
