"""Find the expert's hypnogram of a recording."""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from replay import ReplayError, open_recording
from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.spans import on_epochs, stage_spans
from streamscore.core.stage_labels import Codes, Legend, NoStagesError, parse_codes
from streamscore.core.text import listing, printable
from streamscore.sources.hypnograms.lengths import marks_of
from streamscore.sources.hypnograms.placement import place
from streamscore.sources.hypnograms.reader import read_scoring
from streamscore.sources.hypnograms.scoring import Scoring
from streamscore.sources.hypnograms.time_option import TimeOption
from streamscore.sources.hypnograms.timings import Extent

SUFFIX = r"\.(txt|csv|tsv|xml|edf|bdf|fif|jsonl?|e?annot)(\.gz)?"


class NoHypnogramError(StreamscoreError):
    """A recording has no expert's hypnogram. Any other `StreamscoreError` means that it has one that is unusable."""


def expert_hypnogram(
    recording_path: str | Path,
    truth: str | Path | None = None,
    *,
    epoch_seconds: float = 30,
    codes: Codes = None,
    times: str | None = None,
) -> Hypnogram:
    """Find the expert's stage for each whole epoch of a recording.

    Parameters
    ----------
    recording_path : str or Path
        The recording.
    truth : str or Path, optional
        Its hypnogram. By default this is a file beside it that is named as one, or else its own annotations. Our own
        calls are never picked up, and draw a warning if they are named here.
    epoch_seconds, codes, times
        As for `read_hypnogram`.

    Returns
    -------
    Hypnogram

    Raises
    ------
    StreamscoreError
        If there is no hypnogram, or it cannot be read or does not fit the recording.

    Examples
    --------
    >>> from streamscore import expert_hypnogram
    >>> len(expert_hypnogram("night.edf"))  # from night.hypnogram.txt
    40
    """
    path, legend, option = Path(recording_path), parse_codes(codes), TimeOption.parse(times)
    try:
        recording = open_recording(path)
    except ReplayError as error:
        raise StreamscoreError(str(error)) from None
    extent = Extent(recording.zoned_start, recording.duration, recording.cropped)
    if truth is not None and not (Path(truth).exists() and path.samefile(truth)):
        return place(_warned(read_scoring(Path(truth), epoch_seconds, legend, option)), extent, epoch_seconds, option)

    our_calls: list[str] = []
    if truth is None and (found := _beside(path, extent, epoch_seconds, legend, option, our_calls)) is not None:
        return found
    with suppress(NoStagesError):
        scoring = read_scoring(path, epoch_seconds, legend, option)
        if truth is not None or not scoring.is_ours:
            return _own_annotations(_warned(scoring), epoch_seconds, recording.duration)
        our_calls.append(path.name)
    raise _none_found(path, our_calls)


def expert_beside(
    path: str | Path,
    *,
    start: datetime | None,
    duration: float | None,
    epoch_seconds: float = 30,
    codes: Codes = None,
    times: str | None = None,
) -> Hypnogram:
    """Find the expert's hypnogram beside a file that need not be a recording, such as a night's results.

    Parameters
    ----------
    path : str or Path
        The file after which the hypnogram is named.
    start, duration, epoch_seconds, codes, times
        As for `read_hypnogram`.

    Returns
    -------
    Hypnogram

    Raises
    ------
    NoHypnogramError
        If there is none.
    """
    our_calls: list[str] = []
    extent, option = Extent(start, duration), TimeOption.parse(times)
    found = _beside(Path(path), extent, epoch_seconds, parse_codes(codes), option, our_calls)
    if found is None:
        raise _none_found(Path(path), our_calls)
    return found


def _beside(
    path: Path, extent: Extent, epoch_seconds: float, legend: Legend, option: TimeOption, our_calls: list[str]
) -> Hypnogram | None:
    """Read the first neighbour that holds an expert's stages. Add the names of those that are ours to `our_calls`."""
    for neighbours in _neighbours(path):
        found = {}
        for neighbour in neighbours:
            try:
                scoring = read_scoring(neighbour, epoch_seconds, legend, option)
                if scoring.is_ours:
                    our_calls.append(neighbour.name)
                else:
                    found[scoring.name] = place(scoring, extent, epoch_seconds, option)
            except NoStagesError:
                if "hypnogram" in neighbour.name.lower() and neighbour.suffix.lower() != ".json":
                    raise
        if len(set(found.values())) > 1:
            raise StreamscoreError(f"{path.name} has hypnograms that differ ({listing(found)}): choose with --truth")
        if found:
            return found.popitem()[1]
    return None


def _none_found(path: Path, our_calls: list[str]) -> NoHypnogramError:
    """Make the error for a night without a hypnogram, and name the files that were passed over as our own."""
    own = f" ({listing(dict.fromkeys(our_calls))} holds streamscore's own calls)" if our_calls else ""
    return NoHypnogramError(
        f"no expert's hypnogram for {path.name}{own}.\nPut one beside it as {path.stem}.hypnogram.txt, or give --truth."
    )


def read_expert(
    path: str | Path,
    *,
    epoch_seconds: float,
    codes: Codes,
    start: datetime | None,
    duration: float | None,
    times: str | None = None,
    cropped: float = 0.0,
) -> Hypnogram:
    """Read a file that the user has named as the expert's, and warn if it holds our own calls.

    Parameters
    ----------
    path, epoch_seconds, codes, start, duration, times
        As for `read_hypnogram`. A recording gives the start as `zoned_start`.
    cropped : float
        The seconds that MNE has cut from the recording's beginning, as the recording gives them.

    Returns
    -------
    Hypnogram
    """
    option = TimeOption.parse(times)
    scoring = _warned(read_scoring(Path(path), epoch_seconds, parse_codes(codes), option))
    return place(scoring, Extent(start, duration, cropped), epoch_seconds, option)


def _own_annotations(scoring: Scoring, epoch_seconds: float, duration: float) -> Hypnogram:
    """Lay a recording's own annotations on its epochs. They need no proof that they belong to it."""
    marks = marks_of(scoring, scoring.entries)
    found = stage_spans(scoring.name, marks, scoring.legend, scoring.epoch_seconds, only_stages=False)
    stages = on_epochs(scoring.name, found.spans, epoch_seconds, duration)
    return Hypnogram(stages, epoch_seconds, "seconds from the recording's start")


def _warned(scoring: Scoring) -> Scoring:
    """Warn if a scoring that is taken for an expert's is our own."""
    if scoring.is_ours:
        logging.getLogger("streamscore").warning(
            "%s holds streamscore's own calls. Unless an expert corrected them, they are no measure of accuracy.",
            printable(scoring.name),
        )
    return scoring


def _neighbours(path: Path) -> Iterator[list[Path]]:
    """Yield the files that are named as this recording's hypnogram, by one convention after another."""
    name = path.name if path.is_dir() else path.stem
    stem = re.escape(name)
    patterns = [
        rf"{stem}\.hypnogram\.(?!png$|pdf$|svg$|bak$|html$)\w+(\.gz)?",
        rf"{stem}[-_ ](hypnogram|hypno|sleepscoring){SUFFIX}",  # The last is HMC's.
        rf"{stem}-nsrr\.xml",
        rf"{re.escape(re.sub('[-_]raw$', '', name))}[-_]annot\.(fif|txt|csv)",  # MNE's
        rf"{stem}(-profusion|\.edf|_scores)?\.xml",  # The last is Wonambi's.
        rf"{stem}\.e?annot",  # Luna's
    ]
    if night := re.fullmatch(r"(.+).-PSG", name, re.IGNORECASE):
        patterns.append(rf"{re.escape(night[1])}.-Hypnogram\.edf")  # In Sleep-EDF, the odd letter names the scorer.
    if entities := re.fullmatch(r"(.+)_i?eeg", name):
        patterns.append(rf"{re.escape(entities[1])}_events\.tsv")
    else:
        patterns.append(rf"{stem}\.json")  # ScoringHero's. In BIDS, this would be the recording's sidecar.

    folder = path.absolute().parent
    folders = [folder]
    for root in (folder, *folder.parents[:2]):
        if root.name == "edfs":  # The NSRR keeps annotations in trees of their own, beside this one.
            trees = [root.with_name(f"annotations-events-{kind}") for kind in ("nsrr", "profusion")]
            folders += [tree / folder.relative_to(root) for tree in trees]
    files: list[Path] = []
    for each in folders:
        with suppress(OSError):
            files += sorted(each.iterdir())
    for pattern in patterns:
        yield [file for file in files if re.fullmatch(pattern, file.name, re.IGNORECASE) and file.is_file()]
