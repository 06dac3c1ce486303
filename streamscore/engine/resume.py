"""Going on with a night that was cut short."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from replay import Recording, open_recording
from streamscore.core.blocks import Block, MultiRateBlock, missing, other_rates, samples_beside
from streamscore.core.cue import Cue
from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.provenance import MAKER, Provenance
from streamscore.core.units import microvolts_per
from streamscore.cues.marks import cues_in
from streamscore.cues.tables import CUE_COLUMNS, EVENT_COLUMNS, read_cues, whole_rows
from streamscore.engine.plan import Plan
from streamscore.kernels.ring import first_sample
from streamscore.outputs.recorder import Recorder, existing_recording
from streamscore.pipeline.scorer import Scorer
from streamscore.sources.base import Source
from streamscore.sources.lights import lights_in
from streamscore.sources.provenance import provenance_of
from streamscore.sources.results import read_results
from streamscore.sources.text import read_head

# How a results file begins that was cut before its first row.
BEGINNINGS = (b"epoch,onset,duration,stage,", b"onset\tduration\ttrial_type\tepoch", b'{"epoch": 0', b"# Scored by")


class EarlierRun:
    """What an earlier run of the same plan left on disk; nothing, unless the plan is to resume."""

    def __init__(self, plan: Plan) -> None:
        self.path: Path | None = existing_recording(plan.record) if plan.resume and plan.record else None
        self.recording: Recording | None = open_recording(self.path) if self.path else None
        self._out = plan.out if plan.resume and plan.out and plan.out.is_file() and plan.out.stat().st_size else None
        self.epochs: list[Epoch] = _rows(self._out, plan.force) if self._out else []
        if self.epochs and self.epochs[0].duration != plan.model.epoch_seconds and self.epochs[0].probabilities:
            raise StreamscoreError(f"{plan.out} has epochs of another length. Resume with the model of the first run.")
        self._unit, self._scored = plan.choice.unit, len(self.epochs) * plan.model.epoch_seconds
        self.cues = self._cues(plan)
        """None if no account was kept of them."""
        self._made_by = next(filter(None, map(provenance_of, filter(None, (self._out, self.path)))), None)

    def __bool__(self) -> bool:
        return bool(self.recording or self.epochs)

    @property
    def clock(self) -> float | None:
        """Unix time of the first sample."""
        if self.epochs and self.epochs[0].clock is not None:
            return self.epochs[0].clock
        return self.recording.start.timestamp() if self.recording and self.recording.start else None

    @property
    def lsl_time(self) -> float | None:
        """The same on the LSL clock."""
        last = self.epochs[-1] if self.epochs else None
        return last.lsl_time - last.onset if last and last.lsl_time is not None else None

    @property
    def lights(self) -> tuple[float | None, float | None]:
        """Off and on, as they were marked."""
        return lights_in(self.recording.annotations() if self.recording else ())

    def differences(self, now: Provenance) -> list[str]:
        """How a run that is made like this differs from the earlier one."""
        if self._made_by:
            return self._made_by.differences(now)
        unsigned = bool(self.recording or self.epochs[0].probabilities)  # so the first release wrote it
        return ["its default model was the one that is now default-0.1"] * (unsigned and now.model == "default")

    def score_again(
        self,
        source: Source,
        scorer: Scorer,
        recorder: Recorder | None,
        hand_over: Callable[[Block], None],
        scored: Callable[[Block, int, list[Epoch]], None] | None = None,
    ) -> list[Epoch]:
        """The night's epochs so far. Scoring what was recorded rebuilds every state, and any row that was lost.

        `scored` is told of each piece, its first sample's number, and the epoch that it ends with, if any.
        """
        source.clock, ring = self.clock or source.clock, scorer.extractor.ring
        epochs: list[Epoch] = []

        def push(block: Block) -> None:
            while len(block):
                first, room = ring.count, scorer.extractor.samples_to_close
                epochs.extend(closed := scorer.push(block[:room]))
                if scored:
                    scored(block[:room], first, closed)
                block = block[room:]

        for block in self._recorded(source):
            if recorder:
                recorder.recall(block)
            push(block)
        size, end = math.ceil(source.rate), first_sample(self._scored, source.rate)
        for first in range(ring.count, end, size):  # the rows can be ahead of the recording
            hand_over(block := missing(first, min(size, end - first), source.channels, source.rate, source.own_rates))
            push(block)
        kept = [*self.epochs, *epochs[len(self.epochs) :]]
        for epoch in kept:
            epoch.spectrum = epochs[epoch.index].spectrum
            epoch.clock = None if source.clock is None else source.clock + epoch.onset
        source.resume(ring.count, self.clock, self.lsl_time)
        return kept

    def _cues(self, plan: Plan) -> list[Cue] | None:
        """From the cue table; or from the recording, if that knows of more. A table without a night is refused."""
        marked = cues_in(self.recording.annotations()) if self.recording and plan.triggers else []
        for path, columns in ((plan.events, EVENT_COLUMNS), (plan.cues, CUE_COLUMNS)):
            if path and plan.resume and (self or not plan.force):
                rows = whole_rows(Path(path), columns).count(b"\n")
                if rows > 1 and not self and columns is CUE_COLUMNS:
                    raise StreamscoreError(
                        f"{path} holds cues, but there is no night to resume. "
                        "Give the first run's --record or --out, or overwrite it with --force."
                    )
                if rows and self and columns is CUE_COLUMNS:
                    return max(read_cues(Path(path)), marked, key=len)
        return marked or None

    def _recorded(self, source: Source) -> Iterator[Block]:
        """The recording's samples, in the source's units and at its rates."""
        if not (recording := self.recording):
            return
        pairs = list(zip(recording.signals, source.channels, strict=True))
        scales = np.array(
            [1 / (microvolts_per(self._unit or new.unit) or 1) if old.unit == "uV" else 1 for old, new in pairs]
        )
        groups, first = other_rates(source.channels, source.rate) if source.own_rates else {}, 0
        rate = min((signal.rate for signal in recording.signals), key=lambda rate: abs(rate - source.rate))
        for block in recording.blocks(rate=rate, seconds=10):
            others = []
            for own, columns in groups.items():
                wanted = np.arange(*(samples_beside(each, own / source.rate) for each in (first, first + len(block))))
                stored = recording.signals[columns[0]].rate
                rows = np.minimum(np.ceil(wanted * stored / own - 1e-6).astype(int), recording.length(stored) - 1)
                low, high = (rows[0], rows[-1] + 1) if len(rows) else (0, 0)
                others.append((own / source.rate, recording.read(columns, low, high)[rows - low] * scales[columns]))
            yield MultiRateBlock(block * scales, first, tuple(others)) if others else block * scales
            first += len(block)


def _rows(path: Path, force: bool) -> list[Epoch]:
    """A file that is not ours is refused, since a run without rows would start it anew."""
    head = read_head(path)
    ours = any(head.startswith(each[: len(head)]) for each in BEGINNINGS) or MAKER.encode() in head[88:168]
    torn = ours and b"\n" not in head and path.stat().st_size == len(head)
    epochs = [] if torn else read_results(path).epochs
    if not (epochs or ours or force):
        raise StreamscoreError(f"{path} holds no results to resume. Choose another name, or overwrite it with --force.")
    return epochs
