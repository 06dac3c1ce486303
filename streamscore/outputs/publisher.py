"""Publish stages, probabilities, events and markers as LSL streams."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from replay import lsl
from streamscore.core.detection import Detection
from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.stage import Stage
from streamscore.outputs.base import Output

LINGER = 0.5  # s for which an outlet stays open at the end, since closing it discards what it has not sent
BUFFER = 360  # For an irregular stream, LSL counts this in hundreds of samples.


class Outlet:
    """An irregular LSL stream called `BED-SUFFIX`. Its source id lets a receiver follow it through a restart.

    Parameters
    ----------
    bed, suffix : str
        The two parts of its name.
    labels : sequence of str
        The names of its channels.
    numeric : bool
        Whether it carries probabilities rather than strings.
    """

    def __init__(self, bed: str, suffix: str, labels: Sequence[str], numeric: bool = False) -> None:
        pylsl, name = lsl.load(), f"{bed}-{suffix}"
        kind, form = ("Probabilities", pylsl.cf_float32) if numeric else ("Markers", pylsl.cf_string)
        info = pylsl.StreamInfo(name, kind, len(labels), pylsl.IRREGULAR_RATE, form, f"streamscore-{name}")
        channels = info.desc().append_child("channels")
        for label in labels:
            channels.append_child("channel").append_child_value("label", label)
        try:
            self._outlet = pylsl.StreamOutlet(info, max_buffered=BUFFER)
        except RuntimeError as error:
            raise StreamscoreError("LSL could not open a stream. Check that the network is up.") from error

    def send(self, values: Sequence[Any], stamp: float | None = None) -> None:
        """Send one sample. Without a `stamp` on the LSL clock, it is stamped with the present time."""
        self._outlet.push_sample(values, stamp or 0.0)

    def close(self) -> None:
        """Close the stream, once what was sent has had time to leave."""
        if self._outlet.have_consumers():
            time.sleep(LINGER)
        del self._outlet


class Publisher(Output):
    """Publish each epoch as the streams `BED-stage` and `BED-probabilities`.

    Parameters
    ----------
    bed : str
        The name of the bed.
    stages : sequence of Stage
        The model's stages, in the order of its probabilities.
    stamp : callable, optional
        Converts an onset to a time on the LSL clock. With it, detections are published too, as `BED-events`.
    """

    name = "publishing"
    immediate = True

    def __init__(self, bed: str, stages: Sequence[Stage], stamp: Callable[[float], float] | None = None) -> None:
        self._stamp, self._events = stamp, Outlet(bed, "events", ["kind"]) if stamp else None
        self._stage = Outlet(bed, "stage", ["stage"])
        self._probabilities = Outlet(bed, "probabilities", [str(stage) for stage in stages], numeric=True)

    def epoch(self, epoch: Epoch) -> None:
        """Send an epoch's stage and probabilities, stamped with the end of the epoch."""
        end = lsl.load().local_clock() if epoch.lsl_time is None else epoch.lsl_time + epoch.duration
        self._stage.send([epoch.stage.value], end)
        self._probabilities.send(list(epoch.probabilities.values()), end)

    def detection(self, detection: Detection) -> None:
        """Send a detection's kind, stamped with the last sample that it used."""
        if self._events and self._stamp:
            self._events.send([detection.kind], self._stamp(detection.detected))

    def close(self, settled: Sequence[Stage]) -> None:
        """Close the streams."""
        for outlet in filter(None, (self._stage, self._probabilities, self._events)):
            outlet.close()
