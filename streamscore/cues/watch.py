"""One rule's state in a night."""

import math

from streamscore.core.epoch import Epoch
from streamscore.cues.rule import Rule


class Watch:
    """Follows one rule through a night."""

    def __init__(self, rule: Rule) -> None:
        self.rule, self._conditions = rule, rule.conditions
        self.holds = False
        """Whether the last epoch met the rule's conditions, for long enough and with enough confidence."""
        self.fired = -math.inf
        """When it last did."""
        self._since: float | None = None

    def follow(self, epoch: Epoch) -> bool:
        """Take each epoch in turn, and say whether the rule holds. A `?` is no stage, and restarts the wait."""
        if epoch.stage not in self._conditions and not epoch.flags & self._conditions:
            self._since, self.holds = None, False
        else:
            self._since = epoch.onset if self._since is None else self._since
            self.holds = epoch.end - self._since >= self.rule.hold and epoch.confidence >= self.rule.confidence
        return self.holds

    def rested(self, time: float) -> bool:
        """Whether the rule's rest is over by then."""
        return time - self.fired >= self.rule.rest - 1e-9

    def fires(self, epoch: Epoch) -> bool:
        """In place of `follow`, for a rule on epochs that nothing withholds: whether it holds and has rested."""
        if not (self.follow(epoch) and self.rested(epoch.end)):
            return False
        self.fired = epoch.end
        return True
