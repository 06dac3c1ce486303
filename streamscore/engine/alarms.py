"""Keep the list of a bed's alarms, from when each is raised until it is over."""

import threading
from collections.abc import Callable
from dataclasses import replace

from streamscore.core.bed_state import BedState
from streamscore.core.event import Alarm

MOST_PASSING_ALARMS = 20  # Of the alarms that only an acknowledgement ends, older ones are left to the log.


class AlarmList:
    """Maintains `BedState.active_alarms`. Any thread may call it.

    Parameters
    ----------
    state : BedState
        The state in which the list is published, each time as a new tuple.
    on_alarm : callable or None
        Receives each new alarm. It must not block.
    """

    def __init__(self, state: BedState, on_alarm: Callable[[Alarm], None] | None = None) -> None:
        self._state = state
        self._on_alarm = on_alarm
        self._alarms: dict[str, Alarm] = {}
        self._lock = threading.Lock()

    def add(self, alarm: Alarm) -> None:
        """Put an alarm in force. If one with its key is in force already, only the text of that one changes."""
        with self._lock:
            earlier = self._alarms.get(alarm.key)
            self._alarms[alarm.key] = replace(earlier, text=alarm.text) if earlier else alarm
            passing = [key for key, each in self._alarms.items() if not each.lasting]
            for key in passing[:-MOST_PASSING_ALARMS]:
                del self._alarms[key]
            self._publish()
        if self._on_alarm and not (earlier and earlier.lasting):
            self._on_alarm(alarm)

    def clear(self, key: str) -> None:
        """End the alarm with this `key`, if there is one."""
        with self._lock:
            if self._alarms.pop(key, None):
                self._publish()

    def acknowledge(self, key: str = "") -> list[Alarm]:
        """Acknowledge the alarm with this `key`, or all without a key. Return those that had not been acknowledged."""
        with self._lock:
            chosen = [each for each in self._alarms.values() if key in ("", each.key) and not each.acknowledged]
            for alarm in chosen:
                if alarm.lasting:
                    self._alarms[alarm.key] = replace(alarm, acknowledged=True)
                else:
                    del self._alarms[alarm.key]
            self._publish()
        return chosen

    def _publish(self) -> None:
        self._state.active_alarms = tuple(self._alarms.values())
