"""`streamscore score`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from streamscore.cli import options
from streamscore.cli.scoring import chosen_model, compile_for
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable

OUT_HELP = (
    "Results, by suffix: .csv, .jsonl, .tsv (BIDS), .edf or .txt; or a folder. By default CSV on standard output."
)


def score(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE", help="Recordings: EDF, BDF, XDF, BrainVision, EEGLAB, FIF, OpenBCI or muse-lsl."),
    ],
    out: Annotated[Path | None, Option("--out", metavar="PATH", help=OUT_HELP)] = None,
    features: options.Features = False,
    eeg: options.Eeg = None,
    eog: options.Eog = None,
    emg: options.Emg = None,
    unit: options.Unit = None,
    model: options.ModelName = "default",
    no_filter: options.NoFilter = False,
    learn_minutes: options.LearnMinutes = None,
    jobs: options.Jobs = 1,
    force: options.Force = False,
    stream: options.Stream = None,
    others: options.With = None,
    join: options.Join = False,
    events: options.Events = None,
    invert: options.Invert = False,
) -> None:
    """Score recordings at full speed, with no screen.

    \b
    Examples:
      streamscore score night.edf --out night.csv
      streamscore score a.edf b.edf --out results --jobs 2
      streamscore score evening.vhdr morning.vhdr --join --out night.csv
    """
    from streamscore.engine.batch import score_files
    from streamscore.engine.plan import Plan
    from streamscore.pipeline.scorer import warm_up
    from streamscore.sources.file import StreamChoice

    if len(files) > 1 and not join and str(out or "-") == "-":
        raise StreamscoreError(
            "Several files need a place for their results. Name a folder with --out or, for one night, add --join."
        )
    chosen = chosen_model(model, no_filter, learn_minutes)
    choice = StreamChoice(eeg, eog, emg, unit, stream=stream, others=tuple(others or ()))
    errors = []
    plan = Plan(chosen, choice, out or Path("-"), features, force=force, events=events, invert=invert)
    compile_for(partial(warm_up, chosen, plan.detects, None if features else ()))
    for outcome in score_files(files, plan, jobs, join):
        for note in outcome.notes:
            print(printable(f"{outcome.file.name}: {note}"), file=sys.stderr)
        if outcome.statistics:
            print("\n".join(outcome.statistics.lines(outcome.scope)), file=sys.stderr)
        else:
            errors.append(outcome.error)
    if errors:
        raise StreamscoreError("\n".join(errors))
