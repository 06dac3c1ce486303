"""What happens when a trigger fires. No action can hold up another, or the scoring."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from streamscore.core.epoch import Epoch
from streamscore.core.event import Event, Level
from streamscore.core.flags import in_order
from streamscore.core.stage import Stage
from streamscore.cues.rule import Rule, Watch
from streamscore.outputs.base import Output
from streamscore.outputs.publisher import Outlet

MOST_RUNNING = 32  # commands of one bed; a firing waits briefly for a place, and is then logged as skipped
PLACE_SECONDS = 1.0
LAST_SECONDS = 3.0  # what commands that are still running get when the run ends


class Triggers(Output):
    """Give each epoch to `epoch`. `log` is told of every firing and failure."""

    name = "the triggers"

    def __init__(self, rules: Iterable[Rule], bed: str = "", log: Callable[[Event], object] | None = None) -> None:
        self._watches = [Watch(rule) for rule in rules]
        self._bed, self._log = bed, log or (lambda event: None)
        marks = any(watch.rule.marker for watch in self._watches)
        self._markers = Outlet(bed or "streamscore", "markers", ["marker"]) if marks else None
        self._places = threading.BoundedSemaphore(MOST_RUNNING)
        self._commands: dict[threading.Thread, subprocess.Popen[bytes]] = {}
        self._crowded = False

    def recall(self, epoch: Epoch) -> None:
        """An epoch from before a resume: it counts towards waits and rests, but nothing happens."""
        for watch in self._watches:
            watch.fires(epoch)

    def epoch(self, epoch: Epoch) -> None:
        for rule in (watch.rule for watch in self._watches if watch.fires(epoch)):
            if rule.marker and self._markers:
                self._markers.send([rule.marker])
            if rule.bell:  # in a thread, since a terminal may be frozen
                threading.Thread(target=_ring, daemon=True).start()
            marker = f": {rule.marker}" if rule.marker else ""
            self._log(Event(epoch.end, f"Trigger {rule.when} fired{marker}", Level.MARK))
            try:
                if rule.run:
                    self._start(rule, rule.run, epoch)
                if rule.call:
                    rule.call(epoch)
            except Exception as error:  # the user's own code, which must not cost the other rules their turn
                self._log(Event(epoch.end, f"Trigger {rule.when} failed: {error}", Level.ALARM))

    def close(self, settled: Sequence[Stage] = ()) -> None:
        deadline = time.monotonic() + LAST_SECONDS
        for minder, process in list(self._commands.items()):
            minder.join(max(0.0, deadline - time.monotonic()))
            if minder.is_alive():
                _kill(process)
                minder.join()
        if self._markers:
            self._markers.close()

    def _start(self, rule: Rule, command: str, epoch: Epoch) -> None:
        self._crowded = not self._places.acquire(timeout=0 if self._crowded else PLACE_SECONDS)
        if self._crowded:
            raise RuntimeError(f"{MOST_RUNNING} commands are still running, so this one was skipped")
        values = {
            "BED": self._bed,
            "RULE": rule.when,
            "EPOCH": epoch.index,
            "ONSET": f"{epoch.onset:.12g}",
            "STAGE": epoch.stage,
            "CONFIDENCE": f"{epoch.confidence:.3f}",
            "FLAGS": "|".join(in_order(epoch.flags)),
        }
        environment = os.environ | {f"STREAMSCORE_{name}": str(value) for name, value in values.items()}
        quiet = subprocess.DEVNULL
        try:
            # The line is the user's own, word for word. Nothing from the stream is ever part of it.
            process = subprocess.Popen(
                command, shell=True, env=environment, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True
            )
        except OSError:
            self._places.release()
            raise
        minder = threading.Thread(target=self._mind, args=(rule, process, epoch), daemon=True)
        self._commands[minder] = process
        minder.start()

    def _mind(self, rule: Rule, process: "subprocess.Popen[bytes]", epoch: Epoch) -> None:
        try:
            status = process.wait(rule.timeout)
            fault = f"ended with status {status}" if status else ""
        except subprocess.TimeoutExpired:
            _kill(process)
            process.wait()
            fault = f"was ended after {rule.timeout:g} s"
        if fault:
            self._log(Event(epoch.end, f"The command of trigger {rule.when} {fault}", Level.ALARM))
        self._places.release()
        del self._commands[threading.current_thread()]


def _ring() -> None:
    with suppress(OSError):  # never into results that are being piped
        os.write(1 if os.isatty(1) else 2, b"\a")


def _kill(process: "subprocess.Popen[bytes]") -> None:
    """With all that it started."""
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)
        else:
            os.killpg(process.pid, signal.SIGKILL)
