"""Triggers: rules on the stage, the flags or events, and the cues and alarms that they give.

A firing passes through these modules in order: `rule` (what was asked for), `decide` (whether and when), `delivery`
(the sound, the byte and the marker, at their moment), `actions` (the bell, the command and the callback) and
`tables` (the record).
"""

from streamscore.cues.rule import Rule
from streamscore.cues.rule_state import RuleState
from streamscore.cues.triggers import Triggers

Watch = RuleState  # the name that release 0.2 gave it

__all__ = ["Rule", "Triggers", "Watch"]
