"""From a decision to its moment, which lies between two chunks."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from streamscore.core.cue import ALARM, TEST, WITHHELD, Cue
from streamscore.cues.actions import Actions
from streamscore.cues.decide import LATE, PATIENCE, PAUSED, Decider, Order
from streamscore.cues.timer import Timer

STOPPED = "stopped"
AT_ONCE = 0.0005  # s: so near its moment, a cue is sooner given here than handed to another thread


class Delivery:
    """Gives each cue when it is due, unless that has passed or the cues were paused meanwhile. Then tells `done`."""

    def __init__(self, decider: Decider, actions: Actions, done: Callable[[Cue], object]) -> None:
        self._decider, self._actions, self._done = decider, actions, done
        self._timer, self._giving = Timer("the cues"), threading.Lock()
        self._stopped = False

    def submit(self, order: Order, due: float | None, stamp: float | None = None) -> None:
        """`due` is when to give the command, on `time.perf_counter`; `stamp` is the cue's time on LSL's clock.

        Without `due` it is a rehearsal out of real time: done at once, with no sound and no byte.
        """
        if due is None or order.cue.outcome == WITHHELD or due - time.perf_counter() < AT_ONCE:
            self._give(order, due, stamp)
        else:
            self._timer.at(due, partial(self._give, order, due, stamp))

    def close(self) -> None:
        """What is not yet due is withheld."""
        self._stopped = True
        self._timer.close(at_once=True)

    def _give(self, order: Order, due: float | None, stamp: float | None) -> None:
        with self._giving:
            decided = order.cue
            if decided.outcome != WITHHELD and (reason := self._objection(decided, due)):
                order = order._replace(cue=replace(decided, outcome=WITHHELD, reason=reason))
            cue = self._actions.perform(order, stamp, audible=due is not None)
            if cue.outcome != decided.outcome:
                self._decider.withdraw(decided)
            self._done(cue)

    def _objection(self, cue: Cue, due: float | None) -> str:
        if due is None or cue.on in (ALARM, TEST):
            return ""
        if self._stopped:
            return STOPPED
        if not self._decider.armed:
            return PAUSED
        return LATE if time.perf_counter() - due > PATIENCE[cue.on] else ""
