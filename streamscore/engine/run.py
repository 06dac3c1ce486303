"""Running beds side by side until they end or the process is told to."""

import threading
import time
from collections.abc import Callable, Sequence

from streamscore.engine.bed import Bed
from streamscore.engine.stopping import asked_to_stop

TICK = 0.05  # s


def run(
    beds: Sequence[Bed], stop: threading.Event | None = None, meanwhile: Callable[[float], object] = time.sleep
) -> None:
    """Score each bed in a thread of its own. `meanwhile` is called again and again, with the seconds it may take."""
    stop = stop or threading.Event()
    for bed in beds:
        bed.beds = len(beds)
    threads = [threading.Thread(target=bed.run, args=(stop, len(beds) > 1), name=bed.state.name) for bed in beds]
    with asked_to_stop() as signalled:
        try:
            for thread in threads:
                thread.start()
            while any(thread.is_alive() for thread in threads) and not signalled and not stop.is_set():
                meanwhile(TICK)
                ends = [bed.deadline for bed, thread in zip(beds, threads, strict=True) if thread.is_alive()]
                if all(end is not None and time.time() >= end for end in ends):
                    break
        finally:
            if any(thread.is_alive() for thread in threads):
                stop.set()
            for thread in threads:
                if thread.ident:
                    thread.join()
