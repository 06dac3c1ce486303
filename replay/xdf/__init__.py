"""XDF, as LabRecorder writes it, read in bounded memory."""

from replay.xdf.streams import XdfRecording

__all__ = ["XdfRecording"]
