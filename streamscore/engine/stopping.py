"""Requests to end, which only ask until the files are finished."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# Ctrl-C, a request to end, a closed terminal, and Ctrl-Break on Windows.
STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
CONSOLE_ENDS = (2, 5, 6)  # Windows's events for a closed console, logging off and shutting down


@contextmanager
def asked_to_stop() -> Iterator[list[int]]:
    """Gives a list that each request joins. A signal that is ignored, as under nohup, stays ignored."""
    received: list[int] = []
    before = {}
    if threading.current_thread() is threading.main_thread():
        for number in STOP_SIGNALS:
            if number == signal.SIGINT or signal.getsignal(number) is not signal.SIG_IGN:
                before[number] = signal.signal(number, lambda number, frame: received.append(number))
    try:
        with _console_held(received):
            yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def on_console_event(event: int, received: list[int], finished: threading.Event) -> bool:
    """Windows ends the process as soon as this returns, so it waits for the files."""
    if event not in CONSOLE_ENDS:
        return False
    received.append(event)
    finished.wait()
    return True


@contextmanager
def _console_held(received: list[int]) -> Iterator[None]:
    if sys.platform == "win32":
        import ctypes

        finished, install = threading.Event(), ctypes.windll.kernel32.SetConsoleCtrlHandler
        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(
            lambda event: on_console_event(event, received, finished)
        )
        install(handler, True)
        try:
            yield
        finally:
            finished.set()
            install(handler, False)
    else:
        yield
