"""`streamscore score`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument

from streamscore.cli import options
from streamscore.cli.scoring import chosen_model, compile_for, results_paths
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable

FILE_HELP = "Recordings: EDF, BDF, XDF, BrainVision, EEGLAB, FIF, OpenBCI or muse-lsl."


def score(
    files: Annotated[list[Path], Argument(metavar="FILE", help=FILE_HELP)],
    out: options.Out = None,
    features: options.Features = False,
    force: options.Force = False,
    eeg: options.Eeg = None,
    eog: options.Eog = None,
    emg: options.Emg = None,
    spares: options.Spares = None,
    unit: options.Unit = None,
    invert: options.Invert = False,
    beds: options.Beds = None,
    model: options.ModelName = "default",
    no_filter: options.NoFilter = False,
    learn_minutes: options.LearnMinutes = None,
    second_opinion: options.SecondOpinion = None,
    stream: options.Stream = None,
    others: options.With = None,
    join: options.Join = False,
    events: options.Events = None,
    jobs: options.Jobs = 1,
) -> None:
    """Score recordings at full speed, with no screen.

    Without --out, the results go to standard output as CSV.

    \b
    Examples:
      streamscore score night.edf --out night.csv
      streamscore score a.edf b.edf --out results/ --jobs 2
      streamscore score evening.vhdr morning.vhdr --join --out night.csv
    """
    from streamscore.engine.batch import score_files
    from streamscore.engine.bed_channels import parse_beds
    from streamscore.engine.plan import Plan
    from streamscore.pipeline.scorer import warm_up
    from streamscore.sources.file import StreamChoice

    bed_channels = parse_beds(beds or ())
    out = out or ["-"]
    if "-" in out and len(files) > 1 and not join:
        raise StreamscoreError(
            "Several files need a place for their results. Name a folder with --out or, for one night, add --join."
        )
    if "-" in out and len(bed_channels) > 1:
        raise StreamscoreError("Several beds need a place for their results. Name a file or a folder with --out.")
    chosen = chosen_model(model, no_filter, learn_minutes)
    choice = StreamChoice(eeg, eog, emg, unit, spares=spares, stream=stream, others=tuple(others or ()))
    plan = Plan(chosen, choice, features=features, force=force, events=events, invert=invert)
    plan = plan.with_results(results_paths(out))
    compile_for(partial(warm_up, chosen, plan.detects, None if features else ()))
    errors = []
    for outcome in score_files(files, plan, jobs, join, beds=bed_channels, second_opinion=second_opinion):
        name = f"{outcome.file.name}, {outcome.bed}" if outcome.bed else outcome.file.name
        for note in outcome.notes:
            print(printable(f"{name}: {note}"), file=sys.stderr)
        if outcome.statistics:
            print("\n".join(outcome.statistics.lines(outcome.scope)), file=sys.stderr)
        else:
            errors.append(outcome.error)
    if errors:
        raise StreamscoreError("\n".join(errors))
