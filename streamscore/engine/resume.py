"""Go on with a night that was cut short."""

import math
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from replay import Annotation, Recording, open_recording
from replay.long_texts import join_texts
from replay.rescaled import undo_rescaling
from streamscore.core.arrays import Array
from streamscore.core.blocks import Block, MultiRateBlock, missing, other_rates, samples_beside
from streamscore.core.channels import Channel
from streamscore.core.command import Command
from streamscore.core.cue import Cue
from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.provenance import MAKER, Provenance
from streamscore.core.units import microvolts_per
from streamscore.cues.marks import cues_in
from streamscore.cues.tables import CUE_COLUMNS, EVENT_COLUMNS, read_cues, whole_rows
from streamscore.engine.plan import Plan
from streamscore.engine.recorded_settings import model_of
from streamscore.engine.stored_rules import last_rules_in
from streamscore.kernels.ring import first_sample
from streamscore.outputs.recorder import Recorder, existing_recording
from streamscore.pipeline.origin import checksum
from streamscore.pipeline.scorer import Scorer
from streamscore.sources.base import Source
from streamscore.sources.journal import JournalContent, merged_commands, read_journal
from streamscore.sources.provenance import provenance_of
from streamscore.sources.results import read_results
from streamscore.sources.text import read_head

# How each of our results formats begins. A file that was cut before its first row is known by this alone.
RESULTS_BEGINNINGS = (
    b"epoch,onset,duration,stage,",
    b"onset\tduration\ttrial_type\tepoch",
    b'{"epoch": 0',
    b"# Scored by",
)
EDF_RECORDING_FIELD = slice(88, 168)  # the bytes of an EDF header that name the program that wrote it
READ_SECONDS = 10  # of the recording, read at a time


class EarlierRun:
    """What an earlier run of the same plan left on the disk. It is false if there is nothing to resume.

    Parameters
    ----------
    plan : Plan
        The bed's plan. Unless it says `resume`, nothing is read.

    Attributes
    ----------
    path : Path or None
        The recording's file, which may have become a BDF file.
    recording : Recording or None
        That recording.
    rows : dict of Path to list of Epoch
        The epochs in each results file.
    epochs : list of Epoch
        The epochs of the results file that says most.
    cues : list of Cue or None
        The cues so far. None if the earlier run kept no account of them.
    commands : list of Command
        The commands so far.
    rules : tuple of str, or None
        The words of the rules that were last in force. None if the files name none.
    """

    def __init__(self, plan: Plan) -> None:
        self._unit = plan.choice.unit
        self._epoch_seconds = plan.model.epoch_seconds
        self.path: Path | None = existing_recording(plan.record) if plan.resume and plan.record else None
        self.recording: Recording | None = undo_rescaling(open_recording(self.path)) if self.path else None
        written = [path for path in plan.results_paths if plan.resume and path.is_file() and path.stat().st_size]
        self.rows = {path: _read_rows(path, plan) for path in written}
        self.epochs: list[Epoch] = max(self.rows.values(), key=_information_in, default=[])
        self.cues = self._read_cues(plan)

        journals = [read_journal(path) for path in plan.journal_paths] if self else []
        journal = max(journals, key=lambda each: len(each.commands) + len(each.rules), default=JournalContent())
        self.commands: list[Command] = merged_commands(journal.commands, self._annotations)
        self.rules = journal.rules[-1][1] if journal.rules else last_rules_in(self._annotations)
        records = [provenance_of(path) for path in (*written, self.path) if path]
        self._made_by = next((record for record in records if record), None)

    def __bool__(self) -> bool:
        return bool(self.recording or self.epochs)

    @property
    def clock(self) -> float | None:
        """The Unix time of the first sample."""
        if self.epochs and self.epochs[0].clock is not None:
            return self.epochs[0].clock
        return self.recording.start.timestamp() if self.recording and self.recording.start else None

    @property
    def lsl_time(self) -> float | None:
        """The time of the first sample on the LSL clock."""
        last = self.epochs[-1] if self.epochs else None
        return last.lsl_time - last.onset if last and last.lsl_time is not None else None

    @property
    def channels(self) -> list[Channel]:
        """The channels of the recording, if there is one."""
        signals = self.recording.signals if self.recording else ()
        return [Channel(signal.label, signal.unit, signal.kind, signal.rate) for signal in signals]

    @property
    def seconds(self) -> float:
        """The seconds of the night that any of the files holds."""
        return max(self._seconds_scored, self.recording.duration if self.recording else 0.0)

    def complete(self, plan: Plan, live: bool) -> str:
        """Say why the night needs no further run, or return an empty text if it does.

        Parameters
        ----------
        plan : Plan
            The plan of the run that would resume the night.
        live : bool
            Whether the source is live, so that the night also ends by the clock.

        Returns
        -------
        str
        """
        if not self:
            return ""
        # A results file that lags behind is still to be filled from the recording, so the shortest one counts.
        in_recording = int(self.seconds // self._epoch_seconds)
        epochs = min((len(self.rows.get(path, ())) for path in plan.results_paths), default=in_recording)
        if epochs == in_recording and (reason := plan.length_reached(epochs, self.seconds)):
            return reason
        ends = [plan.until, self.clock + plan.seconds if self.clock and plan.seconds and live else None]
        return "its time is up" if any(end is not None and end <= time.time() for end in ends) else ""

    def differences(self, now: Provenance) -> list[str]:
        """Describe each way in which the scoring `now` differs from that of the earlier run."""
        if self._made_by:
            return self._made_by.differences(now)
        # Only the first release wrote a recording, or rows with probabilities, without saying what made them.
        if (self.recording or self.epochs[0].probabilities) and now.model == "default":
            return ["its default model was the one that is now default-0.1"]
        return []

    def model_advice(self, now: Provenance) -> str:
        """Name the model to resume with, if the scoring `now` has other weights and the earlier ones are at hand."""
        if not self._made_by or self._made_by.checksum == now.checksum:
            return ""
        name, model = model_of(self._made_by)
        if checksum(model) != self._made_by.checksum:
            return ""
        return f"To keep the first run's model, stop and resume with --model {name}."

    def score_again(
        self,
        source: Source,
        scorer: Scorer,
        recorder: Recorder | None,
        on_missing: Callable[[Block], None],
        on_scored: Callable[[Block, int, list[Epoch]], None] | None = None,
    ) -> list[Epoch]:
        """Score what was recorded, which rebuilds the scorer's state and any row that was lost.

        Parameters
        ----------
        source : Source
            The open source. It is told where the night goes on.
        scorer : Scorer
            A new scorer.
        recorder : Recorder or None
            The recorder, which is given the samples that its file holds.
        on_missing : callable
            Receives blocks of missing samples for the time by which the rows are ahead of the recording.
        on_scored : callable or None
            Receives each piece after it is scored, with the number of its first sample and the epochs that it closed.

        Returns
        -------
        list of Epoch
            The night's epochs so far. A row that was kept is never replaced.
        """
        source.clock = self.clock or source.clock
        view = scorer.view
        rescored: list[Epoch] = []

        def score(block: Block) -> None:
            while len(block):
                first, length = view.sample_count, view.samples_to_close
                closed = scorer.push(block[:length])
                rescored.extend(closed)
                if on_scored:
                    on_scored(block[:length], first, closed)
                block = block[length:]

        if self.recording:
            for block in _recorded_blocks(self.recording, source, self._unit):
                if recorder:
                    recorder.recall(block)
                score(block)
        second, end = math.ceil(source.rate), first_sample(self._seconds_scored, source.rate)
        for first in range(view.sample_count, end, second):
            block = missing(first, min(second, end - first), source.channels, source.rate, source.own_rates)
            on_missing(block)
            score(block)

        epochs = [*self.epochs, *rescored[len(self.epochs) :]]
        for epoch in epochs:
            epoch.spectrum = rescored[epoch.index].spectrum
            epoch.clock = None if source.clock is None else source.clock + epoch.onset
        source.resume(view.sample_count, self.clock, self.lsl_time)
        return epochs

    @property
    def _seconds_scored(self) -> int:
        return max(map(len, self.rows.values()), default=0) * self._epoch_seconds

    @cached_property
    def _annotations(self) -> list[Annotation]:
        return join_texts(self.recording.annotations()) if self.recording else []

    def _read_cues(self, plan: Plan) -> list[Cue] | None:
        """Read the cues from the cue table, or from the recording if that has more. Refuse a table that is not ours."""
        marked = cues_in(self._annotations) if plan.triggers else []
        goes_on_with_tables = plan.resume and (bool(self) or not plan.force)
        if plan.events and goes_on_with_tables:
            whole_rows(Path(plan.events), EVENT_COLUMNS)
        if plan.cues and goes_on_with_tables:
            lines = whole_rows(Path(plan.cues), CUE_COLUMNS).count(b"\n")
            if lines > 1 and not self:
                raise StreamscoreError(
                    f"{plan.cues} holds cues, but there is no night to resume. "
                    "Give the first run's --record or --out, or overwrite it with --force."
                )
            if lines and self:
                return max(read_cues(Path(plan.cues)), marked, key=len)
        return marked or None


def _information_in(epochs: list[Epoch]) -> tuple[bool, int]:
    """Rank the rows of a results file. Those with probabilities say more than a list of stages."""
    return bool(epochs and epochs[0].probabilities), len(epochs)


def _read_rows(path: Path, plan: Plan) -> list[Epoch]:
    """Read a results file. One that is not ours is refused, because a run without rows would overwrite it."""
    head = read_head(path)
    is_ours = MAKER.encode() in head[EDF_RECORDING_FIELD] or any(
        head.startswith(beginning[: len(head)]) for beginning in RESULTS_BEGINNINGS
    )
    is_cut_in_first_line = is_ours and b"\n" not in head and path.stat().st_size == len(head)
    epochs = [] if is_cut_in_first_line else read_results(path).epochs
    if not (epochs or is_ours or plan.force):
        raise StreamscoreError(f"{path} holds no results to resume. Choose another name, or overwrite it with --force.")
    if epochs and epochs[0].probabilities and epochs[0].duration != plan.model.epoch_seconds:
        raise StreamscoreError(f"{path} has epochs of another length. Resume with the model of the first run.")
    return epochs


def _recorded_blocks(recording: Recording, source: Source, unit: str | None) -> Iterator[Block]:
    """Yield a recording's samples as the source would have given them: in its units, and at its rates."""
    scales = np.ones(len(source.channels))
    for column, (stored, channel) in enumerate(zip(recording.signals, source.channels, strict=True)):
        if stored.unit == "uV":
            scales[column] = 1 / (microvolts_per(unit or channel.unit) or 1)
    groups = other_rates(source.channels, source.rate) if source.own_rates else {}
    main_rate = min((signal.rate for signal in recording.signals), key=lambda rate: abs(rate - source.rate))
    first = 0
    for block in recording.blocks(rate=main_rate, seconds=READ_SECONDS):
        others = []
        for rate, columns in groups.items():
            ratio = rate / source.rate
            wanted = np.arange(samples_beside(first, ratio), samples_beside(first + len(block), ratio))
            others.append((ratio, _read_at_rate(recording, columns, wanted, rate) * scales[columns]))
        yield MultiRateBlock(block * scales, first, tuple(others)) if others else block * scales
        first += len(block)


def _read_at_rate(recording: Recording, columns: list[int], wanted: Array, rate: float) -> Array:
    """Read the samples numbered `wanted` at `rate`. The recording may have repeated some, to fill its records."""
    stored_rate = recording.signals[columns[0]].rate
    rows = np.ceil(wanted * stored_rate / rate - 1e-6).astype(int)
    rows = np.minimum(rows, recording.length(stored_rate) - 1)
    low, high = (rows[0], rows[-1] + 1) if len(rows) else (0, 0)
    samples: Array = recording.read(columns, low, high)[rows - low]
    return samples
