"""Latency and cost on this machine."""
