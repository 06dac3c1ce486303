"""Doing something at a set moment, or out of the way of the scoring."""

import heapq
import threading
import time
from collections.abc import Callable
from itertools import count

COARSE = 0.02  # s: on Windows a wait can overrun by nearly this much, which a short sleep does not
FINE = 0.001


class Timer:
    """Does jobs one after another in a thread of its own, which starts with the first."""

    def __init__(self, name: str) -> None:
        self._jobs: list[tuple[float, int, Callable[[], object]]] = []
        self._numbers = count()
        self._changed = threading.Condition()
        self._closing = False
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)

    def at(self, due: float, job: Callable[[], object]) -> None:
        """`due` is a time of `time.perf_counter`. Jobs with the same one keep their order. A job must not raise."""
        with self._changed:
            heapq.heappush(self._jobs, (due, next(self._numbers), job))
            self._changed.notify()
            if self._thread.ident is None:
                self._thread.start()

    def close(self, at_once: bool = False) -> None:
        """Wait for the jobs that are left. With `at_once` they are done now, whenever they were due."""
        with self._changed:
            self._closing = True
            if at_once:
                self._jobs = [(0.0, number, job) for number, (_, _, job) in enumerate(sorted(self._jobs))]
            self._changed.notify()
        if self._thread.ident is not None:
            self._thread.join()

    def _work(self) -> None:
        while True:
            with self._changed:
                while (left := self._jobs[0][0] - time.perf_counter() if self._jobs else 3600) > COARSE:
                    if self._closing and not self._jobs:
                        return
                    self._changed.wait(left - COARSE)
                job = heapq.heappop(self._jobs)[2] if left <= 0 else None
            if job:
                job()
            else:
                time.sleep(min(left, FINE))
