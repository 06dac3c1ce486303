"""A rule's shell command. Nothing waits for one."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

MOST_RUNNING = 32  # commands of one bed; a firing waits briefly for a place, and is then logged as skipped
PLACE_SECONDS = 1.0
LAST_SECONDS = 3.0  # what commands that are still running get when the run ends


class Commands:
    """The commands of one bed that are running."""

    def __init__(self) -> None:
        self._places = threading.BoundedSemaphore(MOST_RUNNING)
        self._running: dict[threading.Thread, subprocess.Popen[bytes]] = {}
        self._crowded = False

    def start(self, line: str, values: Mapping[str, object], timeout: float, failed: Callable[[str], None]) -> None:
        """`values` reach it as `STREAMSCORE_NAME` in its environment. `failed` is told how it ended, if badly."""
        self._crowded = not self._places.acquire(timeout=0 if self._crowded else PLACE_SECONDS)
        if self._crowded:
            raise RuntimeError(f"{MOST_RUNNING} commands are still running, so this one was skipped")
        environment = os.environ | {f"STREAMSCORE_{name}": str(value) for name, value in values.items()}
        quiet = subprocess.DEVNULL
        try:
            # The line is the user's own, word for word. Nothing from the stream is ever part of it.
            process = subprocess.Popen(
                line, shell=True, env=environment, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True
            )
        except OSError:
            self._places.release()
            raise
        minder = threading.Thread(target=self._mind, args=(process, timeout, failed), daemon=True)
        self._running[minder] = process
        minder.start()

    def close(self) -> None:
        """Give those that are still running a moment, and end them."""
        deadline = time.monotonic() + LAST_SECONDS
        for minder, process in list(self._running.items()):
            minder.join(max(0.0, deadline - time.monotonic()))
            if minder.is_alive():
                _kill(process)
                minder.join()

    def _mind(self, process: "subprocess.Popen[bytes]", timeout: float, failed: Callable[[str], None]) -> None:
        try:
            if status := process.wait(timeout):
                failed(f"ended with status {status}")
        except subprocess.TimeoutExpired:
            _kill(process)
            process.wait()
            failed(f"was ended after {timeout:g} s")
        self._places.release()
        del self._running[threading.current_thread()]


def _kill(process: "subprocess.Popen[bytes]") -> None:
    """With all that it started."""
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)
        else:
            os.killpg(process.pid, signal.SIGKILL)
