"""Write the results file, in the format that its suffix names."""

from streamscore.outputs.results.writer import FORMATS, ResultsWriter, check_format, is_stream

__all__ = ["FORMATS", "ResultsWriter", "check_format", "is_stream"]
