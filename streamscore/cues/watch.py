"""The module in which release 0.2 had `RuleState`, under the name `Watch`."""

from streamscore.cues.rule_state import RuleState as Watch

__all__ = ["Watch"]
