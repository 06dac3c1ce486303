"""Tell the operator what the rules did."""

from collections import Counter
from collections.abc import Callable

from streamscore.core.cue import ALARM, EPOCH, SHAM, TEST, WITHHELD
from streamscore.core.event import Event, Level
from streamscore.core.labels import EARS, sites
from streamscore.cues.actions import marker_text
from streamscore.cues.blinding import BLIND
from streamscore.cues.decide import LATE, LIMIT, Order
from streamscore.cues.rule import LIGHTS_ON

MANY_LATE = 20  # cues in a row that are late, which is more than one hiccup explains


class FiringReporter:
    """Turns the outcomes of cues into messages. A cue on an event gets none of its own, since those are too many.

    Parameters
    ----------
    log : callable
        Is given each message, as an `Event`.
    """

    def __init__(self, log: Callable[[Event], object]) -> None:
        self._log = log
        self._last_reason: dict[str, str] = {}  # by the name of the rule
        self._late_in_a_row: Counter[str] = Counter()

    def on_outcome(self, order: Order) -> None:
        """Report an `order` whose cue has its final outcome. In a blind night, that cue must be the masked one."""
        cue, rule = order.cue, order.rule
        if cue.on == TEST:
            outcome = f"{cue.outcome} ({cue.reason})" if cue.reason else cue.outcome
            self._say(order, f"Test of trigger {cue.rule}: {outcome}", Level.NOTE)
        elif cue.outcome == WITHHELD:
            self._report_withheld(order)
        else:
            self._last_reason[cue.rule], self._late_in_a_row[cue.rule] = "", 0
            if not rule.on:
                self._say(order, _firing_text(order), Level.MARK)

    def on_failure(self, order: Order, text: str) -> None:
        """Raise an alarm with this `text`, about an action of an `order` that failed."""
        self._say(order, text, Level.ALARM)

    def _report_withheld(self, order: Order) -> None:
        cue = order.cue
        if cue.reason != self._last_reason.get(cue.rule):
            if cue.reason == LIMIT:
                self._say(order, f"Trigger {cue.rule} has reached its max", Level.NOTE)
            elif cue.on == EPOCH or cue.reason == LIGHTS_ON:
                self._say(order, f"Trigger {cue.rule} is withheld: {cue.reason}", Level.NOTE)
        self._last_reason[cue.rule] = cue.reason
        if cue.reason == LATE:
            self._late_in_a_row[cue.rule] += 1
            if self._late_in_a_row[cue.rule] == MANY_LATE:
                cause = "The samples come too late or in too long chunks, or this computer is too busy"
                self._say(order, f"The last {MANY_LATE} cues of {cue.rule} were withheld as late. {cause}", Level.ALARM)

    def _say(self, order: Order, text: str, level: Level) -> None:
        if order.epoch and order.cue.on in (EPOCH, ALARM):
            self._log(Event(order.epoch.end, text, level))
        else:
            self._log(Event(order.cue.time, text, level))


def reversed_label_warning(label: str) -> str:
    """Warn of a lead whose `label` has an ear first, like `A1-C4`. Return an empty string for any other label."""
    found = sites(label)
    if len(found) < 2 or found[0] not in EARS or found[-1] in EARS:
        return ""
    return (
        f"The label {label} says that the lead is reversed, with the ear first, so that troughs pass for peaks. "
        "If it is wired as labelled, add --invert"
    )


def _firing_text(order: Order) -> str:
    if order.cue.rule == BLIND:
        return f"Trigger {BLIND} fired"
    text = f"Trigger {order.rule.when} fired"
    if order.cue.outcome == SHAM:
        text += " as sham"
    if order.rule.marker:
        text += f": {marker_text(order)}"
    return text
