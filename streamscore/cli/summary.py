"""`streamscore summary`: a cohort in one table."""

import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated

from typer import Argument

from streamscore.cli import options
from streamscore.cli.learning import progress_bar
from streamscore.cli.options import FILES, MODEL, option
from streamscore.cli.report import LightPhaseOption, RecordedModel
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import counted, printable

if TYPE_CHECKING:
    from streamscore.cohort.inputs import NightFile

Paths = Annotated[list[Path], Argument(metavar="PATH", help="Recordings, results files, folders, or a study.")]
Table = Annotated[Path | None, option("--out", "FILE.csv", FILES, "The table. By default it is printed.")]
Page = Annotated[Path | None, option("--page", "FILE.html", FILES, "Also write a page that shows the group.")]
CueTable = Annotated[Path | None, option("--cue-table", "FILE.csv", FILES, "Also write a row for every cue.")]
NoEvents = Annotated[
    bool, option("--no-events", None, MODEL, "Count no spindles, slow waves or arousals. It is faster.")
]
Stages = Annotated[str, option("--stages", "KIND", MODEL, "Whose stages count: live, settled, reviewed or expert.")]


def summary(
    paths: Paths,
    out: Table = None,
    page: Page = None,
    cue_table: CueTable = None,
    force: options.Force = False,
    stages: Stages = "settled",
    model: RecordedModel = None,
    second_opinion: options.SecondOpinion = None,
    light_phase: LightPhaseOption = None,
    eeg: options.Eeg = None,
    eog: options.Eog = None,
    emg: options.Emg = None,
    spares: options.Spares = None,
    unit: options.Unit = None,
    stream: options.Stream = None,
    others: options.With = None,
    codes: options.Codes = None,
    times: options.Times = None,
    no_events: NoEvents = False,
    jobs: options.Jobs = 1,
) -> None:
    """Write a table with a row for each night.

    A row has the sleep statistics, and band power, DFA and events by stage. A night that fails gets a row with its
    error, and stops no other.

    \b
    Examples:
      streamscore summary nights/ --out cohort.csv --page cohort.html
      streamscore summary study/ --out nights.csv --cue-table cues.csv
    """
    from streamscore.cohort.cues import CUE_COLUMNS
    from streamscore.cohort.inputs import find_nights
    from streamscore.cohort.night import Request
    from streamscore.cohort.summary import TableWriter, aligned, summarize_nights
    from streamscore.core.files import replacing
    from streamscore.core.phases import LightPhase
    from streamscore.sources.file import StreamChoice

    choice = StreamChoice(eeg, eog, emg, unit, stream=stream, others=tuple(others or ()), spares=spares)
    light = LightPhase.parse(light_phase) if light_phase else None
    nights = find_nights(paths)
    _claim_outputs({"--out": out, "--cue-table": cue_table, "--page": page}, nights, force)
    results = summarize_nights(
        nights, Request(stages.lower(), model, choice, codes, light, second_opinion, times, not no_events), jobs
    )

    with ExitStack() as files:

        def create(path: Path) -> IO[str]:
            return files.enter_context(files.enter_context(replacing(path)).open("w", encoding="utf-8", newline=""))

        labels = dict.fromkeys(name for night in nights for name in night.labels)
        cues = TableWriter(create(cue_table), ["night", *labels, *CUE_COLUMNS]) if cue_table else None
        rows, drawn = [], []
        with progress_bar("Summing up", slow=True) as progress:
            for done, night in enumerate(results, 1):
                rows += night.rows
                if cues:
                    cues.write(night.cue_rows)
                if page:
                    drawn.append(replace(night, cue_rows=[]))
                progress(done / len(nights))
        rows = aligned(rows)
        TableWriter(create(out) if out else sys.stdout, list(rows[0])).write(rows)
    if page:
        from streamscore.cohort.page import render_cohort

        name = paths[0].resolve().name if len(paths) == 1 else counted(len(nights), "night")
        with replacing(page) as draft:
            draft.write_text(render_cohort(name, drawn), encoding="utf-8")

    for line in dict.fromkeys(f"{row['night']}: {row['remarks']}" for row in rows if row["remarks"]):
        print(printable(line), file=sys.stderr)
    if errors := [f"{row['night']}: {row['error']}" for row in rows if row["error"]]:
        more = f" {len(errors) - 1} more failed: see the column 'error'." if len(errors) > 1 else ""
        raise StreamscoreError(
            f"{errors[0]}\nThe table has the other {counted(len(nights) - len(errors), 'night')}.{more}"
        )


def _claim_outputs(outputs: dict[str, Path | None], nights: "list[NightFile]", force: bool) -> None:
    """Refuse, before any work is done, an output that has the wrong suffix or would replace another file."""
    from streamscore.core.files import claim

    taken = {night.path.resolve() for night in nights}
    for flag, path in outputs.items():
        if path is None:
            continue
        suffixes = (".html", ".htm") if flag == "--page" else (".csv",)
        if path.suffix.lower() not in suffixes:
            raise StreamscoreError(f"{flag} cannot write {printable(path.name)}. End the name in {suffixes[0]}.")
        if path.resolve() in taken:
            raise StreamscoreError(f"{path} is named for two jobs. Give each file a name of its own.")
        taken.add(claim(path, force).resolve())
