"""Run beds side by side until they end or the process is told to stop."""

import threading
import time
from collections.abc import Callable, Sequence

from streamscore.engine.bed import Bed
from streamscore.engine.stopping import catch_stop_requests

TICK_SECONDS = 0.05  # How often the main thread looks for a request to stop.


def run(
    beds: Sequence[Bed], stop: threading.Event | None = None, meanwhile: Callable[[float], object] = time.sleep
) -> None:
    """Score each bed in a thread of its own, and return when all have finished their files.

    In the main thread, Ctrl-C, SIGTERM and a closed terminal end the run in good order.

    Parameters
    ----------
    beds : sequence of Bed
        The beds. Afterwards, check the `error` of each.
    stop : threading.Event or None
        Ends every bed's run when it is set.
    meanwhile : callable
        Is called again and again in the caller's thread, with the seconds that it may take.

    Examples
    --------
    >>> from streamscore import Bed, LeadChoice, Plan, run
    >>> from streamscore.sources.file import FileSource
    >>> from streamscore.sources.playback import Playback
    >>> beds = [Bed(Playback(FileSource("night.edf", (), LeadChoice()), "max"), Plan(epochs=n)) for n in (1, 2)]
    >>> run(beds)
    >>> [len(bed.state.calls) for bed in beds]
    [1, 2]
    """
    stop = stop or threading.Event()
    for bed in beds:
        bed.beds = len(beds)
    threads = [threading.Thread(target=bed.run, args=(stop, len(beds) > 1), name=bed.state.name) for bed in beds]
    with catch_stop_requests() as reasons:
        try:
            for thread in threads:
                thread.start()
            while any(thread.is_alive() for thread in threads) and not reasons and not stop.is_set():
                meanwhile(TICK_SECONDS)
        finally:
            if any(thread.is_alive() for thread in threads):
                for bed in beds:
                    bed.stop(*reasons[:1])
                stop.set()
            for thread in threads:
                if thread.ident:  # It has been started.
                    thread.join()
