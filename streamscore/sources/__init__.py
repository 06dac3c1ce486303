"""Where samples and hypnograms come from."""
