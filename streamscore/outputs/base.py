"""What a run offers to an output."""

from collections.abc import Sequence

from streamscore.core.arrays import Array
from streamscore.core.cue import Cue
from streamscore.core.detection import Detection
from streamscore.core.epoch import Epoch
from streamscore.core.event import Event
from streamscore.core.stage import Stage


class Output:
    """Override what you need. Each output is called in order, in a thread of its own, so it may block or raise."""

    name = "an output"
    """For the alarm, if it fails."""
    keeps_file = False
    """A run waits for it to close however long that takes, and after a resume gives it the earlier epochs again."""
    immediate = False
    """It never blocks, and is called in the scoring thread itself."""
    own_rates = False
    """It takes `MultiRateBlock` blocks as they are, from a source whose channels differ in rate."""

    def samples(self, block: Array) -> None:
        """Every channel, as it arrives."""

    def epoch(self, epoch: Epoch) -> None:
        """Each epoch, as it closes."""

    def event(self, event: Event) -> None:
        """Each message."""

    def detection(self, detection: Detection) -> None:
        """Each slow wave, spindle and arousal, if the plan has the detectors run."""

    def cue(self, cue: Cue) -> None:
        """Each row of the cue table, once its outcome is known."""

    def caught_up(self) -> None:
        """Nothing more is waiting: a moment for slow work."""

    def close(self, settled: Sequence[Stage]) -> None:
        """The run has ended."""
