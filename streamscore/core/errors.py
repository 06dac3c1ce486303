"""The one error that users see."""


class StreamscoreError(ValueError):
    """Input that cannot be used. The message is a line or two that name the cause and the remedy."""
