"""The base class of everything that receives a run's results."""

from collections.abc import Sequence

from streamscore.core.arrays import Array
from streamscore.core.cue import Cue
from streamscore.core.detection import Detection
from streamscore.core.epoch import Epoch
from streamscore.core.event import Event
from streamscore.core.stage import Stage


class Output:
    """Receives the samples, epochs and messages of a bed. Override the methods that you need.

    Each output is called in order, in a thread of its own, so it may block. If it raises, the bed raises an alarm and
    goes on scoring.

    Attributes
    ----------
    name : str
        What an alarm calls the output.
    keeps_file : bool
        If true, the run waits for `close` however long that takes, and `recalls` is implied.
    recalls : bool
        If true, the output is also given the epochs and detections from before a resume.
    immediate : bool
        If true, the output is called in the scoring thread itself, and must never block.
    own_rates : bool
        If true, `samples` is given a `MultiRateBlock` when the source's channels differ in rate.

    Examples
    --------
    >>> from streamscore import Output
    >>> class Printer(Output):
    ...     def epoch(self, epoch):
    ...         print(epoch.index, epoch.stage)
    """

    name = "an output"
    keeps_file = False
    recalls = False
    immediate = False
    own_rates = False

    def samples(self, block: Array) -> None:
        """Receive the next samples of every channel, as a (samples, channels) array."""

    def epoch(self, epoch: Epoch) -> None:
        """Receive an epoch that has closed."""

    def event(self, event: Event) -> None:
        """Receive a message."""

    def detection(self, detection: Detection) -> None:
        """Receive a slow wave, spindle or arousal, if the plan runs the detectors."""

    def cue(self, cue: Cue) -> None:
        """Receive a cue whose outcome is known."""

    def caught_up(self) -> None:
        """Do any slow work, since no other call is waiting."""

    def close(self, settled: Sequence[Stage]) -> None:
        """Finish at the end of the run. `settled` holds the stage of every epoch, called with hindsight."""
