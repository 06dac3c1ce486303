"""A virtual amplifier: reads recordings or makes them up, paces them, injects faults and sends them over LSL."""

from replay.export import write_edf
from replay.files import open_recording
from replay.recording import Annotation, Recording, ReplayError, Signal
from replay.synthetic import synthetic_night, synthetic_rodent

__all__ = [
    "Annotation",
    "Recording",
    "ReplayError",
    "Signal",
    "open_recording",
    "synthetic_night",
    "synthetic_rodent",
    "write_edf",
]
