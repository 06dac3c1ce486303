"""Turn a source's trouble into alarms that end when the trouble does."""

import threading
import time

from streamscore.core.event import Alarm, Event, Level
from streamscore.core.text import printable
from streamscore.engine.notifier import Notifier
from streamscore.sources.base import Source


class SourceAlarms:
    """Passes on the messages of a source, and keeps an alarm in force for each of its streams that is in trouble.

    Parameters
    ----------
    source : Source
        The source to follow.
    notifier : Notifier
        Receives the messages and the alarms.
    """

    def __init__(self, source: Source, notifier: Notifier) -> None:
        self._source = source
        self._notifier = notifier
        self._raised: set[str] = set()
        self._lock = threading.Lock()

    def say(self, text: str, level: Level = Level.NOTE) -> None:
        """Pass on a message of the source. An alarm that states a stream's present trouble lasts as long as that."""
        with self._lock:
            keys = [key for key, trouble in self._troubles().items() if trouble == text and level is Level.ALARM]
            self._raised.update(keys[:1])
            self._notifier.send(Event(self._notifier.seconds, text, level), alarm_key=next(iter(keys), None))

    def update(self) -> None:
        """End the alarms whose trouble is over, and raise one for any trouble that the source has not announced."""
        with self._lock:
            troubles = self._troubles()
            for key in self._raised - troubles.keys():
                self._notifier.clear_alarm(key)
            for key in troubles.keys() - self._raised:
                self._notifier.alarms.add(Alarm(key, printable(troubles[key]), self._notifier.seconds, time.time()))
            self._raised = set(troubles)

    def _troubles(self) -> dict[str, str]:
        """Return what is wrong with each stream now, by the key of its alarm."""
        return {f"stream {name}": trouble for name, trouble in self._source.troubles.items()}
