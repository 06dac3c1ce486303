"""Outputs of a run: the recording, the results file, the log, the terminal and LSL streams."""
