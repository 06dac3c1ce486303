"""`streamscore bench`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument

from streamscore.cli import options
from streamscore.cli.options import option
from streamscore.core.text import printable

EPOCHS = 960  # 8 h
PACED_EPOCHS = 20
ROUND_TRIPS = 100  # at most, for --end-to-end
SIGNAL, MEASURING = "The signal", "Measuring"  # sections of the help


def bench(
    file: Annotated[Path | None, Argument(metavar="[FILE]", help="A recording; by default a synthetic night.")] = None,
    model: options.ModelName = "default",
    rate: Annotated[float, option("--rate", "HZ", SIGNAL, "The sampling rate of the synthetic night.")] = 100,
    channels: Annotated[
        int, option("--channels", "N", SIGNAL, "The number of channels of the synthetic night.", min=1, max=4096)
    ] = 1,
    chunk: Annotated[
        float, option("--chunk", "SECONDS", SIGNAL, "The length of signal in each push.", min=1e-5, max=3600)
    ] = 0.1,
    epochs: Annotated[
        int | None,
        option("--epochs", "N", SIGNAL, f"The epochs to score: {EPOCHS}, or {PACED_EPOCHS} with --paced.", min=1),
    ] = None,
    paced: Annotated[bool, option("--paced", None, MEASURING, "Sleep between pushes, as a live run does.")] = False,
    speed: Annotated[
        float, option("--speed", "X", MEASURING, "The pace of --paced, as a multiple of real time.", min=0.1)
    ] = 30,
    end_to_end: Annotated[
        bool, option("--end-to-end", None, MEASURING, "Also time stages and markers over LSL, on this machine only.")
    ] = False,
    eeg: options.Eeg = None,
    eog: options.Eog = None,
    emg: options.Emg = None,
    unit: options.Unit = None,
    as_json: Annotated[bool, option("--json", None, MEASURING, "Print one JSON object.")] = False,
    spares: options.Spares = None,
) -> None:
    """Measure latency and cost per epoch on this machine.

    \b
    Example:
      streamscore bench --rate 1000 --channels 64 --epochs 200
    """
    from streamscore.bench import summary, workloads
    from streamscore.core.montage import LeadChoice
    from streamscore.methods.store import load_model

    loaded_model, choice = load_model(model), LeadChoice(eeg, eog, emg, unit, spares=spares)
    count = epochs or (PACED_EPOCHS if paced else EPOCHS)
    if file:
        work = workloads.from_file(file, loaded_model, count, choice)
    else:
        work = workloads.synthetic(rate, channels, loaded_model, count, choice)
    result = summary.measure(work, chunk, model, speed if paced else None)
    if end_to_end:
        from streamscore.bench.end_to_end import end_to_end_seconds, spindle_seconds

        given = {"model": model, "eeg": eeg, "eog": eog, "emg": emg, "unit": unit, "spares": spares}
        live_options = [f"--{name}={value}" for name, value in given.items() if value]
        for key, timer in zip(summary.TRIPS, (end_to_end_seconds, spindle_seconds), strict=True):
            ours, bare = timer(replace(work, epochs=min(count, ROUND_TRIPS)), chunk, live_options)
            result[key] = summary.round_trips(ours, bare) if len(ours) else None
    print(json.dumps(result) if as_json else "\n".join(map(printable, summary.lines(result))))
