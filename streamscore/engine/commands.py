"""The one place where a bed's commands are checked, carried out and stored."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from streamscore.core.bed_state import BedState
from streamscore.core.command import Action, Command, CommandError
from streamscore.core.event import Event, Level
from streamscore.engine.closed_loop import ClosedLoop
from streamscore.engine.notifier import Notifier
from streamscore.engine.plan import Plan
from streamscore.outputs.journal import Journal

SAVE_SECONDS = 5.0  # How long a command waits for a disk that does not answer.

_TYPED_TEXT = (Action.NOTE, Action.CALIBRATION)


class Receipt(NamedTuple):
    """What came of a command.

    Attributes
    ----------
    event : Event
        The message that was logged. Its `command` has the time filled in.
    saved : bool
        Whether the command is on the disk, where it survives a kill or a power cut. False in a run without files.
    """

    event: Event
    saved: bool


class CommandHandler:
    """Carries out the commands of one bed, one at a time. Any thread may call it.

    Parameters
    ----------
    plan : Plan
        The bed's plan.
    state : BedState
        The state that the commands change.
    notifier : Notifier
        Passes each command to the outputs.
    get_onset : callable
        Returns the present moment, in seconds from the first sample.
    get_closed_loop : callable
        Returns the bed's closed loop, or None while it has none.
    stop : callable
        Ends the run, and is given the reason.
    """

    def __init__(
        self,
        plan: Plan,
        state: BedState,
        notifier: Notifier,
        get_onset: Callable[[], float],
        get_closed_loop: Callable[[], ClosedLoop | None],
        stop: Callable[[str], None],
    ) -> None:
        self._plan = plan
        self._state = state
        self._notifier = notifier
        self._get_onset = get_onset
        self._get_closed_loop = get_closed_loop
        self._stop = stop
        self._journals: Sequence[Journal] | None = None  # None until the run has claimed its files
        self._closed = False
        self._lock = threading.RLock()

    def open(self, journals: Sequence[Journal], earlier: Iterable[Command]) -> None:
        """Store commands in the `journals` from now on, and put the `earlier` ones of a resumed night back in force."""
        with self._lock:
            given_before_start = list(self._state.commands)
            self._state.commands[:0] = earlier
            for command in self._state.commands:
                self._change_state(command)
            for journal in journals:
                self._notifier.outputs.add(journal)
                for command in given_before_start:
                    self._notifier.outputs.event_to(journal, event_for(command))
            self._journals = journals

    def close(self) -> None:
        """Refuse all further commands."""
        with self._lock:
            self._closed = True

    def carry_out(self, command: Command) -> Receipt:
        """Carry out a command, and wait until it is stored. See `Bed.command`."""
        with self._lock:
            self._check(command)
            # Onsets never run backwards, so that sorting the commands by them keeps their order.
            latest = max((earlier.onset or 0.0 for earlier in self._state.commands[-1:]), default=0.0)
            command = replace(command, onset=max(self._get_onset(), latest), clock=time.time())
            if command.action is Action.ACKNOWLEDGE:
                command = replace(command, argument=self._acknowledge(command.argument))
            elif command.action is Action.TEST_CUE:
                self._give_test_cue()
            self._change_state(command)
            self._state.commands.append(command)
            event = event_for(command)
            self._notifier.send(event)
            journals = self._journals or ()
        if command.action is Action.STOP:
            self._stop(f"it was told to stop ({command.by})")

        # The lock is free by now, so that a note that waits for the disk cannot hold up a pause of the cues.
        unsaved = [journal for journal in journals if not journal.wait_until_saved(command, SAVE_SECONDS)]
        if unsaved and command.action in _TYPED_TEXT:
            raise CommandError(
                f"The {command.action} is not yet saved, because {unsaved[0].name} cannot be written. "
                "It will be written when the disk works again."
            )
        return Receipt(event, saved=bool(journals) and not unsaved)

    def follow_file(self, command: Command) -> None:
        """Act on a lights mark of a file that is being replayed, and pass the mark to the outputs."""
        with self._lock:
            self._change_state(command)
            self._notifier.send(Event(command.onset or 0.0, command.text, Level.MARK))

    def _check(self, command: Command) -> None:
        """Refuse a command that this bed cannot carry out now."""
        name, action = self._state.name, command.action
        if self._closed:
            raise CommandError(f"The run of {name} has ended, so it takes no more commands.")
        if action in _TYPED_TEXT and self._journals is None and self._plan.journal_paths:
            raise CommandError(f"The run of {name} has not opened its files yet. Give the {action} again in a moment.")
        if action in (Action.PAUSE_CUES, Action.ARM_CUES, Action.TEST_CUE) and not self._state.cues.offered:
            raise CommandError(f"{name} has no trigger that gives cues. Start the run with --trigger.")
        if action is Action.VOLUME and not any(rule.sound for rule in self._plan.triggers):
            raise CommandError(f"{name} has no trigger with a sound, so there is no volume to set.")

    def _acknowledge(self, key: str) -> str:
        """Acknowledge one alarm or all, and return their texts."""
        acknowledged = self._notifier.alarms.acknowledge(key)
        if not acknowledged:
            which = "That alarm is over, or has been acknowledged already" if key else "No alarm is waiting"
            raise CommandError(f"{which}, so there is nothing to acknowledge.")
        return "; ".join(alarm.text for alarm in acknowledged)

    def _give_test_cue(self) -> None:
        closed_loop = self._get_closed_loop()
        if closed_loop is None:
            raise CommandError("No test cue can be given before scoring has begun.")
        if refusal := closed_loop.test():
            raise CommandError(refusal)

    def _change_state(self, command: Command) -> None:
        """Put the lights, the pause or the volume of a command in force. The closed loop reads them from the state."""
        state = self._state
        match command.action:
            case Action.LIGHTS_OFF:
                state.mark_lights_off(command.onset or 0.0)
            case Action.LIGHTS_ON:
                state.mark_lights_on(command.onset or 0.0)
            case Action.PAUSE_CUES:
                state.cues.armed = False
            case Action.ARM_CUES:
                state.cues.armed = True
            case Action.VOLUME:
                state.cues.volume_set_at = command.onset or 0.0
                state.cues.volume = float(command.argument)


def event_for(command: Command) -> Event:
    """Return the message that reports a `command` that has been carried out."""
    return Event(command.onset or 0.0, command.text, Level.MARK, command.clock or time.time(), command)
