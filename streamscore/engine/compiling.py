"""Compiling on several cores at the first run. Worker processes fill numba's cache, and this process loads from it."""

import os
import signal
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

from streamscore.engine.parallel import process_context
from streamscore.kernels.jit import Job, Jobs

MOST_WORKERS = 3  # the largest kernel is a third of the work, so more workers would not finish sooner
PROGRESS_SECONDS = 0.2  # between reports of progress


def compile_all(jobs: Jobs, progress: Callable[[float], None]) -> None:
    """Compile kernels into the cache, the largest first.

    A kernel that the workers fail to compile is compiled by this process when it is needed, and any error shows then.

    Parameters
    ----------
    jobs : dict
        The kernels and their signatures, from `missing_for`.
    progress : callable
        Called from time to time with the share of the work that is done.
    """
    ordered = sorted(jobs.items(), key=lambda job: -job[0].size)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ImportError):  # a system without shared locks
        context = process_context()
        next_job, size_done = context.Value("i"), context.Value("i")
        workers = [
            context.Process(target=_work, args=(ordered, next_job, size_done), daemon=True)
            for _ in range(min(cores, MOST_WORKERS, len(jobs)))
        ]
        for worker in workers:
            worker.start()
        while busy := [worker.sentinel for worker in workers if worker.is_alive()]:
            wait(busy, PROGRESS_SECONDS)
            progress(size_done.get_obj().value / sum(job.size for job in jobs))


def _work(ordered: list[tuple[Job, set[Any]]], next_job: Any, size_done: Any) -> None:
    """Take the next job until none is left. All workers share the two counters."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # so that Ctrl-C ends a worker without a traceback
    with suppress(Exception):
        while True:
            with next_job.get_lock():
                place, next_job.value = next_job.value, next_job.value + 1
            if place >= len(ordered):
                return
            job, signatures = ordered[place]
            job.run(signatures)
            with size_done.get_lock():
                size_done.value += job.size
