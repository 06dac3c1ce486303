"""`streamscore export`: training data without the raw signal."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo

from streamscore.cli.learning import Leads, Method, progress_bar
from streamscore.cli.options import Codes, Eeg, Emg, Eog, Force, Jobs, Stream, Truth, Unit, With
from streamscore.core.errors import StreamscoreError
from streamscore.core.files import claim
from streamscore.core.text import printable


def export(
    recordings: Annotated[
        list[Path], Argument(metavar="RECORDING", help="Recordings with their hypnograms beside them, or folders.")
    ],
    out: Annotated[
        Path,
        Option("--out", metavar="PATH", help="A .csv or .csv.gz file for one night, or a folder for a table each."),
    ],
    method: Method = None,
    leads: Leads = "all",
    subject: Annotated[str | None, Option(metavar="CODE", help="Who was recorded; by default from the name.")] = None,
    eeg: Eeg = None,
    eog: Eog = None,
    emg: Emg = None,
    unit: Unit = None,
    stream: Stream = None,
    joined: With = None,
    truth: Truth = None,
    codes: Codes = None,
    jobs: Jobs = 1,
    force: Force = False,
) -> None:
    """Write each epoch's features beside the expert's stage, as a table that train and evaluate accept.

    \b
    Example:
      streamscore export night.edf --subject S01 --out night.csv.gz
    """
    from streamscore.fitting.options import Options, parse_leads
    from streamscore.learning.inputs import find_inputs, load_nights, name_of, reading_for
    from streamscore.learning.tables import SUFFIXES, is_table, write_table
    from streamscore.sources.file import StreamChoice

    reading = reading_for(method or "default", Options(leads=parse_leads(leads)))
    reading = replace(
        reading,
        choice=StreamChoice(eeg, eog, emg, unit, stream=stream, others=tuple(joined or ())),
        truth=truth,
        codes=codes,
        labelled=True,
    )
    paths = [path for path in find_inputs(recordings) if not is_table(path)]
    if not paths:
        raise StreamscoreError("export takes recordings, not tables.")
    one_table = out.name.lower().endswith(SUFFIXES)
    targets = [out if one_table else out / f"{name_of(path)}.csv.gz" for path in paths]
    if len(set(targets)) < len(targets):
        raise StreamscoreError(
            "Several recordings would go to one table. Give a folder as --out, and recordings whose names differ."
        )
    if not one_table:
        try:
            out.mkdir(exist_ok=True)
        except OSError as error:
            raise StreamscoreError(f"Cannot make the folder {out}: {error.strerror}. Choose another.") from None
    for target in targets:
        claim(target, force)
    with progress_bar("Reading") as progress:
        nights = load_nights(paths, reading, jobs=jobs, progress=progress)
    for night, target in zip(nights, targets, strict=True):
        write_table(replace(night, subject=subject or night.subject), claim(target, force))
        echo(printable(f"Wrote {target}: {len(night)} epochs, {len(night.names)} features"))
