"""The artifacts and events that withhold one rule's cues for a while."""

from streamscore.core.detection import AROUSAL
from streamscore.cues.rule import Rule
from streamscore.events.detector import Disturbance

GUARD_SECONDS = 3.0  # after movement or saturation; bridges the calmer seconds inside one gross artifact
SUSPICION_SECONDS = 3.0  # after the first sign of an arousal; by then the detector has confirmed a real one


class Blockers:
    """Remembers until when each cause withholds a rule's cues.

    Parameters
    ----------
    rule : Rule
        The rule, whose `unless`, `pause` and `despite` apply.
    """

    def __init__(self, rule: Rule) -> None:
        self._unless, self._guards, self._pause = rule.blockers, rule.guards, rule.pause
        self._until: dict[str, float] = {}

    def note_blocker(self, name: str, time: float) -> None:
        """Note a flag or a kind of event with this `name` at `time`, in case the rule's `unless` names it."""
        if name in self._unless:
            self._block(name, time + self._pause)

    def note_eeg_flag(self, name: str, time: float) -> None:
        """Note a flag of the EEG lead in the second that ends at `time`. The default guards apply to it too."""
        self.note_blocker(name, time)
        if name in self._guards:
            self._block(name, time + GUARD_SECONDS)

    def note_disturbance(self, disturbance: Disturbance) -> None:
        """Note a `disturbance`. It comes sooner than a flag or a detection, but is less sure, and so blocks briefly."""
        cause, time = disturbance.cause, disturbance.time
        if cause == AROUSAL:
            if cause in self._unless:
                self._block(cause, time + min(SUSPICION_SECONDS, self._pause))
        elif cause in self._guards or cause in self._unless:
            self._block(cause, time + GUARD_SECONDS)

    def reason_at(self, time: float) -> str:
        """Return the cause that withholds a cue at `time` for longest, or an empty string if there is none."""
        active = [cause for cause, until in self._until.items() if time <= until]
        return max(active, key=self._until.__getitem__, default="")

    def _block(self, cause: str, until: float) -> None:
        self._until[cause] = max(until, self._until.get(cause, until))
