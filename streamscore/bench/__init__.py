"""Measuring speed and latency on this machine, beside a baseline in the same run."""
