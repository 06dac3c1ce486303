"""Notice when a rule on events gives no cues although its stages hold."""

from collections import Counter
from collections.abc import Callable

from streamscore.core.cue import WITHHELD, Cue
from streamscore.core.detection import SLOW_WAVE, SPINDLE
from streamscore.core.epoch import Epoch
from streamscore.core.stage import Stage
from streamscore.cues.decide import LIMIT, PAUSED
from streamscore.cues.rule import LIGHTS_ON, Rule

# Events a minute below which something is wrong: a tenth or less of what the detectors find in adult sleep.
# The other stages and the arousals have no such floor.
FEWEST_PER_MINUTE = {SLOW_WAVE: {Stage.N3: 1.0, Stage.N2: 0.1}, SPINDLE: {Stage.N2: 0.2}}
EVENTS_TO_JUDGE = 5.0  # A stretch is judged once the floor adds up to this many events, as it does in 5 minutes of N3.
DELIBERATE = (PAUSED, LIGHTS_ON, LIMIT)  # reasons for withholding that need no alarm

_NOUNS = {SLOW_WAVE: "slow waves", SPINDLE: "spindles"}
_REMEDIES = {
    SLOW_WAVE: "Check the lead for sweat or drift, and the rule's size= and delay=",
    SPINDLE: "Check the lead; spindles show best on a central one",
}


class ShortageAlarm:
    """Raises an alarm if one rule finds far too few events, or has all its cues withheld, for a long stretch.

    Parameters
    ----------
    rule : Rule
        A rule on events.
    name : str
        The name that the operator knows the rule by.
    set_alarm : callable
        Is given the alarm's text when the alarm begins, and an empty string when it is over.
    """

    def __init__(self, rule: Rule, name: str, set_alarm: Callable[[str], object]) -> None:
        self._kind, self._name, self._set_alarm = rule.on or "", name, set_alarm
        self._raised = False
        self._found_before = 0
        self._start_stretch()

    def on_cue(self, cue: Cue) -> None:
        """Count a `cue` of this rule, once its outcome is known."""
        if cue.outcome == WITHHELD:
            self._reasons.append(cue.reason)
        else:
            self._given += 1

    def on_epoch(self, epoch: Epoch, held: bool, found_so_far: int) -> None:
        """Take an epoch that has closed.

        Parameters
        ----------
        epoch : Epoch
            The epoch.
        held : bool
            Whether the rule could fire during this epoch.
        found_so_far : int
            The number of the rule's events in the night so far.
        """
        found, self._found_before = found_so_far - self._found_before, found_so_far
        floor = FEWEST_PER_MINUTE.get(self._kind, {}).get(epoch.stage)
        if not held or floor is None:
            return
        self._minutes += epoch.duration / 60
        self._fewest += floor * epoch.duration / 60
        self._found += found
        if self._fewest >= EVENTS_TO_JUDGE - 1e-9:
            text = self._complaint()
            if bool(text) != self._raised:
                self._raised = bool(text)
                self._set_alarm(text)
            self._start_stretch()

    def _start_stretch(self) -> None:
        self._minutes = self._fewest = 0.0
        self._found = self._given = 0
        self._reasons: list[str] = []

    def _complaint(self) -> str:
        """Return what is wrong with the stretch that has just ended, or an empty string."""
        reasons = Counter(list(self._reasons))
        stretch = f"in {self._minutes:.0f} minutes of its stages"
        if any(reasons[reason] for reason in DELIBERATE):
            return ""
        if self._found < EVENTS_TO_JUDGE:
            found = f"found only {self._found} {_NOUNS[self._kind]} to cue {stretch}"
            return f"Trigger {self._name} {found}. {_REMEDIES[self._kind]}"
        if reasons.total() >= EVENTS_TO_JUDGE and not self._given:
            reason = reasons.most_common(1)[0][0]
            return f"Trigger {self._name} gave no cue {stretch}: all {reasons.total()} were withheld, most for {reason}"
        return ""
