"""Artifact flags for the scored leads, and warnings of any recorded channel that is dead."""
