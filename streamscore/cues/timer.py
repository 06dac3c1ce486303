"""Do jobs at set moments, in a thread apart from the scoring."""

import heapq
import threading
import time
from collections.abc import Callable
from itertools import count

from streamscore.core.errors import log_error

COARSE_SECONDS = 0.02  # On Windows a wait can overrun by nearly this much, which a short sleep does not.
FINE_SECONDS = 0.001

Job = Callable[[], object]


class Timer:
    """Does jobs one after another in a thread of its own, which starts with the first job.

    A job that raises an error is logged, and the later jobs are still done.

    Parameters
    ----------
    name : str
        The name of the thread, which the log uses too.
    """

    def __init__(self, name: str) -> None:
        self._jobs: list[tuple[float, int, Job]] = []
        self._numbers = count()
        self._changed = threading.Condition()
        self._closing = False
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)

    def at(self, due: float, job: Job) -> None:
        """Do `job` at `due`, a time of `time.perf_counter`. Jobs that are due together keep their order."""
        with self._changed:
            heapq.heappush(self._jobs, (due, next(self._numbers), job))
            self._changed.notify()
            if self._thread.ident is None:
                self._thread.start()

    def soon(self, job: Job) -> None:
        """Do `job` as soon as the thread is free."""
        self.at(0.0, job)

    def hurry(self) -> None:
        """Make every job that is waiting due now."""
        with self._changed:
            self._jobs = [(0.0, next(self._numbers), job) for _, _, job in sorted(self._jobs)]
            self._changed.notify()

    def close(self, timeout: float | None = None) -> None:
        """Wait for the jobs that are left, for `timeout` seconds at most."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        if self._thread.ident is not None:
            self._thread.join(timeout)

    def _work(self) -> None:
        while job := self._next_job():
            try:
                job()
            except Exception as error:
                log_error(f"A job failed in the thread '{self._thread.name}'", error)

    def _next_job(self) -> Job | None:
        """Wait until a job is due, and return it. Return None once the timer is closed and no job is left."""
        while True:
            with self._changed:
                if not self._jobs:
                    if self._closing:
                        return None
                    self._changed.wait()
                    continue
                seconds_left = self._jobs[0][0] - time.perf_counter()
                if seconds_left <= 0:
                    return heapq.heappop(self._jobs)[2]
                if seconds_left > COARSE_SECONDS:
                    self._changed.wait(seconds_left - COARSE_SECONDS)
                    continue
            time.sleep(min(seconds_left, FINE_SECONDS))
