"""Pass a bed's messages and alarms to its state and to its outputs."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from streamscore.core.bed_state import BedState
from streamscore.core.event import Alarm, Event, Level
from streamscore.core.text import printable
from streamscore.engine.alarms import AlarmList
from streamscore.engine.dispatch import Outputs
from streamscore.outputs.base import Output


class Notifier:
    """Turns what happens to a bed into events and alarms. Any thread may call it.

    Parameters
    ----------
    state : BedState
        The state that the monitor and the page read.
    outputs : iterable of Output
        The outputs that the bed has from the start.
    screen : Output or None
        The output that prints to the terminal.
    on_alarm : callable or None
        Receives each new alarm. It must not block.

    Attributes
    ----------
    seconds : float
        The seconds of signal so far, which is the onset of a new message. The scoring thread keeps it up to date.
    outputs : Outputs
        All the outputs of the bed.
    alarms : AlarmList
        The alarms that are in force.
    """

    def __init__(
        self,
        state: BedState,
        outputs: Iterable[Output],
        screen: Output | None,
        on_alarm: Callable[[Alarm], None] | None = None,
    ) -> None:
        self._state = state
        self.seconds = 0.0
        self.alarms = AlarmList(state, on_alarm)
        self.outputs = Outputs(self.report, screen)
        self.outputs.add(*outputs)

    def say(self, text: str, level: Level = Level.NOTE) -> None:
        """Tell of something that happens now. An alarm that is raised in this way lasts until it is acknowledged."""
        self.send(Event(self.seconds, text, level))

    def send(self, event: Event, alarm_key: str | None = None, on_screen: bool = True) -> None:
        """Send an event to the state and the outputs. With an `alarm_key`, its alarm lasts until `clear_alarm`."""
        event = replace(event, text=printable(event.text))
        if event.level is Level.ALARM:
            key = printable(alarm_key or event.text)
            self.alarms.add(Alarm(key, event.text, event.onset, event.clock, lasting=alarm_key is not None))
        self._state.events.append(event)
        self.outputs.event(event, on_screen)

    def raise_alarm(self, key: str, text: str) -> None:
        """Raise an alarm that lasts until `clear_alarm` is called with the same `key`."""
        self.send(Event(self.seconds, text, Level.ALARM), alarm_key=key)

    def clear_alarm(self, key: str) -> None:
        """End the alarm with this `key`, if there is one."""
        self.alarms.clear(printable(key))

    def report(self, part: str, fault: str, recovery: str = "") -> None:
        """Report the `fault` of an output or a device. An empty one says that the `part` works again.

        A run that ends while a part is failing has failed. `recovery` replaces the usual message for a part's return.
        """
        if fault:
            self._state.alarms[part] = printable(fault)
            self.raise_alarm(part, f"{fault.rstrip('.')}. Scoring goes on.")
        else:
            self._state.alarms.pop(part, None)
            self.clear_alarm(part)
            self.say(recovery or f"Writing {part} works again")

    def fired(self, event: Event) -> None:
        """Tell of a trigger's firing or failure."""
        self._state.firings.append(replace(event, text=printable(event.text)))
        self.send(event)
