"""`streamscore bench`."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from streamscore.cli import options
from streamscore.core.text import printable

EPOCHS, PACED_EPOCHS, ROUND_TRIPS = 960, 20, 100


def bench(
    file: Annotated[Path | None, Argument(metavar="[FILE]", help="A recording; by default a synthetic night.")] = None,
    model: options.ModelName = "default",
    rate: Annotated[float, Option("--rate", metavar="HZ", help="The sampling rate of the synthetic night.")] = 100,
    channels: Annotated[
        int, Option("--channels", min=1, max=4096, metavar="N", help="The number of channels of the synthetic night.")
    ] = 1,
    chunk: Annotated[
        float, Option("--chunk", min=1e-5, max=3600, metavar="SECONDS", help="The seconds of signal in each push.")
    ] = 0.1,
    epochs: Annotated[
        int | None,
        Option(
            "--epochs",
            min=1,
            metavar="N",
            help=f"The epochs to score: by default {EPOCHS}, or {PACED_EPOCHS} with --paced.",
        ),
    ] = None,
    paced: Annotated[bool, Option("--paced", help="Sleep between pushes, as a live run does.")] = False,
    speed: Annotated[
        float, Option("--speed", min=0.1, metavar="X", help="The pace of --paced, as a multiple of real time.")
    ] = 30,
    end_to_end: Annotated[bool, Option("--end-to-end", help="Also time stages and markers over LSL.")] = False,
    eeg: options.Eeg = None,
    eog: options.Eog = None,
    emg: options.Emg = None,
    unit: options.Unit = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Measure latency and cost per epoch on this machine.

    \b
    Example:
      streamscore bench --rate 1000 --channels 64 --epochs 200
    """
    from streamscore.bench import summary, workloads
    from streamscore.core.montage import LeadChoice
    from streamscore.methods.store import load_model

    chosen, choice = load_model(model), LeadChoice(eeg, eog, emg, unit)
    count = epochs or (PACED_EPOCHS if paced else EPOCHS)
    if file:
        work = workloads.from_file(file, chosen, count, choice)
    else:
        work = workloads.synthetic(rate, channels, chosen, count, choice)
    result = summary.measure(work, chunk, model, speed if paced else None)
    if end_to_end:
        from streamscore.bench.end_to_end import end_to_end_seconds, spindle_seconds

        passed = [f"--{name}={value}" for name, value in (asdict(choice) | {"model": model}).items() if value]
        for key, timed in zip(summary.TRIPS, (end_to_end_seconds, spindle_seconds), strict=True):
            ours, bare = timed(replace(work, epochs=min(count, ROUND_TRIPS)), chunk, passed)
            result[key] = summary.round_trips(ours, bare) if len(ours) else None
    print(json.dumps(result) if as_json else "\n".join(map(printable, summary.lines(result))))
