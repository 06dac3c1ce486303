"""The terminal monitor. It only reads the beds' states, so a slow or frozen terminal holds up nothing."""

from streamscore.monitor.app import Monitor
from streamscore.monitor.keys import Controls

__all__ = ["Controls", "Monitor"]
