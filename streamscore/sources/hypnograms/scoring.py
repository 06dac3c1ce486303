"""What a hypnogram file of any kind says, before anything is decided about its times."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from streamscore.core.stage_labels import Legend
from streamscore.sources.hypnograms.times import Time


class Entry(NamedTuple):
    """A row, an element or an annotation, which may be a stage or any other event.

    Attributes
    ----------
    label : str
        The text that may name a stage.
    start : Time
        When it starts.
    length : float or None
        Its seconds, if the file gives them.
    end : Time or None
        When it ends, if the file says that instead. With neither, a stage lasts until the next.
    line : int
        The line in the file, or 0 if the file has no lines.
    is_event : bool
        Whether the row is about another event, and only mentions the stage in which that began.
    """

    label: str
    start: Time
    length: float | None = None
    end: Time | None = None
    line: int = 0
    is_event: bool = False


class Anchor(NamedTuple):
    """A clock time that ties a file's elapsed times to the time of day.

    Attributes
    ----------
    clock : Time
        What the clock showed.
    onset : float
        The elapsed seconds at that moment.
    is_binding : bool
        Whether the file says that its times count from there. If it only mentions the clock beside times that count
        from the recording's start, those times still serve when the recording's own start was made anonymous.
    """

    clock: Time
    onset: float = 0.0
    is_binding: bool = True


class SkippedLines(NamedTuple):
    """The lines of a list of stages that were passed over, although each could be an epoch.

    Attributes
    ----------
    titles : tuple of Entry
        The lines above the first stage.
    with_blanks : tuple of Entry
        The list again, with an unscored epoch for each blank line. Empty if there is no blank line.
    """

    titles: tuple[Entry, ...] = ()
    with_blanks: tuple[Entry, ...] = ()


@dataclass(frozen=True)
class Scoring:
    """The entries of a file, and what it says of their times and their maker.

    Attributes
    ----------
    name : str
        The file's name.
    entries : list of Entry
        In the order of the file.
    legend : Legend
        What the user, the file or its format says that labels mean.
    epoch_seconds : float
        The length of the file's epochs.
    only_stages : bool
        Whether every entry has to be a stage. Otherwise other events stand among the stages.
    is_list : bool
        Whether the file gives the stages in order and no times, so that only its length shows whose it is.
    anchor : Anchor or None
        What the clock showed at one of the elapsed times, if the file tells.
    lasts_to_the_end : bool
        Whether the file says that its last stage lasts as long as the recording.
    by_mne : bool
        Whether MNE wrote the file. Without an anchor its times then count from before a Raw was cropped.
    is_ours : bool
        Whether the stages are streamscore's own calls.
    skipped : SkippedLines
        For a list, the lines that were passed over.
    warnings : tuple of str
        What had to be assumed in reading it, each as a sentence.
    """

    name: str
    entries: list[Entry]
    legend: Legend
    epoch_seconds: float
    only_stages: bool = True
    is_list: bool = False
    anchor: Anchor | None = None
    lasts_to_the_end: bool = False
    by_mne: bool = False
    is_ours: bool = False
    skipped: SkippedLines = field(default_factory=SkippedLines)
    warnings: tuple[str, ...] = ()


def is_signed(text: str) -> bool:
    """Tell whether the `text` of a note or an annotation says that streamscore made the stages around it."""
    return bool(re.search(r"scored by streamscore|^(comment/)?streamscore\b", text, re.IGNORECASE))
