"""How a bed tells what happens: to its state, and to its outputs."""

from collections.abc import Iterable

from streamscore.core.bed_state import BedState
from streamscore.core.event import Event, Level
from streamscore.core.text import printable
from streamscore.engine.dispatch import Outputs
from streamscore.outputs.base import Output


class Notifier:
    """Any thread may speak."""

    def __init__(self, state: BedState, outputs: Iterable[Output], screen: Output | None) -> None:
        self._state = state
        self.seconds = 0.0
        """Of signal so far."""
        self.outputs = Outputs(self.report, screen)
        self.outputs.add(*outputs)

    def say(self, text: str, level: Level = Level.NOTE) -> None:
        """Tell of something that happens now."""
        self._tell(Event(self.seconds, printable(text), level))

    def report(self, part: str, fault: str) -> None:
        """Raise an alarm that lasts until this part is reported without a fault."""
        if fault:
            self._state.alarms[part] = printable(fault)
            self.say(f"{fault}. Scoring goes on.", Level.ALARM)
        else:
            self._state.alarms.pop(part, None)
            self.say(f"Writing {part} works again")

    def fired(self, event: Event) -> None:
        """Tell of a trigger's firing or failure."""
        event = Event(event.onset, printable(event.text), event.level)
        self._state.firings.append(event)
        self._tell(event)

    def _tell(self, event: Event) -> None:
        self._state.events.append(event)
        self.outputs.event(event)
