"""Recordings that are kept as text, with a line and a timestamp for each sample."""

from replay.text.brainflow import looks_like_brainflow, open_brainflow
from replay.text.mind_monitor import looks_like_mind_monitor, open_mind_monitor
from replay.text.muse import looks_like_muse, open_muse
from replay.text.openbci import looks_like_openbci, open_openbci

__all__ = [
    "looks_like_brainflow",
    "looks_like_mind_monitor",
    "looks_like_muse",
    "looks_like_openbci",
    "open_brainflow",
    "open_mind_monitor",
    "open_muse",
    "open_openbci",
]
