"""The ring buffer, the Scorer and the loop that runs a source into outputs."""
