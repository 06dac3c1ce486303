"""Run the user's `--on-alarm` commands."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from queue import Empty, SimpleQueue

from streamscore.core.bed_state import BED_ALARM, BedState
from streamscore.core.errors import describe_error, log_error
from streamscore.core.event import Alarm
from streamscore.cues.commands import Commands

REPEAT_SECONDS = 60.0  # How long an alarm that nobody has acknowledged waits before its commands are run again.
TIMEOUT_SECONDS = 30.0  # A command that takes longer is ended. This is time enough to send a message.
LAST_SECONDS = 5.0  # The time that a running command gets when the night ends in good order.
FAILURE_KEY = "on-alarm"  # The key of the alarm for a command that failed. That alarm runs no command.


class AlarmCommands:
    """Runs shell commands for each new alarm, and again until it is acknowledged or over.

    The alarm reaches a command only through its environment, so text from a stream never becomes part of a command.

    Parameters
    ----------
    lines : sequence of str
        The commands, as the user typed them.
    state : BedState
        The bed's state, which lists the alarms that are in force.
    on_failure : callable
        Receives a sentence about a command that failed.
    """

    def __init__(self, lines: Sequence[str], state: BedState, on_failure: Callable[[str], None]) -> None:
        self._lines = lines
        self._state = state
        self._on_failure = on_failure
        self._commands = Commands()
        self._new_alarms: SimpleQueue[Alarm | None] = SimpleQueue()  # None asks the thread to end
        self._last_runs: dict[str, tuple[float, int]] = {}  # by key: when its commands last ran, and which repeat
        self._thread = threading.Thread(target=self._work, name="on-alarm", daemon=True)

    def __enter__(self) -> "AlarmCommands":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Give the running commands a moment. If the run has failed, the command that says so gets its full time."""
        self._new_alarms.put(None)
        self._thread.join()
        self._commands.close(TIMEOUT_SECONDS if BED_ALARM in self._state.alarms else LAST_SECONDS)

    def on_alarm(self, alarm: Alarm) -> None:
        """Have the commands run for a new alarm. This returns at once."""
        if alarm.key != FAILURE_KEY:
            self._new_alarms.put(alarm)

    def _work(self) -> None:
        while True:
            with suppress(Empty):
                alarm = self._new_alarms.get(timeout=min(1.0, REPEAT_SECONDS))
                if alarm is None:
                    return
                self._run(alarm, repeat=0)
            if self._new_alarms.empty():
                self._repeat_unacknowledged()

    def _repeat_unacknowledged(self) -> None:
        waiting = {alarm.key: alarm for alarm in self._state.active_alarms if not alarm.acknowledged}
        for key, (last_run, repeat) in list(self._last_runs.items()):
            if key not in waiting:
                del self._last_runs[key]
            elif time.monotonic() - last_run >= REPEAT_SECONDS:
                self._run(waiting[key], repeat + 1)

    def _run(self, alarm: Alarm, repeat: int) -> None:
        self._last_runs[alarm.key] = time.monotonic(), repeat
        values = {
            "ALARM": alarm.text,
            "ALARM_KEY": alarm.key,
            "BED": self._state.name,
            "TIME": f"{alarm.onset:.12g}",
            "CLOCK": datetime.fromtimestamp(alarm.clock).isoformat(timespec="seconds"),
            "REPEAT": repeat,
        }
        for line in self._lines:
            try:
                self._commands.start(line, values, TIMEOUT_SECONDS, self._report)
            except Exception as error:  # The next alarm must still get its turn.
                log_error("The --on-alarm command could not be started", error)
                self._report(f"could not be started: {describe_error(error)}")

    def _report(self, fault: str) -> None:
        self._on_failure(f"The --on-alarm command {fault}")
