"""Run the user's shell commands without waiting for them."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

from streamscore.core.errors import StreamscoreError

MOST_RUNNING = 32  # commands of one bed at a time; a further one is skipped, and that is logged
SLOT_SECONDS = 1.0  # that such a command first waits for another to end
LAST_SECONDS = 3.0  # that the commands which are still running get when the run ends


class Commands:
    """Starts the shell commands of one bed, and ends those that run for too long."""

    def __init__(self) -> None:
        self._slots = threading.BoundedSemaphore(MOST_RUNNING)
        self._running: dict[threading.Thread, subprocess.Popen[bytes]] = {}
        self._skipped_last = False

    def start(self, line: str, values: Mapping[str, object], timeout: float, failed: Callable[[str], None]) -> None:
        """Start a command, and return at once.

        Parameters
        ----------
        line : str
            The command, as the user typed it. No text from a stream ever becomes a part of it.
        values : mapping
            Each value reaches the command in the environment variable `STREAMSCORE_NAME`.
        timeout : float
            The seconds after which the command is ended.
        failed : callable
            Is given a few words, such as `ended with status 3`, if the command fails or runs out of time.

        Raises
        ------
        StreamscoreError
            If too many commands are still running.
        """
        self._skipped_last = not self._slots.acquire(timeout=0 if self._skipped_last else SLOT_SECONDS)
        if self._skipped_last:
            raise StreamscoreError(f"{MOST_RUNNING} commands are still running, so this one was skipped")
        environment = os.environ | {f"STREAMSCORE_{name}": str(value) for name, value in values.items()}
        quiet = subprocess.DEVNULL
        try:
            process = subprocess.Popen(
                line, shell=True, env=environment, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True
            )
        except (OSError, ValueError):
            self._slots.release()
            raise
        waiter = threading.Thread(target=self._wait_for, args=(process, timeout, failed), daemon=True)
        self._running[waiter] = process
        waiter.start()

    def close(self, seconds: float = LAST_SECONDS) -> None:
        """Give the commands that are still running this many `seconds`, and then end them."""
        deadline = time.monotonic() + seconds
        for waiter, process in list(self._running.items()):
            waiter.join(max(0.0, deadline - time.monotonic()))
            if waiter.is_alive():
                _kill(process)
                waiter.join()

    def _wait_for(self, process: "subprocess.Popen[bytes]", timeout: float, failed: Callable[[str], None]) -> None:
        try:
            if status := process.wait(timeout):
                failed(f"ended with status {status}")
        except subprocess.TimeoutExpired:
            _kill(process)
            process.wait()
            failed(f"was ended after {timeout:g} s")
        finally:
            self._slots.release()
            del self._running[threading.current_thread()]


def _kill(process: "subprocess.Popen[bytes]") -> None:
    """End a command, and every process that it started."""
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)
        else:
            os.killpg(process.pid, signal.SIGKILL)
