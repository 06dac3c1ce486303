"""What a run keeps of a bed for the page. The page's server copies it, so a server that dies loses nothing."""

from collections import deque
from dataclasses import asdict, replace
from typing import Any

from streamscore.core.blocks import Block
from streamscore.core.channels import Channel
from streamscore.core.cue import Cue
from streamscore.core.detection import Detection
from streamscore.core.epoch import Epoch
from streamscore.core.event import Event
from streamscore.engine.bed import Bed
from streamscore.outputs.base import Output
from streamscore.web.channels import leads_to_show
from streamscore.web.marks import Mark, command_mark, cue_mark, detection_mark, event_mark
from streamscore.web.recent import RecentSignal
from streamscore.web.rows import epoch_row

KEPT_SECONDS = 660  # without a recording: ten minutes, and a margin for the display filters
KEPT_BESIDE_A_RECORDING = 120  # seconds: enough for a page that follows the signal
MOST_ITEMS = 500  # epochs or marks in one answer, so that no answer holds the interpreter for long
MOST_BYTES = 1 << 20  # of samples in one answer, for the same reason


class BedFeed(Output):
    """Keeps a bed's epochs, marks and last minutes of signal. In the scoring thread, it only copies and appends.

    Parameters
    ----------
    bed : Bed
        The bed, to whose outputs the feed must be added before it runs.
    """

    name = "the page"
    immediate = True
    own_rates = True
    recalls = True

    def __init__(self, bed: Bed) -> None:
        self._bed = bed
        self._recent: RecentSignal | None = None
        self._setup: dict[str, Any] = {}
        self._next_sample = 0
        self._waiting: deque[Epoch] = deque()
        self._rows: list[str] = []
        self._marks: list[Mark] = []

    def samples(self, block: Block) -> None:
        """Keep the samples."""
        state, source = self._bed.state, self._bed.source
        if state.montage is None:  # These are missing samples that a resume fills in.
            return
        recent = self._recent
        if recent is None:
            self._next_sample = round(state.snapshot().seconds * source.rate) - len(block)
            self._setup = self._describe()
            channels = [Channel(**each) for each in self._setup["channels"]]
            recent = RecentSignal(channels, source.rate, self._setup["keptSeconds"])
        recent.add(block, self._next_sample)
        self._recent = recent
        self._next_sample += len(block)

    def epoch(self, epoch: Epoch) -> None:
        """Keep the epoch. It is written as a row when the server asks, so that its stage goes out first."""
        self._waiting.append(epoch)

    def event(self, event: Event) -> None:
        """Keep a mark or an alarm. Commands are taken from the bed's state, which has those before a resume too."""
        if event.command is None and (mark := event_mark(event)):
            self._marks.append(mark)

    def detection(self, detection: Detection) -> None:
        """Keep the detection's mark."""
        self._marks.append(detection_mark(detection))

    def cue(self, cue: Cue) -> None:
        """Keep the cue's mark."""
        self._marks.append(cue_mark(cue))

    def news(self, position: dict[str, Any] | None) -> tuple[dict[str, Any] | None, bytes]:
        """Return what a copy lacks. Only one thread may call this at a time.

        Parameters
        ----------
        position : dict or None
            The copy's `LiveView.position`. None asks for the setup as well, to make a new copy from.

        Returns
        -------
        news : dict or None
            None until the bed has signal. Its `more` says whether the copy should ask again at once.
        samples : bytes
        """
        if self._recent is None:
            return None, b""
        for _ in range(min(len(self._waiting), MOST_ITEMS)):
            self._rows.append(epoch_row(self._waiting.popleft()))
        have = position or {"epochs": 0, "marks": 0, "commands": 0, "samples": []}
        epochs = self._rows[have["epochs"] : have["epochs"] + MOST_ITEMS]
        marks = self._marks[have["marks"] : have["marks"] + MOST_ITEMS]
        commands = self._bed.state.commands[have["commands"] : have["commands"] + MOST_ITEMS]
        spans, samples = self._recent.export(have["samples"], MOST_BYTES)
        news = {
            "setup": None if position else self._setup,
            "clock": self._bed.state.clock,
            "epochs": epochs,
            "marks": marks,
            "commands": [command_mark(command) for command in commands],
            "spans": spans,
            "bytes": len(samples),
            "more": MOST_ITEMS in (len(epochs), len(marks), len(commands)) or len(samples) >= MOST_BYTES,
        }
        return news, samples

    def _describe(self) -> dict[str, Any]:
        """Return what does not change during the night. It names no rule, so it cannot tell a study's arms apart."""
        state, source, plan = self._bed.state, self._bed.source, self._bed.plan
        assert state.montage is not None
        rates = [(channel.rate if source.own_rates else None) or source.rate for channel in source.channels]
        return {
            "name": state.name,
            "rate": source.rate,
            "channels": [asdict(replace(each, rate=rate)) for each, rate in zip(source.channels, rates, strict=True)],
            "unit": plan.choice.unit,
            "leads": [asdict(lead) for lead in leads_to_show(state.montage)],
            "stages": state.stages,
            "epochSeconds": state.epoch_seconds,
            "duration": state.duration,
            "record": str(plan.record.resolve()) if plan.record else None,
            "keptSeconds": KEPT_BESIDE_A_RECORDING if plan.record else KEPT_SECONDS,
            "resumedAt": self._next_sample / source.rate,
            "truth": state.expert.stages if state.expert else None,
            "remarks": [str(state.montage)],
        }
