"""Recording every channel to EDF+ or BDF+ as it arrives."""

from streamscore.outputs.recorder.recorder import Recorder, existing_recording, recording_paths

__all__ = ["Recorder", "existing_recording", "recording_paths"]
