"""Carry out each order at its moment, and find out whether the cue really left."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from streamscore.core.cue import ALARM, SENT, SHAM, WITHHELD, Cue
from streamscore.core.detection import SLOW_WAVE
from streamscore.core.errors import log_error
from streamscore.cues.actions import Actions
from streamscore.cues.decide import ALLOWED_LATENESS, LATE, Decider, Order
from streamscore.cues.devices import Devices
from streamscore.cues.port import DRAIN_SECONDS
from streamscore.cues.rule import LONGEST_PULSE
from streamscore.cues.sounds import Sound
from streamscore.cues.timer import Timer

STOPPED, FAILED = "stopped", "error"
ON_TIME = ALLOWED_LATENESS[SLOW_WAVE]  # seconds; a cue that leaves later than this has its true time in its row
PORT_WAIT = LONGEST_PULSE + DRAIN_SECONDS  # seconds that a byte may wait for another cue's pulse, if nothing is sooner
CLOSE_SECONDS = 5.0  # that the end of a run waits for the outcomes of the cues that are under way


class Delivery:
    """Gives each cue when it is due: first the sound, then the byte and the marker, then the other actions.

    The sound is the cue, or the byte if the rule has no sound. If that does not leave in time, the cue is withheld and
    nothing else is done, since a marker for a cue that never reached the sleeper would mislead.

    Each rule has a thread of its own, so a device that is stuck holds up neither the scoring nor another rule.

    Parameters
    ----------
    decider : Decider
        The decider whose orders these are. It is told of each cue that does not leave.
    devices : Devices
        The speakers and ports.
    actions : Actions
        The markers, bells, commands and callbacks.
    on_outcome : callable
        Is given each order with its cue as that turned out, from one thread at a time.
    blind : bool
        Whether a sham goes through the same devices as a sent cue. Its sound is then silence.
    """

    def __init__(
        self,
        decider: Decider,
        devices: Devices,
        actions: Actions,
        on_outcome: Callable[[Order], object],
        blind: bool = False,
    ) -> None:
        self._decider, self._devices, self._actions = decider, devices, actions
        self._on_outcome, self._blind = on_outcome, blind
        self._timers: dict[str, Timer] = {}
        self._submitting, self._reporting = threading.Lock(), threading.Lock()
        self._stopped_at: float | None = None

    def submit(self, order: Order, due: float | None) -> None:
        """Carry out an order when it is due, without making the caller wait. Nothing happens after `close`.

        Parameters
        ----------
        order : Order
            The order. One that is withheld is only reported.
        due : float or None
            When to give the command, on `time.perf_counter`. None stands for a replay above real time, in which the
            order is carried out at once, with no sound and no byte.
        """
        with self._submitting:
            if self._stopped_at is not None:
                return
            if due is None or order.cue.outcome == WITHHELD:
                self.deliver(order, None)
            else:
                if order.cue.rule not in self._timers:
                    self._timers[order.cue.rule] = Timer("the cues")
                self._timers[order.cue.rule].at(due, partial(self.deliver, order, due))

    def deliver(self, order: Order, due: float | None) -> None:
        """Carry out an `order` that is `due` now in the caller's thread, and report its outcome."""
        cue = order.cue
        if cue.outcome != WITHHELD:
            try:
                cue = self._emit(order, due)
            except Exception as error:  # the cue still gets its row
                log_error("A cue could not be given", error)
                cue = _withheld(cue, FAILED)
            if cue.outcome == WITHHELD:
                self._decider.withdraw(order.cue)
        with self._reporting:
            self._on_outcome(order._replace(cue=cue))

    def close(self) -> None:
        """Withhold the cues that are not yet due, and wait for the outcomes of those that are under way."""
        with self._submitting:
            self._stopped_at = time.perf_counter()
        # A cue at the close of the run's last epoch can be due a moment after that close.
        if self._timers:
            time.sleep(ON_TIME)
        give_up_at = self._stopped_at + CLOSE_SECONDS
        for timer in self._timers.values():
            timer.hurry()
        for timer in self._timers.values():
            timer.close(max(give_up_at - time.perf_counter(), 0))

    def _emit(self, order: Order, due: float | None) -> Cue:
        """Give a granted cue, and return it as it turned out."""
        cue, rule = order.cue, order.rule
        if due is None:
            self._actions.perform(order)
            return cue
        if reason := self._objection(order, due):
            return _withheld(cue, reason)

        uses_devices = cue.outcome == SENT or (cue.outcome == SHAM and self._blind)
        if uses_devices and order.sound:
            return self._emit_with_sound(order, order.sound, due)
        if uses_devices and rule.serial:
            seconds_left = due + order.slack - time.perf_counter()
            if fault := self._write_byte(rule.serial, rule.pulse, max(seconds_left, 0)):
                if cue.on != ALARM:
                    return _withheld(cue, fault)
                cue = replace(cue, reason=fault)
        cue = _delayed(cue, time.perf_counter() - due)
        self._actions.perform(order._replace(cue=cue))
        return cue

    def _emit_with_sound(self, order: Order, sound: Sound, due: float) -> Cue:
        cue, rule = order.cue, order.rule
        gain = 10 ** (cue.volume / 20) if cue.outcome == SENT and cue.volume is not None else 0.0
        playback = self._devices.play(rule, sound, gain, due, order.slack)
        starts = playback.wait_for_start()
        if starts is None:
            if cue.on != ALARM:
                return _withheld(cue, playback.fault)
            starts = time.perf_counter()
        cue = _delayed(cue, playback.late)

        # The byte goes with the start of the sound, and not with the device's answer, whose time varies.
        time.sleep(max(starts - time.perf_counter(), 0))
        byte_fault = ""
        if rule.serial:
            byte_fault = self._write_byte(rule.serial, rule.pulse, PORT_WAIT)
            lag = time.perf_counter() - starts
            if not byte_fault and lag > ON_TIME:  # The row says by how much, so that the byte can be told from others.
                byte_fault = f"byte {lag:.3f} s late"
        self._actions.perform(order._replace(cue=cue))
        return replace(cue, reason="; ".join(filter(None, (playback.wait_for_fault(), byte_fault))))

    def _write_byte(self, serial: tuple[str, int], pulse: float | None, wait: float) -> str:
        name, byte = serial
        return self._devices.port(name).write(byte, pulse, min(wait, PORT_WAIT))

    def _objection(self, order: Order, due: float) -> str:
        """Return what has happened since the decision that withholds the cue, or an empty string."""
        if order.cue.on == ALARM:
            return ""
        if self._stopped_at is not None and due > self._stopped_at + ON_TIME:
            return STOPPED
        if order.cue.is_stimulus and (reason := self._decider.operators_objection(order.rule)):
            return reason
        return LATE if time.perf_counter() > due + order.slack else ""


def _withheld(cue: Cue, reason: str) -> Cue:
    return replace(cue, outcome=WITHHELD, reason=reason, sound="", volume=None)


def _delayed(cue: Cue, seconds: float) -> Cue:
    """Move all the times of a cue that left `seconds` after it was due, unless that still counts as on time."""
    if seconds <= ON_TIME:
        return cue
    clock = None if cue.clock is None else cue.clock + seconds
    lsl_time = None if cue.lsl_time is None else cue.lsl_time + seconds
    return replace(cue, time=cue.time + seconds, clock=clock, lsl_time=lsl_time)
