"""What `live`, `replay`, `demo` and `score` share."""

import gc
import os
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from streamscore.cli.page import PageOptions, taking_commands
from streamscore.core.errors import StreamscoreError, describe_error
from streamscore.core.text import printable

if TYPE_CHECKING:
    from streamscore.core.bed_state import BedState
    from streamscore.core.hypnogram import Hypnogram
    from streamscore.engine.bed import Bed
    from streamscore.engine.plan import Plan
    from streamscore.monitor.channels import RecentSamples
    from streamscore.sources.base import Source
    from streamscore.staging.model import Model

# The longest that drawing the screen may keep Python's interpreter lock from an epoch that is closing. Each thread
# that waits for the lock wakes once in this time, so the time is added again for every `BEDS_PER_SWITCH` beds.
SWITCH_SECONDS = 0.001
BEDS_PER_SWITCH = 20
SUMMARY_SECONDS = 5.0  # Once the files are finished, how long a frozen terminal may keep a stopped run alive.


def chosen_model(name: str, no_filter: bool, learn_minutes: float | None) -> "Model":
    """Load the model `name`, with the settings that `no_filter` and `learn_minutes` ask for."""
    from streamscore.methods.store import load_model

    model = load_model(name)
    if learn_minutes is not None:
        if "learn_minutes" not in model.settings:
            raise StreamscoreError(f"--learn-minutes is for a model that learns as it runs, like coimbra, not {name}.")
        model = model.with_settings(learn_minutes=learn_minutes)
    return model.with_settings(filter=False) if no_filter else model


def results_paths(values: Sequence[str] | None) -> list[Path]:
    """Turn the `values` of `--out` into paths, and create the folder for each value that ends in a slash."""
    for value in values or ():
        if value.endswith(("/", os.sep)):
            Path(value).mkdir(parents=True, exist_ok=True)
    return list(dict.fromkeys(map(Path, values or ())))


def compile_for(build: Callable[[], object]) -> None:
    """Get the kernels ready that `build` asks for. On the first run that takes a while, and shows its progress."""
    from streamscore.kernels.jit import missing_for

    if jobs := missing_for(build):
        from streamscore.cli.learning import progress_bar
        from streamscore.engine.compiling import compile_all

        with progress_bar("Compiling", slow=True) as progress:
            compile_all(jobs, progress)
        build()


def run_beds(
    sources: Sequence["Source"],
    plans: Sequence["Plan"],
    plain: bool,
    expert: "Hypnogram | None" = None,
    page: PageOptions | None = None,
) -> None:
    """Run each source as a bed, print each night's statistics, and raise whatever went wrong.

    Parameters
    ----------
    sources : sequence of Source
        A source for each bed.
    plans : sequence of Plan
        A plan for each bed.
    plain : bool
        Whether to print plain lines. They also take the monitor's place where there is no terminal for it.
    expert : Hypnogram or None
        An expert's scoring of the first bed's night.
    page : PageOptions or None
        How to serve a page, if one is wanted.
    """
    from streamscore.engine.awake import keep_awake
    from streamscore.engine.bed import Bed
    from streamscore.engine.run import run
    from streamscore.monitor.channels import RecentSamples
    from streamscore.monitor.panels import FEATURES
    from streamscore.outputs.plain import Plain
    from streamscore.outputs.results import is_stream

    piped = any(is_stream(path) for plan in plans for path in plan.output_paths)
    plain = plain or piped or not sys.stdout.isatty() or os.environ.get("TERM") == "dumb"
    stop = threading.Event()
    recent_samples = [RecentSamples(source) for source in sources]
    beds = []
    for source, plan, samples in zip(sources, plans, recent_samples, strict=True):
        if plain:
            prefix = f"{source.name}  " if len(sources) > 1 else ""
            screen = Plain(None if plan.has_outputs else stop, prefix, epochs=not piped)
            beds.append(Bed(source, plan, screen=screen, only=()))
        else:
            beds.append(Bed(source, plan, [samples], only=FEATURES))
    beds[0].state.expert = expert and expert.in_terms_of(plans[0].model.stages)
    with ExitStack() as held:
        for bed in beds:  # A device that one bed lacks refuses them all, while someone is still there to see it.
            held.enter_context(closing(bed.open_devices()))
        compile_for(max(beds, key=lambda bed: bed.plan.detects).warm_up)
        if not sources[0].waits:
            held.enter_context(keep_awake(beds[0].say))
        address = held.enter_context(taking_commands(beds, page))
        gc.freeze()  # A collection of garbage in mid-night then need not go through numba's many objects.
        sys.setswitchinterval(SWITCH_SECONDS * (1 + len(beds) // BEDS_PER_SWITCH))
        if plain:
            run(beds, stop)
        else:
            _run_in_monitor(beds, recent_samples, stop, address)

    printer = threading.Thread(target=_print_summaries, args=(beds, plain), daemon=True)
    printer.start()
    printer.join(SUMMARY_SECONDS if any(bed.stopped for bed in beds) else None)
    if printer.is_alive():
        os._exit(1)  # Any other way out would wait for the terminal too.
    _raise_failures(beds)


def _run_in_monitor(
    beds: Sequence["Bed"], samples: Sequence["RecentSamples"], stop: threading.Event, address: str
) -> None:
    from streamscore.engine.run import run
    from streamscore.monitor import Controls, Monitor
    from streamscore.sources.playback import Playback

    pacers = [bed.source.pacer for bed in beds if isinstance(bed.source, Playback)]
    controls = Controls(
        stop,
        lights=[partial(bed.switch_lights, by="key") for bed in beds],
        pacer=pacers[0] if pacers else None,
        arms=[partial(bed.arm, by="key") for bed in beds],
        tests=[partial(bed.test_cue, by="key") for bed in beds],
        commands=[bed.command for bed in beds],
        samples=samples,
        address=address,
        confirm_quit=not pacers and any(bed.plan.record for bed in beds),
    )
    with Monitor([bed.state for bed in beds], controls) as monitor:

        def serve_keys(seconds: float) -> None:
            monitor.attend(seconds)
            for pacer in pacers[1:]:  # The keys steer the first bed's replay, and the other beds follow it.
                if (pacer.speed, pacer.paused) != (pacers[0].speed, pacers[0].paused):
                    pacer.speed, pacer.paused = pacers[0].speed, pacers[0].paused

        run(beds, stop, serve_keys)


def _raise_failures(beds: Sequence["Bed"]) -> None:
    """Raise the error of each bed that failed, and the fault of each output or device that was failing at the end."""
    failures: list[Exception] = []
    for bed in beds:
        failures += [bed.error] if bed.error else map(StreamscoreError, bed.state.alarms.values())
    if len(failures) == 1:
        raise failures[0]
    if failures:
        raise StreamscoreError("\n".join(dict.fromkeys(map(describe_error, failures))))


def _print_summaries(beds: Sequence["Bed"], plain: bool) -> None:
    from rich.console import Console

    from streamscore.monitor.app import printed
    from streamscore.monitor.screens import final_hypnogram

    for bed in beds:
        bed.outputs.wait_for_screen()
    with suppress(OSError):  # The terminal may have been closed.
        for state in (bed.state for bed in beds):
            if plain:
                if state.calls:
                    print("\n".join(_summary(state, with_firings=False)), file=sys.stderr)
            elif state.calls:
                console = Console()
                print("\n".join([*_summary(state, with_firings=True), ""]), flush=True)
                console.print(printed(console, final_hypnogram(state, console.width), console.width))
            elif not state.alarms:  # The monitor has gone, and there is no night to show in its place.
                print(printable(f"{state.name}: {state.ended}"))


def _summary(state: "BedState", with_firings: bool) -> list[str]:
    """Return the lines that sum up a night. Plain lines have shown the triggers' firings already."""
    from streamscore.core.statistics import scope
    from streamscore.monitor.panels import agreement

    lines = ["", printable(state.name)]
    firings = [*map(str, state.firings), *state.cues.totals()]
    if with_firings and firings:
        lines += [*firings, ""]
    lines += state.statistics().lines(scope("live", state.lights_off, state.lights_on))
    if with_expert := agreement(state, ended=True):
        lines.append(with_expert)
    return lines
