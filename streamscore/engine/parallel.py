"""Run independent jobs on several cores."""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def process_context() -> Any:
    """Return the multiprocessing context for worker processes.

    A forked worker inherits the loaded kernels, but forking is safe only on Linux and while there is no other thread.
    """
    forkable = sys.platform == "linux" and threading.active_count() == 1 and "jax" not in sys.modules
    return multiprocessing.get_context("fork" if forkable else "spawn")


def map_jobs(function: Callable[[Item], Result], items: Iterable[Item], jobs: int) -> Iterator[Result]:
    """Apply a function to each item, as `map` does, in several processes.

    Parameters
    ----------
    function : callable
        A top-level function, so that it can be sent to another process.
    items : iterable
        Its arguments.
    jobs : int
        The greatest number of processes. With 1, the work is done in this process.

    Yields
    ------
    object
        The results, in the order of the items.
    """
    work = list(items)
    if min(jobs, len(work)) <= 1:
        yield from map(function, work)
        return
    pool = ProcessPoolExecutor(min(jobs, len(work)), process_context())
    try:
        yield from pool.map(function, work)
    finally:
        pool.shutdown(cancel_futures=True)
