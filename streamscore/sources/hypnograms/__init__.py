"""Hypnograms, as scoring programs and public data sets export them."""

from streamscore.sources.hypnograms.labels import Codes, stage_named
from streamscore.sources.hypnograms.pairing import expert_hypnogram, read_expert
from streamscore.sources.hypnograms.reader import read_hypnogram

__all__ = ["Codes", "expert_hypnogram", "read_expert", "read_hypnogram", "stage_named"]
