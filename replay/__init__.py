"""A virtual amplifier. It reads recordings or makes them up, paces them, injects faults, and sends them over LSL."""

from replay.artifacts import with_artifacts
from replay.export import write_edf
from replay.faults import Fault
from replay.files import is_recording, open_recording
from replay.joined import JoinedRecording
from replay.pacing import Pacer, paced, parse_speed
from replay.raw import RawRecording
from replay.recording import Annotation, Recording, ReplayError, Signal
from replay.sender import broadcast
from replay.synthetic import synthetic_night, synthetic_rodent

__all__ = [
    "Annotation",
    "Fault",
    "JoinedRecording",
    "Pacer",
    "RawRecording",
    "Recording",
    "ReplayError",
    "Signal",
    "broadcast",
    "is_recording",
    "open_recording",
    "paced",
    "parse_speed",
    "synthetic_night",
    "synthetic_rodent",
    "with_artifacts",
    "write_edf",
]
