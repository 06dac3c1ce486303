"""Lab Streaming Layer as a source: finding a stream, keeping hold of it, and putting its samples on a grid."""

from streamscore.sources.lsl.discovery import Stream, list_streams
from streamscore.sources.lsl.source import LslSource

__all__ = ["LslSource", "Stream", "list_streams"]
