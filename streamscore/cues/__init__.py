"""Triggers and cues: rules on the stage, the flags or events, and what happens when one fires."""

from streamscore.cues.rule import Rule
from streamscore.cues.triggers import Triggers
from streamscore.cues.watch import Watch

__all__ = ["Rule", "Triggers", "Watch"]
