"""What `live`, `replay`, `demo` and `score` share."""

import gc
import os
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from typing import TYPE_CHECKING

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable

if TYPE_CHECKING:
    from streamscore.core.hypnogram import Hypnogram
    from streamscore.engine.bed import Bed
    from streamscore.engine.plan import Plan
    from streamscore.sources.base import Source
    from streamscore.staging.model import Model

TURN_SECONDS = 0.001  # the longest that drawing the screen may keep the interpreter from an epoch that is closing
LAST_WORDS_SECONDS = 5.0  # once the files are finished, how long a frozen terminal may keep a stopped run alive


def chosen_model(name: str, no_filter: bool, learn_minutes: float | None) -> "Model":
    """The model that the options describe."""
    from streamscore.methods.store import load_model

    model = load_model(name)
    if learn_minutes is not None:
        if "learn_minutes" not in model.settings:
            raise StreamscoreError(f"--learn-minutes is for a model that learns as it runs, like coimbra, not {name}.")
        model = model.with_settings(learn_minutes=learn_minutes)
    return model.with_settings(filter=False) if no_filter else model


def compile_for(build: Callable[[], object]) -> None:
    """Have the kernels ready that `build` asks for. On the first run that takes a while, and shows its progress."""
    from streamscore.kernels.jit import missing_for

    if jobs := missing_for(build):
        from streamscore.cli.learning import progress_bar
        from streamscore.engine.compiling import compile_all

        with progress_bar("Compiling", slow=True) as progress:
            compile_all(jobs, progress)
        build()


def watch(sources: Sequence["Source"], plans: Sequence["Plan"], plain: bool, expert: "Hypnogram | None" = None) -> None:
    """Run the sources in the monitor or as plain lines, and print each night's statistics."""
    from streamscore.engine.bed import Bed
    from streamscore.engine.run import run
    from streamscore.monitor import Controls, Monitor
    from streamscore.monitor.panels import FEATURES
    from streamscore.outputs.plain import Plain
    from streamscore.outputs.results import is_stream

    piped = any(path and is_stream(path) for plan in plans for path in (plan.out, plan.events, plan.cues))
    plain = plain or piped or not sys.stdout.isatty() or os.environ.get("TERM") == "dumb"
    stop, several = threading.Event(), len(sources) > 1
    beds = [
        Bed(
            source,
            plan,
            screen=Plain(None if plan.has_outputs else stop, f"{source.name}  " * several, not piped)
            if plain
            else None,
            only=() if plain else FEATURES,
        )
        for source, plan in zip(sources, plans, strict=True)
    ]
    beds[0].state.expert = expert and expert.in_terms_of(plans[0].model.stages)
    with ExitStack() as held:
        for bed in beds:  # a device that one bed lacks refuses them all, while someone is still there to see it
            held.enter_context(closing(bed.open_devices()))
        compile_for(max(beds, key=lambda bed: bed.plan.detects).warm_up)
        gc.freeze()  # so that no collection in mid-night has numba's objects to go through
        sys.setswitchinterval(TURN_SECONDS * (1 + len(beds) // 20))  # each bed that waits wakes once a turn
        if plain:
            run(beds, stop)
        else:
            lights, pacer = [bed.switch_lights for bed in beds], getattr(sources[0], "pacer", None)
            controls = Controls(stop, lights, pacer, [bed.arm for bed in beds], [bed.test_cue for bed in beds])
            with Monitor([bed.state for bed in beds], controls) as monitor:
                run(beds, stop, monitor.attend)

    last_words = threading.Thread(target=_sum_up, args=(beds, plain), daemon=True)
    last_words.start()
    last_words.join(LAST_WORDS_SECONDS if any(bed.stopped for bed in beds) else None)
    if last_words.is_alive():
        os._exit(1)  # any other way out would wait for the terminal too
    faults = [bed.error or StreamscoreError(alarm) for bed in beds for alarm in bed.state.alarms.values()]
    if len(faults) > 1:
        raise StreamscoreError("\n".join(dict.fromkeys(map(str, faults))))
    if faults:
        raise faults[0]


def _sum_up(beds: Sequence["Bed"], plain: bool) -> None:
    from rich.console import Console

    from streamscore.core.statistics import scope
    from streamscore.monitor.app import printed
    from streamscore.monitor.panels import agreement
    from streamscore.monitor.screens import final_hypnogram

    for bed in beds:
        bed.outputs.wait_for_screen()
    with suppress(OSError):  # the terminal may be closed
        for state in (bed.state for bed in beds if bed.state.calls):
            fired = [] if plain else [*map(str, state.firings), *state.cues.totals()]  # plain lines have shown them
            lines = [
                "",
                printable(state.name),
                *fired,
                *[""] * bool(fired),
                *state.statistics().lines(scope("live", state.lights_off, state.lights_on)),
                *filter(None, [agreement(state, ended=True)]),
            ]
            if plain:
                print("\n".join(lines), file=sys.stderr)
            else:
                console = Console()
                print("\n".join([*lines, ""]), flush=True)
                console.print(printed(console, final_hypnogram(state, console.width), console.width))
