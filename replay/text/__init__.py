"""Recordings that are kept as text, with a line and a timestamp for each sample."""

from replay.text.muse import looks_like_muse, open_muse
from replay.text.openbci import looks_like_openbci, open_openbci

__all__ = ["looks_like_muse", "looks_like_openbci", "open_muse", "open_openbci"]
