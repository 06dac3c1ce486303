"""What happens when a trigger fires. No action can hold up another, or the scoring."""

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from streamscore.core.cue import ALARM, EPOCH, SENT, SHAM, TEST, WITHHELD, Cue
from streamscore.core.event import Event, Level
from streamscore.core.flags import in_order
from streamscore.core.stage import Stage
from streamscore.cues.commands import Commands
from streamscore.cues.decide import LIMIT, Order
from streamscore.cues.devices import Devices
from streamscore.cues.rule import Rule
from streamscore.cues.timer import Timer
from streamscore.outputs.base import Output
from streamscore.outputs.publisher import Outlet

NO_SOUND, NO_PORT = "no audio", "no port"


class Actions(Output):
    """Carries out a bed's orders. `log` is told of failures, and of each firing but those on events, which are many.

    Commands and callbacks are started by threads of their own, or with `inline` by the caller.
    It is an output only so that a run closes it as one, and does not wait for ever for a callback.
    """

    name = "the triggers"

    def __init__(
        self, rules: Sequence[Rule], bed: str, devices: Devices, log: Callable[[Event], object], inline: bool = False
    ) -> None:
        self._bed, self._devices, self._log, self._inline = bed, devices, log, inline
        marks = any(rule.marker for rule in rules)
        self._markers = Outlet(bed or "streamscore", "markers", ["marker"]) if marks else None
        self._commands = Commands()
        self._starter, self._caller = Timer("the commands"), Timer("the callbacks")
        self._withheld: dict[str, str] = {}  # by rule, the reason that was given last

    def perform(self, order: Order, stamp: float | None = None, audible: bool = True) -> Cue:
        """Act now, and return the cue as it turned out. `stamp` is its time on LSL's clock.

        Unless `audible`, no sound is played and no byte written.
        """
        cue, rule = order.cue, order.rule
        sound = self._devices.sound(rule, order.turn)
        if cue.outcome == SENT and audible:
            worked = {NO_SOUND: self._devices.play(rule, sound)} if sound else {}
            worked |= {NO_PORT: self._devices.write(*rule.serial)} if rule.serial else {}
            if faults := [fault for fault, fine in worked.items() if not fine]:
                # The sound is the cue if there is one. A marker for what never reached the sleeper would mislead.
                void = not next(iter(worked.values())) and cue.on != ALARM
                cue = replace(cue, outcome=WITHHELD if void else SENT, reason=faults[0])
        if cue.outcome != WITHHELD and rule.marker and self._markers:
            suffix = "-sham" if cue.outcome == SHAM else "-test" if cue.on == TEST else ""
            self._guarded(order, partial(self._markers.send, [rule.marker + suffix], stamp))
        self._tell(order._replace(cue=cue))
        if cue.outcome == SENT:
            if rule.bell:  # in a thread, since a terminal may be frozen
                threading.Thread(target=_ring, daemon=True).start()
            if rule.run:
                self._errand(self._starter, order, partial(self._run, order, rule.run))
            if rule.call and order.epoch:
                self._errand(self._caller, order, partial(rule.call, order.epoch))
        return replace(cue, sound=sound.name) if sound and cue.outcome != WITHHELD else cue

    def close(self, settled: Sequence[Stage] = ()) -> None:
        """Callbacks come last, since one may never return."""
        self._starter.close()
        self._commands.close()
        if self._markers:
            self._markers.close()
        self._caller.close()

    def _tell(self, order: Order) -> None:
        cue, rule = order.cue, order.rule
        if cue.on == TEST:
            self._say(order, f"Test of trigger {cue.rule}: {cue.reason or cue.outcome}", Level.NOTE)
        elif cue.outcome == WITHHELD:
            if self._withheld.get(cue.rule) != cue.reason and (cue.on == EPOCH or cue.reason == LIMIT):
                fate = "has reached its max" if cue.reason == LIMIT else f"is withheld: {cue.reason}"
                self._say(order, f"Trigger {cue.rule} {fate}", Level.NOTE)
            self._withheld[cue.rule] = cue.reason
        elif not rule.on:
            self._withheld[cue.rule] = ""
            how = (" as sham" if cue.outcome == SHAM else "") + (f": {rule.marker}" if rule.marker else "")
            self._say(order, f"Trigger {rule.when} fired{how}", Level.MARK)

    def _say(self, order: Order, text: str, level: Level) -> None:
        epoch = order.epoch if order.cue.on in (EPOCH, ALARM) else None
        self._log(Event(epoch.end if epoch else order.cue.time, text, level))

    def _errand(self, lane: Timer, order: Order, job: Callable[[], object]) -> None:
        if self._inline:
            self._guarded(order, job)
        else:
            lane.at(0, partial(self._guarded, order, job))

    def _guarded(self, order: Order, job: Callable[[], object]) -> None:
        try:
            job()
        except (Exception, SystemExit) as error:  # the user's own code must not cost the other rules their turn
            self._say(order, f"Trigger {order.rule.when} failed: {error}", Level.ALARM)

    def _run(self, order: Order, line: str) -> None:
        cue, rule, _, epoch = order
        values: dict[str, object] = {"BED": self._bed, "RULE": rule.when, "ON": cue.on, "TIME": f"{cue.time:.12g}"}
        if epoch:
            values |= {
                "EPOCH": epoch.index,
                "ONSET": f"{epoch.onset:.12g}",
                "STAGE": epoch.stage,
                "CONFIDENCE": f"{epoch.confidence:.3f}",
                "FLAGS": "|".join(in_order(epoch.flags)),
            }

        def failed(fault: str) -> None:
            self._say(order, f"The command of trigger {rule.when} {fault}", Level.ALARM)

        self._commands.start(line, values, rule.timeout, failed)


def _ring() -> None:
    with suppress(OSError):  # never into results that are being piped
        os.write(1 if os.isatty(1) else 2, b"\a")
