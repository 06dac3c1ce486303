"""The first run's compilation, on several cores. Workers fill numba's cache, from which this process then loads."""

import os
import signal
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

from streamscore.engine.parallel import process_context
from streamscore.kernels.jit import Job, Jobs

MOST_WORKERS = 3  # the largest kernel is a third of the work
TICK = 0.2  # s


def compile_all(jobs: Jobs, progress: Callable[[float], None]) -> None:
    """The largest first. What a worker fails to do is left to be compiled when it is first needed."""
    ordered = sorted(jobs.items(), key=lambda job: -job[0].size)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ImportError):  # a system without shared locks
        context = process_context()
        taken, done = context.Value("i"), context.Value("i")
        workers = [
            context.Process(target=_work, args=(ordered, taken, done), daemon=True)
            for _ in range(min(cores, MOST_WORKERS, len(jobs)))
        ]
        for worker in workers:
            worker.start()
        while busy := [worker.sentinel for worker in workers if worker.is_alive()]:
            wait(busy, TICK)
            progress(done.get_obj().value / sum(job.size for job in jobs))


def _work(ordered: list[tuple[Job, set[Any]]], taken: Any, done: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # without a traceback
    with suppress(Exception):
        while True:
            with taken.get_lock():
                place, taken.value = taken.value, taken.value + 1
            if place >= len(ordered):
                return
            job, signatures = ordered[place]
            job.run(signatures)
            with done.get_lock():
                done.value += job.size
