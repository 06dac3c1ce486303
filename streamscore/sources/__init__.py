"""Sources of samples (LSL streams, boards and files), and readers of hypnograms and results."""
