"""Finds the expert's hypnogram of a recording."""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from replay import ReplayError, open_recording
from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.text import listing, printable
from streamscore.sources.hypnograms.labels import Codes
from streamscore.sources.hypnograms.reader import read_scoring
from streamscore.sources.hypnograms.scoring import NoStagesError, Scoring

SUFFIX = r"\.(txt|csv|tsv|xml|edf|bdf|fif|jsonl)(\.gz)?"


def expert_hypnogram(
    recording_path: str | Path, truth: str | Path | None = None, *, epoch_seconds: float = 30, codes: Codes = None
) -> Hypnogram:
    """The expert's stage for each whole epoch of a recording: from `truth`, a file beside it, or its annotations.

    Our own calls are never picked up, and draw a warning if they are named as `truth`.
    """
    path = Path(recording_path)
    try:
        recording = open_recording(path)
    except ReplayError as error:
        raise StreamscoreError(str(error)) from None
    start, duration = recording.start, recording.duration
    if truth is not None and not (Path(truth).exists() and path.samefile(truth)):
        return read_expert(truth, epoch_seconds=epoch_seconds, codes=codes, start=start, duration=duration)

    passed_over = []

    def experts(paths: list[Path]) -> Iterator[Scoring]:
        for candidate in paths:
            try:
                scoring = read_scoring(candidate, epoch_seconds, codes)
            except NoStagesError:
                if "hypnogram" in candidate.name.lower():
                    raise
                continue
            if scoring.ours and truth is None:
                passed_over.append(candidate.name)
            else:
                yield _warned(scoring)

    for paths in _neighbours(path) if truth is None else ():
        found = {scoring.name: scoring.hypnogram(epoch_seconds, start, duration) for scoring in experts(paths)}
        if len(set(found.values())) > 1:
            raise StreamscoreError(f"{path.name} has hypnograms that differ ({listing(found)}): choose with --truth")
        if found:
            return found.popitem()[1]
    for scoring in experts([path]):
        scoring.inside = True
        return scoring.hypnogram(epoch_seconds, start, duration)
    own = f" ({listing(passed_over)} holds streamscore's own calls)" if passed_over else ""
    raise StreamscoreError(
        f"no expert's hypnogram for {path.name}{own}.\nPut one beside it as {path.stem}.hypnogram.txt, or give --truth."
    )


def read_expert(
    path: str | Path, *, epoch_seconds: float, codes: Codes, start: datetime | None, duration: float | None
) -> Hypnogram:
    """As `read_hypnogram`, for a file that the user has named as the expert's."""
    return _warned(read_scoring(Path(path), epoch_seconds, codes)).hypnogram(epoch_seconds, start, duration)


def _warned(scoring: Scoring) -> Scoring:
    if scoring.ours:
        logging.getLogger("streamscore").warning(
            "%s holds streamscore's own calls. Unless an expert corrected them, they are no measure of accuracy.",
            printable(scoring.name),
        )
    return scoring


def _neighbours(path: Path) -> Iterator[list[Path]]:
    """The files that are named as this recording's hypnogram, by one convention after another."""
    stem = re.escape(path.stem)
    patterns = [
        rf"{stem}\.hypnogram\.(?!json$|png$|pdf$|svg$|bak$)\w+(\.gz)?",
        rf"{stem}[-_ ](hypnogram|hypno|sleepscoring){SUFFIX}",  # the last is HMC's
        rf"{stem}-nsrr\.xml",
        rf"{re.escape(re.sub('[-_]raw$', '', path.stem))}[-_]annot\.(fif|txt|csv)",  # MNE's
        rf"{stem}(-profusion|\.edf)?\.xml",
    ]
    if night := re.fullmatch(r"(.+).-PSG", path.stem, re.IGNORECASE):
        patterns.append(rf"{re.escape(night[1])}.-Hypnogram\.edf")  # Sleep-EDF: the odd letter names the scorer
    if entities := re.fullmatch(r"(.+)_i?eeg", path.stem):
        patterns.append(rf"{re.escape(entities[1])}_events\.tsv")

    folder = path.absolute().parent
    folders = [folder]
    for root in (folder, *folder.parents[:2]):
        if root.name == "edfs":  # NSRR keeps annotations in trees of their own, beside this one
            folders += [
                root.with_name(f"annotations-events-{kind}") / folder.relative_to(root)
                for kind in ("nsrr", "profusion")
            ]
    files: list[Path] = []
    for place in folders:
        with suppress(OSError):
            files += sorted(place.iterdir())
    for pattern in patterns:
        matches = re.compile(pattern, re.IGNORECASE).fullmatch
        yield [file for file in files if matches(file.name) and file.is_file()]
