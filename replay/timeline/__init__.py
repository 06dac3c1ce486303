"""The one way from stamped samples to a regular grid, for live streams and for files."""

from replay.timeline.grid import Remark, Timeline

__all__ = ["Remark", "Timeline"]
