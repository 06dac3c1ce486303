"""The error that users see, and how every other error is described and logged."""

import logging

ERROR_LOG = logging.getLogger("streamscore.errors")
"""Receives the traceback of every error that is caught so that the night can go on."""
# Without a handler, Python would print the tracebacks across the monitor. The command line adds one for a file.
ERROR_LOG.addHandler(logging.NullHandler())


class StreamscoreError(ValueError):
    """Input that cannot be used. The message is a line or two that name the cause and the remedy.

    Examples
    --------
    >>> from streamscore import Scorer, StreamscoreError
    >>> try:
    ...     Scorer(10, ["C3-M2"])
    ... except StreamscoreError as error:
    ...     print(error)
    A sampling rate of 10 Hz is out of range. Record or resample the EEG at 64 to 32768 Hz.
    """


def describe_error(error: BaseException) -> str:
    """Describe an error in a few words, for an alarm or a message.

    Parameters
    ----------
    error : BaseException
        An error that was caught.

    Returns
    -------
    str
        The message alone for a `StreamscoreError` or an error of the operating system, since those are written for
        users. Any other error begins with its type, since its message may be empty or make no sense without it.

    Examples
    --------
    >>> describe_error(KeyError("C3"))
    "KeyError: 'C3'"
    """
    if isinstance(error, StreamscoreError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    name = type(error).__name__
    return f"{name}: {error}" if str(error) else name


def log_error(what_failed: str, error: BaseException) -> None:
    """Send the traceback of a caught error to `ERROR_LOG`.

    Parameters
    ----------
    what_failed : str
        A sentence that says what was being done, such as "The monitor could not draw a frame".
    error : BaseException
        The error that was caught.
    """
    ERROR_LOG.error("%s", what_failed, exc_info=error)
