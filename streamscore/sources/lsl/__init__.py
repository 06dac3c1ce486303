"""Lab Streaming Layer as a source.

`discovery` finds a stream, `inlet` holds one connection, `identity` decides which stream is the same sleeper's after a
restart, and `source` ties them together. `markers` reads other programs' markers.
"""

from streamscore.sources.lsl.discovery import Stream, list_streams
from streamscore.sources.lsl.source import LslSource

__all__ = ["LslSource", "Stream", "list_streams"]
