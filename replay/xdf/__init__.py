"""Read XDF, as LabRecorder writes it, in bounded memory."""

from replay.xdf.streams import XdfRecording

__all__ = ["XdfRecording"]
