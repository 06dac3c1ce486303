"""`streamscore live` and `streamscore streams`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from streamscore.cli import options
from streamscore.cli.scoring import chosen_model, watch
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable


def live(
    streams: Annotated[
        list[str] | None, Argument(metavar="[STREAM]...", help="Names or source ids; by default the only EEG stream.")
    ] = None,
    eeg: options.Eeg = None,
    eog: options.Eog = None,
    emg: options.Emg = None,
    unit: options.Unit = None,
    model: options.ModelName = "default",
    no_filter: options.NoFilter = False,
    learn_minutes: options.LearnMinutes = None,
    save_model: Annotated[
        Path | None, Option("--save-model", metavar="FILE", help="At the end, keep what the model has learnt.")
    ] = None,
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
    wait: Annotated[
        float, Option("--wait", min=0, metavar="SECONDS", help="How long to wait for a stream at the start; or inf.")
    ] = 15,
) -> None:
    """Score LSL streams, each as a bed of its own.

    With several streams, each one's name joins the names of its files.

    \b
    Example:
      streamscore live bed1 --record night.edf --out night.csv
    """
    from replay import lsl
    from streamscore.core.montage import LeadChoice
    from streamscore.cues import Rule
    from streamscore.engine.plan import Plan
    from streamscore.sources.hypnograms import read_hypnogram
    from streamscore.sources.lsl import LslSource

    lsl.load()
    names = list(dict.fromkeys(streams or [""]))
    plan = Plan(
        chosen_model(model, no_filter, learn_minutes),
        LeadChoice(eeg, eog, emg, unit),
        out=out,
        features=features,
        record=record,
        log=log,
        save_model=save_model,
        force=force,
        resume=resume,
        epochs=epochs,
        publish=publish,
        triggers=tuple(map(Rule.parse, trigger or ())),
    )
    plans = plan.for_beds(names)
    for each in plans:
        each.check([truth] if truth else [])
    if truth and len(names) > 1:
        raise StreamscoreError("--truth is the hypnogram of one night. Name one stream, or leave it out.")
    expert = read_hypnogram(truth, epoch_seconds=plan.model.epoch_seconds, codes=codes) if truth else None
    watch([LslSource(name or None, wait) for name in names], plans, plain, expert)


def streams(
    wait: Annotated[float, Option("--wait", min=0.1, max=600, metavar="SECONDS", help="How long to listen.")] = 2,
) -> None:
    """List the LSL streams in reach.

    \b
    Example:
      streamscore streams
    """
    from streamscore.sources.lsl import list_streams

    found = list_streams(wait)
    if not found:
        raise StreamscoreError("No LSL stream is in reach. Start the sender, and check the network and the firewall.")
    rows = [("name", "type", "channels", "rate", "source id", "host")]
    for each in found:
        rate = f"{each.rate:g} Hz" if each.rate else "irregular"
        rows.append((each.name, each.type, str(each.width), rate, each.source_id, each.host))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(printable("  ".join(map(str.ljust, row, widths)).rstrip()))
