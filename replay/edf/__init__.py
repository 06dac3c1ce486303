"""Read EDF, EDF+ and BDF as exporters really write them."""

from replay.edf.header import UNDATED, ZERO_IS_MISSING, Header, SignalHeader, read_header
from replay.edf.reader import EdfRecording

__all__ = ["UNDATED", "ZERO_IS_MISSING", "EdfRecording", "Header", "SignalHeader", "read_header"]
