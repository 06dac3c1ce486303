"""A thread beside each bed's scoring thread, for what must be noticed while no sample arrives."""

import math
import threading
import time
from collections.abc import Callable

from streamscore.core.errors import log_error

CHECK_SECONDS = 1.0  # How often the watchdog looks. A longer time would delay the end of an alarm.


class Watchdog:
    """Ends a bed's run when the whole run is stopped or the bed's time is up, and calls a check every second.

    Parameters
    ----------
    stop_all : threading.Event
        The event that stops every bed of the run.
    get_deadline : callable
        Returns the Unix time at which the bed's night is over, or None.
    stop_bed : callable
        Ends this bed's run, and is given the reason.
    check : callable
        Is called every `CHECK_SECONDS`.
    """

    def __init__(
        self,
        stop_all: threading.Event,
        get_deadline: Callable[[], float | None],
        stop_bed: Callable[[str], None],
        check: Callable[[], None],
    ) -> None:
        self._stop_all = stop_all
        self._get_deadline = get_deadline
        self._stop_bed = stop_bed
        self._check = check
        self._closed = False

    def __enter__(self) -> "Watchdog":
        threading.Thread(target=self._watch, name="watchdog", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True

    def _watch(self) -> None:
        while not self._closed:
            deadline = self._get_deadline()
            seconds_left = math.inf if deadline is None else deadline - time.time()
            if seconds_left <= 0:
                self._stop_bed("its time was up")
                return
            if self._stop_all.wait(min(CHECK_SECONDS, seconds_left)):
                self._stop_bed("it was told to stop")
                return
            try:
                if not self._closed:
                    self._check()
            except Exception as error:  # The bed must still be able to stop.
                log_error("The watchdog's check failed", error)
