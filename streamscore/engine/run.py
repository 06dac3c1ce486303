"""Running beds side by side until they end or the process is told to."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from streamscore.engine.bed import Bed

# Ctrl-C, a request to end, a closed terminal, and Ctrl-Break or a closed console on Windows.
STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
TICK = 0.05  # s


def run(
    beds: Sequence[Bed], stop: threading.Event | None = None, meanwhile: Callable[[float], object] = time.sleep
) -> None:
    """Score each bed in a thread of its own. `meanwhile` is called again and again, with the seconds it may take."""
    stop = stop or threading.Event()
    threads = [threading.Thread(target=bed.run, args=(stop, len(beds) > 1), name=bed.state.name) for bed in beds]
    with _stopping_on_signals() as signalled:
        try:
            for thread in threads:
                thread.start()
            while any(thread.is_alive() for thread in threads) and not signalled and not stop.is_set():
                meanwhile(TICK)
        finally:
            if any(thread.is_alive() for thread in threads):
                stop.set()
            for thread in threads:
                if thread.ident:
                    thread.join()


@contextmanager
def _stopping_on_signals() -> Iterator[list[int]]:
    """Until the files are finished, a signal only asks. One that is ignored, as under nohup, stays ignored."""
    received: list[int] = []
    before = {}
    if threading.current_thread() is threading.main_thread():
        for number in STOP_SIGNALS:
            if number == signal.SIGINT or signal.getsignal(number) is not signal.SIG_IGN:
                before[number] = signal.signal(number, lambda number, frame: received.append(number))
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
