"""`streamscore replay` and `streamscore demo`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from streamscore.cli import options
from streamscore.cli.page import Listen, Web, page_options
from streamscore.cli.running import RunOptions, plans_for_channels, with_run_options
from streamscore.cli.scoring import results_paths, run_beds

DEMO_SPEED = "600"  # a night in under a minute
DEMO_SPEED_WITH_PAGE = "30"  # an epoch a second, which leaves time to look around


@with_run_options
def replay(
    run: RunOptions,
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.")],
    speed: Annotated[str, Option("--speed", metavar="X", help="1 is real time; any factor, or max.")] = "1",
    stream: options.Stream = None,
) -> None:
    """Play a recording into the monitor, as if it were live.

    \b
    Example:
      streamscore replay night.edf --speed 600 --truth night.hypnogram.txt
    """
    from streamscore.engine.files import open_source, ready_for
    from streamscore.sources.file import opened
    from streamscore.sources.hypnograms import expert_hypnogram
    from streamscore.sources.playback import Playback
    from streamscore.sources.shared import select_channels

    plan, beds = run.plan(stream), run.bed_channels()
    if beds:  # Each bed reads in a thread of its own, and so opens the file for itself.
        recordings = [select_channels(opened(file, plan.choice), labels) for labels in beds.values()]
        for recording, name in zip(recordings, beds, strict=True):
            recording.name = name
        plans = plans_for_channels(plan, beds)
    else:
        recordings, plans = [opened(file, plan.choice)], plan.for_beds([file.stem])
    sources = []
    for number, (recording, each) in enumerate(zip(recordings, plans, strict=True)):
        sources.append(Playback(open_source(recording, each.model, each.choice), speed))
        each.check([file, run.truth] if run.truth else [file])
        plans[number] = replace(each, model=ready_for(recording, each.model, each.choice))
    expert = None
    if run.truth:
        expert = expert_hypnogram(
            file, run.truth, epoch_seconds=plan.model.epoch_seconds, codes=run.codes, times=run.times
        )
    run_beds(sources, plans, run.plain, expert, page_options(run.web, run.listen))


def demo(
    speed: Annotated[
        str | None,
        Option(
            "--speed",
            metavar="X",
            help=f"By default {DEMO_SPEED} in the monitor, {DEMO_SPEED_WITH_PAGE} with --web, or max.",
        ),
    ] = None,
    seed: Annotated[int, Option("--seed", min=0, metavar="N", help="Another seed gives another night.")] = 0,
    out: options.Out = None,
    record: options.Record = None,
    force: options.Force = False,
    epochs: options.Epochs = None,
    plain: options.PlainLines = False,
    web: Web = False,
    listen: Listen = None,
) -> None:
    """Watch a synthetic night. It needs no file and no network.

    \b
    Example:
      streamscore demo --speed 1200
    """
    from replay import synthetic_night
    from streamscore.engine.files import open_source
    from streamscore.engine.plan import Plan
    from streamscore.sources.playback import Playback

    [plan] = Plan(record=record, force=force, epochs=epochs).with_results(results_paths(out)).for_beds(["demo"])
    plan.check()
    page = page_options(web, listen, open_browser=sys.stderr.isatty())
    if page:
        speed = speed or DEMO_SPEED_WITH_PAGE
    speed = speed or ("max" if plain or not sys.stdout.isatty() else DEMO_SPEED)
    run_beds(
        [Playback(open_source(synthetic_night(seed=seed), plan.model, plan.choice), speed)], [plan], plain, page=page
    )
