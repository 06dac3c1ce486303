"""Whether one rule's conditions hold, as a night goes on."""

import math
from datetime import datetime

from streamscore.core.epoch import Epoch
from streamscore.cues.rule import Rule


class RuleState:
    """Tracks one rule's conditions and its rest through a night.

    Parameters
    ----------
    rule : Rule
        The rule to track.

    Attributes
    ----------
    holds : bool
        Whether the last epoch met the rule's stages or flags, for long enough and with enough confidence.
    fired : float
        When the rule last fired, in seconds from the first sample.
    """

    def __init__(self, rule: Rule) -> None:
        self.rule = rule
        self.holds = False
        self.fired = -math.inf
        self._conditions = rule.conditions
        self._met_since: float | None = None
        self._first_sleep: Epoch | None = None
        self._start_clock: float | None = None  # the Unix time of the first sample

    def track_epoch(self, epoch: Epoch, lights_off: float | None = None) -> bool:
        """Take the next epoch. An unscored epoch meets no stage, and so starts the rule's wait anew.

        Parameters
        ----------
        epoch : Epoch
            The epoch that has closed.
        lights_off : float or None
            When the lights went off, if they have. Sleep before that time does not count as sleep onset.

        Returns
        -------
        bool
            The new value of `holds`.
        """
        if epoch.clock is not None:
            self._start_clock = epoch.clock - epoch.onset
        in_bed_since = lights_off or 0.0
        if self._first_sleep and self._first_sleep.end <= in_bed_since:
            self._first_sleep = None
        if not self._first_sleep and epoch.stage.asleep and epoch.end > in_bed_since:
            self._first_sleep = epoch

        if epoch.stage in self._conditions or epoch.flags & self._conditions:
            if self._met_since is None:
                self._met_since = epoch.onset
            self.holds = epoch.end - self._met_since >= self.rule.hold and epoch.confidence >= self.rule.confidence
        else:
            self._met_since, self.holds = None, False
        return self.holds

    follow = track_epoch  # the name that release 0.2 gave it

    def rested(self, time: float) -> bool:
        """Tell whether the rule's rest is over at `time`, in seconds from the first sample."""
        return time - self.fired >= self.rule.rest - 1e-9

    def is_scheduled(self, time: float) -> bool:
        """Tell whether `time`, in seconds from the first sample, meets the rule's `after` and `between`."""
        rule = self.rule
        if rule.after is not None and not (self._first_sleep and time >= self._first_sleep.onset + rule.after):
            return False
        if not rule.between:
            return True
        if self._start_clock is None:
            return False
        now = datetime.fromtimestamp(self._start_clock + time)
        since_midnight = now.hour * 3600 + now.minute * 60 + now.second
        start, end = rule.between
        if start < end:
            return start <= since_midnight < end
        return since_midnight >= start or since_midnight < end

    def may_fire(self, time: float) -> bool:
        """Tell whether the rule holds, has rested and is scheduled at `time`, in seconds from the first sample."""
        return self.holds and self.rested(time) and self.is_scheduled(time)

    def fires(self, epoch: Epoch) -> bool:
        """Take the next `epoch` in place of `track_epoch`, and tell whether a rule that nothing withholds fires."""
        self.track_epoch(epoch)
        if not self.may_fire(epoch.end):
            return False
        self.fired = epoch.end
        return True
