"""The pure path from samples to epochs and detections. Nothing here has a thread, a clock or a file."""
