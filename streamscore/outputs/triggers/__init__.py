"""Triggers: rules on the stage or the flags, and what happens when one fires."""

from streamscore.outputs.triggers.actions import Triggers
from streamscore.outputs.triggers.rule import Rule, Watch

__all__ = ["Rule", "Triggers", "Watch"]
