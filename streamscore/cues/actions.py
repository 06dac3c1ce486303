"""The actions of a cue that need no device of ours: the marker, the bell, the command and the callback."""

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from streamscore.core.cue import SENT, SHAM, TEST
from streamscore.core.errors import describe_error, log_error
from streamscore.core.flags import in_order
from streamscore.core.stage import Stage
from streamscore.cues.blinding import BLIND
from streamscore.cues.commands import Commands
from streamscore.cues.decide import Order
from streamscore.cues.rule import SOUND_NAME, Rule
from streamscore.cues.timer import Job, Timer
from streamscore.outputs.base import Output
from streamscore.outputs.publisher import Outlet


class Actions(Output):
    """Sends a cue's marker, rings its bell, and starts its command and its callback. No action waits for another.

    It is an output only so that a run closes it like one, and so does not wait for ever for a callback.

    Parameters
    ----------
    rules : sequence of Rule
        The rules that can fire. The marker stream is opened if any of them has a marker.
    bed : str
        The bed's name.
    on_failure : callable
        Is given the order and a sentence, if an action fails.
    inline : bool
        Whether commands are started and callbacks are called in the caller's thread.
    blind : bool
        Whether a sham has the same marker and bell as a sent cue.
    """

    name = "the triggers"

    def __init__(
        self,
        rules: Sequence[Rule],
        bed: str,
        on_failure: Callable[[Order, str], object],
        inline: bool = False,
        blind: bool = False,
    ) -> None:
        self._bed, self._on_failure, self._inline, self._blind = bed, on_failure, inline, blind
        has_markers = any(rule.marker for rule in rules)
        self._markers = Outlet(bed or "streamscore", "markers", ["marker"]) if has_markers else None
        self._commands = Commands()
        self._command_thread, self._callback_thread = Timer("the commands"), Timer("the callbacks")

    def perform(self, order: Order) -> None:
        """Do the actions of an `order` whose cue has left, or is a sham."""
        cue, rule = order.cue, order.rule
        if rule.marker and self._markers:
            self._attempt(order, partial(self._markers.send, [marker_text(order, self._blind)], cue.lsl_time))
        if rule.bell and (cue.outcome == SENT or self._blind):
            threading.Thread(target=_ring_bell, daemon=True).start()  # in a thread, since a terminal may be frozen
        if cue.outcome == SENT:
            if rule.run:
                self._start(self._command_thread, order, partial(self._run_command, order, rule.run))
            if rule.call and order.epoch:
                self._start(self._callback_thread, order, partial(rule.call, order.epoch))

    def close(self, settled: Sequence[Stage] = ()) -> None:
        """Wait for the commands and the markers, and last for the callbacks, since one of those may never return."""
        self._command_thread.close()
        self._commands.close()
        if self._markers:
            self._markers.close()
        self._callback_thread.close()

    def _start(self, thread: Timer, order: Order, job: Job) -> None:
        if self._inline:
            self._attempt(order, job)
        else:
            thread.soon(partial(self._attempt, order, job))

    def _attempt(self, order: Order, job: Job) -> None:
        try:
            job()
        except (Exception, SystemExit) as error:  # the user's own code must not cost the other rules their turn
            if not self._blind or order.cue.on == TEST:  # the error log is not sealed
                log_error("An action of a trigger failed", error)
            self._on_failure(order, f"Trigger {order.rule.when} failed: {describe_error(error)}")

    def _run_command(self, order: Order, line: str) -> None:
        cue, rule, epoch = order.cue, order.rule, order.epoch
        values: dict[str, object] = {"BED": self._bed, "RULE": rule.when, "ON": cue.on, "TIME": f"{cue.time:.12g}"}
        if cue.sound:
            values["SOUND"] = cue.sound
        if epoch:
            values |= {
                "EPOCH": epoch.index,
                "ONSET": f"{epoch.onset:.12g}",
                "STAGE": epoch.stage,
                "CONFIDENCE": f"{epoch.confidence:.3f}",
                "FLAGS": "|".join(in_order(epoch.flags)),
            }

        def report(fault: str) -> None:
            self._on_failure(order, f"The command of trigger {rule.when} {fault}")

        self._commands.start(line, values, rule.timeout, report)


def marker_text(order: Order, blind: bool = False) -> str:
    """Make the text of a cue's marker.

    Parameters
    ----------
    order : Order
        An order whose rule has a marker.
    blind : bool
        Whether the marker must hide the sound, and whether the cue is a sham.

    Returns
    -------
    str
        The rule's marker with the sound's name filled in, and with `-sham` or `-test` after it where that applies.
    """
    cue = order.cue
    text = (order.rule.marker or "").replace(SOUND_NAME, BLIND if blind else cue.sound)
    if cue.on == TEST:
        return f"{text}-test"
    if cue.outcome == SHAM and not blind:
        return f"{text}-sham"
    return text


def _ring_bell() -> None:
    with suppress(OSError):
        os.write(1 if os.isatty(1) else 2, b"\a")  # never into results that are being piped
