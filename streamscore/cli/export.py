"""`streamscore export`: a night's features for training, or its bare signals for a blind scorer."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, echo

from streamscore.cli import options
from streamscore.cli.learning import Leads, Method, progress_bar
from streamscore.core.errors import StreamscoreError
from streamscore.core.files import claim
from streamscore.core.text import listing, printable

if TYPE_CHECKING:
    from streamscore.learning.inputs import Reading
    from streamscore.sources.file import StreamChoice

COPY_SUFFIXES = (".edf", ".bdf")

Recordings = Annotated[
    list[Path],
    Argument(metavar="RECORDING", help="Recordings or folders. For a table, each needs its hypnogram beside it."),
]
Out = Annotated[
    Path,
    options.option(
        "--out",
        "PATH",
        options.FILES,
        "A .csv or .csv.gz file, or with --blind an .edf or .bdf file. For several nights, a folder.",
    ),
]
Blind = Annotated[
    bool,
    options.option("--blind", None, options.FILES, "Copy the signals and the lights for a scorer, and nothing else."),
]
Subject = Annotated[
    str | None, options.option("--subject", "CODE", options.FILES, "Who was recorded; by default from the name.")
]


def export(
    recordings: Recordings,
    out: Out,
    method: Method = None,
    leads: Leads = "all",
    subject: Subject = None,
    eeg: options.Eeg = None,
    eog: options.Eog = None,
    emg: options.Emg = None,
    unit: options.Unit = None,
    stream: options.Stream = None,
    joined: options.With = None,
    truth: options.Truth = None,
    codes: options.Codes = None,
    jobs: options.Jobs = 1,
    force: options.Force = False,
    spares: options.Spares = None,
    blind: Blind = False,
    join: options.Join = False,
    times: options.Times = None,
) -> None:
    """Write each epoch's features beside the expert's stage, for train and evaluate; or copy a night for a scorer.

    \b
    Examples:
      streamscore export night.edf --subject S01 --out night.csv.gz
      streamscore export night.edf --blind --out for-scorer.edf
    """
    from streamscore.fitting.options import Options, parse_leads
    from streamscore.learning.inputs import reading_for
    from streamscore.sources.file import StreamChoice

    choice = StreamChoice(eeg, eog, emg, unit, spares=spares, stream=stream, others=tuple(joined or ()))
    if blind:
        for_tables = {"--method": method, "--subject": subject, "--truth": truth, "--codes": codes, "--unit": unit}
        for_tables |= {"--eeg": eeg, "--eog": eog, "--emg": emg, "--spares": spares, "--times": times}
        if unused := [flag for flag, value in for_tables.items() if value is not None]:
            raise StreamscoreError(f"--blind copies every signal as it is, so leave out {listing(unused)}.")
        _write_blind_copies(recordings, out, choice, join, force)
        return
    if join:
        raise StreamscoreError(
            "export takes --join only with --blind. For tables, export each part with its hypnogram."
        )
    if out.suffix.lower() in COPY_SUFFIXES:
        raise StreamscoreError(f"For a copy of the signals in {out.name}, add --blind. For a table, give a .csv file.")
    reading = reading_for(method or "default", Options(leads=parse_leads(leads)))
    reading = replace(reading, choice=choice, truth=truth, codes=codes, times=times, labelled=True)
    _write_tables(recordings, out, reading, subject, jobs, force)


def _write_tables(
    recordings: Sequence[Path], out: Path, reading: "Reading", subject: str | None, jobs: int, force: bool
) -> None:
    """Write a table of features and stages for each recording."""
    from streamscore.learning.inputs import load_nights
    from streamscore.learning.tables import SUFFIXES, write_table

    paths = _recordings_in(recordings)
    targets = _targets(paths, out, SUFFIXES, ".csv.gz", force)
    with progress_bar("Reading") as progress:
        nights = load_nights(paths, reading, jobs=jobs, progress=progress)
    for night, target in zip(nights, targets, strict=True):
        write_table(replace(night, subject=subject or night.subject), claim(target, force))
        echo(printable(f"Wrote {target}: {len(night)} epochs, {len(night.names)} features"))


def _write_blind_copies(recordings: Sequence[Path], out: Path, choice: "StreamChoice", join: bool, force: bool) -> None:
    """Write a blind copy of each recording, or one of all if they are to be joined."""
    from streamscore.sources.blind_copy import write_blind_copy
    from streamscore.sources.file import opened

    paths = _recordings_in(recordings)
    nights = [paths] if join else [[path] for path in paths]
    if out.suffix.lower() in (".csv", ".gz"):
        raise StreamscoreError(f"--blind writes a recording. Give --out a name that ends in .edf, not {out.name}.")
    suffix = ".bdf" if any(path.suffix.lower() == ".bdf" for path in paths) else ".edf"
    targets = _targets([parts[0] for parts in nights], out, COPY_SUFFIXES, suffix, force, inputs=paths)
    for parts, target in zip(nights, targets, strict=True):
        remarks = write_blind_copy(opened(parts, choice), target)
        echo(printable(" ".join([f"Wrote {target}: the signals and the lights.", *remarks])))


def _recordings_in(inputs: Sequence[Path]) -> list[Path]:
    """List the recordings among some files and in some folders."""
    from streamscore.learning.inputs import find_inputs
    from streamscore.learning.tables import is_table

    paths = [path for path in find_inputs(inputs) if not is_table(path)]
    if not paths:
        raise StreamscoreError("export takes recordings, not tables.")
    return paths


def _targets(
    nights: Sequence[Path], out: Path, suffixes: Sequence[str], suffix: str, force: bool, inputs: Sequence[Path] = ()
) -> list[Path]:
    """Name each night's file, and check that it may be written. `out` is a folder unless it has one of `suffixes`."""
    from streamscore.learning.inputs import name_of

    is_one_file = out.name.lower().endswith(tuple(suffixes))
    targets = [out if is_one_file else out / f"{name_of(path)}{suffix}" for path in nights]
    if len(set(targets)) < len(targets):
        raise StreamscoreError(
            "Several recordings would go to one file. Give a folder as --out, and recordings whose names differ."
        )
    for target in targets:
        # Even --force must not put a copy in the place of the only file that has the stages and the cues.
        if target.exists() and any(target.samefile(path) or target.parent.samefile(path) for path in inputs):
            raise StreamscoreError(f"{target} is the recording itself. Give --out another name.")
    if not is_one_file:
        try:
            out.mkdir(exist_ok=True)
        except OSError as error:
            raise StreamscoreError(f"Cannot make the folder {out}: {error.strerror}. Choose another.") from None
    return [claim(target, force) for target in targets]
