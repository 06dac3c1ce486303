"""Triggers: rules on the stage or the flags, and what happens when one fires."""

from streamscore.cues.actions import Triggers
from streamscore.cues.rule import Rule, Watch

__all__ = ["Rule", "Triggers", "Watch"]
