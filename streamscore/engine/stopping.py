"""Turn Ctrl-C, SIGTERM and a closed terminal into a request to stop, so that the files are closed first."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# For each signal and each console event of Windows, the reason that the log gives for the end of the run.
SIGNAL_REASONS = {
    "SIGINT": "Ctrl-C was pressed (SIGINT)",
    "SIGTERM": "the process was told to end (SIGTERM)",
    "SIGHUP": "its terminal was closed (SIGHUP)",
    "SIGBREAK": "Ctrl-Break was pressed",
}
STOP_SIGNALS = [getattr(signal, name) for name in SIGNAL_REASONS if hasattr(signal, name)]
CONSOLE_REASONS = {2: "its console was closed", 5: "the user logged off", 6: "the computer was shut down"}


@contextmanager
def catch_stop_requests() -> Iterator[list[str]]:
    """Catch the requests to end the process while the `with` block lasts.

    A signal that was being ignored, as under nohup, stays ignored. Only the main thread can catch signals.

    Yields
    ------
    list of str
        A list to which each request adds its reason.
    """
    reasons: list[str] = []
    earlier_handlers = {}

    def on_signal(number: int, frame: object) -> None:
        reasons.append(SIGNAL_REASONS[signal.Signals(number).name])

    if threading.current_thread() is threading.main_thread():
        for number in STOP_SIGNALS:
            if number == signal.SIGINT or signal.getsignal(number) is not signal.SIG_IGN:
                earlier_handlers[number] = signal.signal(number, on_signal)
    try:
        with _catch_console_events(reasons):
            yield reasons
    finally:
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler)


def on_console_event(event: int, reasons: list[str], finished: threading.Event) -> bool:
    """Handle a console event of Windows, which ends the process as soon as this returns.

    Parameters
    ----------
    event : int
        The event's number.
    reasons : list of str
        The list to which a request to stop is added.
    finished : threading.Event
        Is waited for. It is set when the files have been closed.

    Returns
    -------
    bool
        Whether the event was one that ends the process.
    """
    if event not in CONSOLE_REASONS:
        return False
    reasons.append(CONSOLE_REASONS[event])
    finished.wait()
    return True


@contextmanager
def _catch_console_events(reasons: list[str]) -> Iterator[None]:
    """On Windows, keep the process alive after its console is closed, until the `with` block ends."""
    if sys.platform == "win32":
        import ctypes

        finished, install = threading.Event(), ctypes.windll.kernel32.SetConsoleCtrlHandler
        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(
            lambda event: on_console_event(event, reasons, finished)
        )
        install(handler, True)
        try:
            yield
        finally:
            finished.set()
            install(handler, False)
    else:
        yield
