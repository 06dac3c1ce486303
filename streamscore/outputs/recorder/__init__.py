"""Record every channel to EDF+ or BDF+ as it arrives.

A block of samples is cut into records (`records`), converted to integers (`digitiser`) and appended to the file
(`file`). `recorder` ties these together.
"""

from streamscore.outputs.recorder.recorder import Recorder, existing_recording, recording_paths

__all__ = ["Recorder", "existing_recording", "recording_paths"]
