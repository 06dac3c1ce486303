"""A virtual amplifier: reads recordings or makes them up, paces them, injects faults and sends them over LSL."""

from replay.files import open_recording
from replay.recording import Annotation, Recording, ReplayError, Signal

__all__ = ["Annotation", "Recording", "ReplayError", "Signal", "open_recording"]
