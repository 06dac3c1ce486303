"""Keep the computer from going to sleep during a live night."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from streamscore.core.errors import log_error

NOT_KEPT_AWAKE = "This computer could not be kept awake. Switch off its automatic sleep for the night."


@contextmanager
def keep_awake(warn: Callable[[str], None]) -> Iterator[None]:
    """Stop the computer from suspending itself when idle, while the `with` block lasts. The screen may still go dark.

    Parameters
    ----------
    warn : callable
        Receives a sentence if the operating system refuses.
    """
    with ExitStack() as held:
        if _may_sleep_when_idle():
            try:
                import wakepy

                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    held.enter_context(wakepy.keep.running(on_fail="error"))
            except Exception as error:  # The night matters more than the wake lock.
                log_error("The computer could not be kept awake", error)
                warn(NOT_KEPT_AWAKE)
        yield


def _may_sleep_when_idle() -> bool:
    """Tell whether there is anything to ask. On Linux it is the desktop that suspends, so a server never does."""
    if sys.platform != "linux":
        return True
    return any(os.environ.get(name) for name in ("XDG_CURRENT_DESKTOP", "DESKTOP_SESSION", "DBUS_SESSION_BUS_ADDRESS"))
