"""The kernels that find events. They advance sample by sample, so that nothing waits for a whole second."""
