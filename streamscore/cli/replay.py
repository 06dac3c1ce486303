"""`streamscore replay` and `streamscore demo`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from streamscore.cli import options
from streamscore.cli.scoring import chosen_model, watch

DEMO_SPEED = "600"  # a night in under a minute


def replay(
    file: Annotated[Path, Argument(metavar="FILE", help="An EDF, BDF or XDF file.")],
    speed: Annotated[str, Option("--speed", metavar="X", help="1 is real time; any factor, or max.")] = "1",
    eeg: options.Eeg = None,
    eog: options.Eog = None,
    emg: options.Emg = None,
    unit: options.Unit = None,
    model: options.ModelName = "default",
    no_filter: options.NoFilter = False,
    learn_minutes: options.LearnMinutes = None,
    out: options.Out = None,
    features: options.Features = False,
    record: options.Record = None,
    log: options.Log = None,
    resume: options.Resume = False,
    force: options.Force = False,
    trigger: options.Trigger = None,
    publish: options.Publish = False,
    truth: options.Truth = None,
    codes: options.Codes = None,
    epochs: options.Epochs = None,
    plain: options.PlainLines = False,
) -> None:
    """Play a recording into the monitor, as if it were live.

    \b
    Example:
      streamscore replay night.edf --speed 600 --truth night.hypnogram.txt
    """
    from streamscore.core.montage import LeadChoice
    from streamscore.cues import Rule
    from streamscore.engine.files import open_source, ready_for
    from streamscore.engine.plan import Plan
    from streamscore.sources.playback import Playback

    choice = LeadChoice(eeg, eog, emg, unit)
    chosen = chosen_model(model, no_filter, learn_minutes)
    source = Playback(open_source(file, chosen, choice), speed)
    plan = Plan(
        ready_for(file, chosen, choice),
        choice,
        out=out,
        features=features,
        record=record,
        log=log,
        force=force,
        resume=resume,
        epochs=epochs,
        publish=publish,
        triggers=tuple(map(Rule.parse, trigger or ())),
    )
    plan.check([file, *([truth] if truth else [])])
    expert = None
    if truth:
        from streamscore.sources.hypnograms import expert_hypnogram

        expert = expert_hypnogram(file, truth, epoch_seconds=chosen.epoch_seconds, codes=codes)
    watch([source], [plan], plain, expert)


def demo(
    speed: Annotated[
        str | None, Option("--speed", metavar="X", help=f"{DEMO_SPEED} in the monitor and max otherwise, by default.")
    ] = None,
    seed: Annotated[int, Option("--seed", min=0, metavar="N", help="Another seed gives another night.")] = 0,
    out: options.Out = None,
    record: options.Record = None,
    force: options.Force = False,
    epochs: options.Epochs = None,
    plain: options.PlainLines = False,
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

    plan = Plan(out=out, record=record, force=force, epochs=epochs)
    plan.check()
    speed = speed or ("max" if plain or not sys.stdout.isatty() else DEMO_SPEED)
    watch([Playback(open_source(synthetic_night(seed=seed), plan.model, plan.choice), speed)], [plan], plain)
