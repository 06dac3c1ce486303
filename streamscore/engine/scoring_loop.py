"""The path of a bed's samples: from the source, through the scorer and the closed loop, to the outputs."""

import threading
import time
from collections.abc import Sequence

from streamscore.core.bed_state import BedState
from streamscore.core.blocks import Block
from streamscore.core.epoch import Epoch
from streamscore.engine.closed_loop import ClosedLoop
from streamscore.engine.file_lights import FileLights
from streamscore.engine.lead_status import ChannelWarnings, LeadStatusReporter
from streamscore.engine.notifier import Notifier
from streamscore.engine.plan import Plan
from streamscore.pipeline.scorer import Scorer
from streamscore.sources.base import Source


class ScoringLoop:
    """Scores a source's samples until the source ends or the night is as long as the plan asks.

    Parameters
    ----------
    source : Source
        An open source.
    plan : Plan
        The bed's plan.
    scorer : Scorer
        The scorer, which has already been given any samples from before a resume.
    closed_loop : ClosedLoop or None
        The detectors and the rules, if the plan has any.
    lights : FileLights
        The lights marks of a file that is being replayed.
    state : BedState
        The state to keep up to date.
    notifier : Notifier
        Passes samples, epochs and messages to the outputs.
    """

    def __init__(
        self,
        source: Source,
        plan: Plan,
        scorer: Scorer,
        closed_loop: ClosedLoop | None,
        lights: FileLights,
        state: BedState,
        notifier: Notifier,
    ) -> None:
        self._source = source
        self._plan = plan
        self._scorer = scorer
        self._closed_loop = closed_loop
        self._lights = lights
        self._state = state
        self._notifier = notifier
        self._lead_status = LeadStatusReporter(scorer, notifier)
        self._channel_warnings = ChannelWarnings(source, plan.choice.unit, scorer, state, notifier)

    def run(self, stop: threading.Event) -> str:
        """Score until the end, and return why the loop ended. `stop` is the event that the source was opened with."""
        self._lights.advance(self._scorer.view.sample_count)
        if reason := self._length_reached():
            return reason
        for block in self._source.samples(self._samples_to_pull):
            self._state.clock = self._source.clock
            if self._closed_loop:
                self._closed_loop.note_arrival(block)
            while len(block):
                length = self._max_piece_length()
                self._score(block[:length])
                block = block[length:]
                if reason := self._length_reached():
                    return reason
            if self._source.waits:
                self._notifier.outputs.keep_up(stop)
        return "its source had no more samples"

    def _samples_to_pull(self) -> int:
        """Return how many samples the source may gather before it hands them over."""
        return self._closed_loop.samples_to_pull() if self._closed_loop else self._scorer.view.samples_to_close

    def _max_piece_length(self) -> int:
        """Return how many samples may be scored at once. A piece never reaches past an epoch's end or a lights mark."""
        view = self._scorer.view
        length = self._closed_loop.max_piece_length if self._closed_loop else view.samples_to_close
        return self._lights.limit(view.sample_count, length)

    def _score(self, piece: Block) -> None:
        """Score one piece. What is most urgent comes first: cues on events, then the stage, then cues on the stage."""
        arrived = time.perf_counter()
        view = self._scorer.view
        if self._closed_loop:
            self._closed_loop.detect(piece)
        epochs = self._scorer.push(piece)
        self._notifier.seconds = view.seconds
        self._notifier.outputs.samples(piece)
        self._publish(epochs, arrived)
        self._lights.advance(view.sample_count)
        if self._closed_loop:
            self._closed_loop.on_scored(epochs)
        self._channel_warnings.on_samples(piece)

    def _publish(self, epochs: Sequence[Epoch], arrived: float) -> None:
        """Give each epoch its clock times, and pass it to the outputs and the state."""
        for epoch in epochs:
            latency = time.perf_counter() - arrived
            clock, lsl_time = self._source.clock, self._source.lsl_time
            epoch.clock = None if clock is None else clock + epoch.onset
            epoch.lsl_time = None if lsl_time is None else lsl_time + epoch.onset
            self._notifier.outputs.epoch(epoch)
            self._state.add(epoch)
            self._state.latencies.append(latency)
            self._lead_status.on_epoch(epoch)

    def _length_reached(self) -> str:
        return self._plan.length_reached(len(self._state.calls), self._notifier.seconds)
