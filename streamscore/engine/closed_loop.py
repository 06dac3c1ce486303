"""A bed's closed loop: samples to the detectors, findings to the rules, and cues to the sleeper and the outputs."""

import math
import threading
import time
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from streamscore.core.arrays import Array
from streamscore.core.bed_state import CueState
from streamscore.core.blocks import Block, MultiRateBlock
from streamscore.core.cue import WITHHELD, Cue
from streamscore.core.detection import AROUSAL, SLOW_WAVE, SPINDLE, Detection
from streamscore.core.epoch import Epoch
from streamscore.core.event import Level
from streamscore.core.flags import LOST, flag_names
from streamscore.core.stage import Stage
from streamscore.cues.actions import Actions
from streamscore.cues.decide import LATE, Decider, Order
from streamscore.cues.delivery import Delivery
from streamscore.cues.devices import Devices
from streamscore.cues.marks import Marks
from streamscore.cues.tables import CueTable, EventTable
from streamscore.engine.notifier import Notifier
from streamscore.engine.plan import Plan
from streamscore.engine.resume import EarlierRun
from streamscore.engine.signal_clock import SignalClock
from streamscore.events.detector import Finding
from streamscore.kernels.condition import new_conditioner
from streamscore.kernels.ring import first_sample
from streamscore.outputs.recorder import Recorder
from streamscore.pipeline.lead_detector import LeadDetector
from streamscore.pipeline.scorer import Scorer
from streamscore.sources.base import Source

GATHER_SECONDS = 0.02  # as in a replay; waking for every sample would cost much, and gain a third of a degree
CROWD = 32  # beds: each so many more gather as much again, or waiting for each other would make their cues late
MANY_LATE = 20  # cues in a row: no longer a hiccup


class ClosedLoop:
    """For each block call `arrived`; then for each piece of it, no longer than `room`, `before` and `after` scoring."""

    def __init__(
        self, source: Source, plan: Plan, scorer: Scorer, devices: Devices, voice: Notifier, state: CueState, beds: int
    ) -> None:
        self._source, self._plan, self._extractor = source, plan, scorer.extractor
        self._devices, self._voice, self._state = devices, voice, state
        rules = [rule for rule in plan.triggers if rule.bed in (None, source.name)]
        self.pace, self._decider = SignalClock(source), Decider(rules, source.rate)
        self._decider.lead, self._decider.inverted = scorer.extractor.eeg.lead.label, plan.invert
        self._detecting = LeadDetector(scorer.extractor, self._decider.aims, plan.invert) if plan.detects else None
        self._minds_polarity = bool(plan.events) or any(rule.on == SLOW_WAVE for rule in rules)
        self._publishes = plan.publish and plan.detects
        self._gathered = max(int(GATHER_SECONDS * math.ceil(beds / CROWD) * source.rate), 1)
        self._naps = beds > CROWD and not source.waits
        self._by_second = any(rule.on for rule in rules)
        self._actions = Actions(rules, source.name, devices, voice.fired)
        self._delivery = Delivery(self._decider, self._actions, self._done)
        self._deciding = threading.Lock()  # against the keys, which come from another thread
        self._came = 0  # samples that the source has given
        self._second, self._next_second = 0, first_sample(1, source.rate)
        self._late: Counter[str] = Counter()
        state.detects, state.inverted = plan.detects, plan.invert
        state.trace_lag = (new_conditioner(source.rate, 100, 1)[1].shape[1] - 1) / 2 / source.rate
        if source.holds_back:
            source.early = self._early
        self.follow_key()

    def add_outputs(self, recorder: Recorder | None, resumed: bool) -> None:
        """The plan's two tables, and the recording's annotations."""
        plan = self._plan
        self._voice.outputs.add(
            *([EventTable(Path(plan.events), resumed)] if plan.events else []),
            *([CueTable(Path(plan.cues), resumed)] if plan.cues else []),
            *([Marks(recorder.annotate)] if recorder else []),
            self._actions,
        )

    def point_out(self, stages: Collection[Stage], among_others: bool) -> None:
        """Tell of the rules that can never fire, given the stages that the model can call; and of a rehearsal."""
        source, plan = self._source, self._plan
        lengths = (plan.seconds, (plan.epochs or 0) * self._extractor.epoch_seconds)
        ends = filter(None, [source.duration, *(self._voice.seconds + each for each in lengths if each)])
        end = min(ends, default=None)
        if not self.pace.audible and any(rule.sound or rule.serial for rule in plan.triggers):
            self._voice.say("Above real time, cues are decided but no sound is played and no byte is written")
        for rule in plan.triggers:
            if rule.bed in (None, source.name):
                for doubt in rule.doubts(stages, end):
                    self._voice.say(doubt, Level.ALARM)
            elif not among_others:
                self._voice.say(f"A trigger for bed {rule.bed} can never fire: this bed is {source.name}", Level.ALARM)

    def gather(self) -> int:
        """How many samples the source may gather: one for what is acted on at once, and a few for a forecast."""
        awaited, to_close = self._decider.awaited, self._extractor.samples_to_close
        if self._publishes or SPINDLE in awaited or AROUSAL in awaited:
            return 1
        if awaited and self._naps and to_close > 2 * self._gathered:
            time.sleep(self._gathered / self._source.rate)  # liblsl would wake a waiting thread for each sample
            return 1
        return min(self._gathered, to_close) if awaited else to_close

    @property
    def room(self) -> int:
        """A rule on events knows the flags of each second before the next, however the samples were cut up."""
        extractor = self._extractor
        return self._next_second - extractor.ring.count if self._by_second else extractor.samples_to_close

    def arrived(self, block: Block) -> None:
        """The source has given this block."""
        if not self._source.holds_back:
            self._came += len(block)
            self.pace.arrived(self._came)

    def before(self, piece: Block) -> None:
        """Cues come ahead of all other work."""
        if self._detecting:
            self._detect(
                self._detecting, piece.main if isinstance(piece, MultiRateBlock) else piece, self._extractor.ring.count
            )

    def after(self, epochs: Sequence[Epoch]) -> None:
        """The scorer has taken the piece, and closed these."""
        extractor = self._extractor
        while extractor.ring.count >= self._next_second:
            bits = int(extractor.eeg.inspector.per_second[self._second % extractor.epoch_seconds])
            self._count_second(self._second + 1)
            self._decider.flags(flag_names(bits), self._second, lost=bool(bits & LOST))
        for epoch in epochs:
            with self._deciding:
                self._submit(self._decider.epoch(epoch, self.pace.now()))
            if self._detecting:
                self._detecting.closed(epoch)
                if self._minds_polarity and (doubt := self._detecting.polarity_warning()):
                    self._voice.say(doubt, Level.ALARM)
            self._decider.lead = extractor.eeg.lead.label

    def recall(self, piece: Block, first: int, epochs: Sequence[Epoch]) -> None:
        """A piece from before a resume, once it is scored: the detectors learn from it, and nothing is cued."""
        if self._detecting:
            for found in self._detecting.push(piece.main if isinstance(piece, MultiRateBlock) else piece, first):
                self._decider.notice(found)
                if isinstance(found, Detection):
                    self._voice.outputs.detection(found, recalled=True)
            for epoch in epochs:
                self._detecting.closed(epoch)

    def resume(self, epochs: Iterable[Epoch], earlier: EarlierRun) -> None:
        """Go on after these epochs, and after the earlier run's cues."""
        cues, self._came = earlier.cues, self._extractor.ring.count
        counts = any(rule.on and (rule.limit or rule.blocks) for rule in self._plan.triggers)
        if counts and cues is None and not earlier.recording:
            self._voice.say("The first run kept no --cues or --record, so max= and blocks= count anew", Level.ALARM)
        self._count_second(int((self._came + 1e-6) / self._source.rate))
        self._decider.lead = self._extractor.eeg.lead.label
        for epoch in epochs:
            (self._decider.presume if cues is None else self._decider.follow)(epoch)
        self._decider.recall(cues or ())
        for cue in cues or ():
            self._state.add_cue(cue)

    def follow_key(self) -> None:
        """From any thread: the state's `armed` may have changed."""
        self._decider.armed = self._state.armed

    def test(self) -> None:
        """From any thread: give a cue now, whatever the stage."""
        with self._deciding:
            if not self.pace.audible:
                self._voice.say("No test cue is played above real time")
            elif orders := self._decider.test(self.pace.now() or self._voice.seconds):
                self._submit(orders)
            else:
                self._voice.say("There is no cue to test: every trigger is sham or an alarm")

    def close(self) -> None:
        """Withhold what is not yet due, and give the totals of the rules on events."""
        self._delivery.close()
        self._devices.close()
        for line in self._state.totals():
            self._voice.say(line)

    def _count_second(self, second: int) -> None:
        self._second, self._next_second = second, first_sample(second + 1, self._source.rate)

    def _early(self, block: Array) -> None:
        """The main stream's samples, which the scorer gets only when the other streams' have come."""
        first, self._came = self._came, self._came + len(block)
        self.pace.arrived(self._came)
        if self._detecting and self.pace.now() and max(self._detecting.lead.channels) < block.shape[1]:
            self._detect(self._detecting, block, first)

    def _detect(self, detecting: LeadDetector, block: Array, first: int) -> None:
        now = self.pace.now()
        age = None if now is None else now - (first + len(block) - 1) / self._source.rate
        if findings := detecting.push(block, first, age):
            self._found(findings, now)

    def _found(self, findings: Sequence[Finding], now: float | None) -> None:
        with self._deciding:
            for found in findings:
                self._submit(self._decider.finding(found, now))
        for found in findings:
            if isinstance(found, Detection):
                self._voice.outputs.detection(found)
                self._state.detections.append(found)

    def _submit(self, orders: Iterable[Order]) -> None:
        for order in orders:
            seconds, rule = order.cue.time, order.rule
            stamp = self.pace.stamp(seconds) if rule.marker else None
            self._delivery.submit(order, self.pace.due(seconds - rule.delay), stamp)

    def _done(self, cue: Cue) -> None:
        self._voice.outputs.cue(cue)
        self._state.add_cue(cue)
        if cue.outcome != WITHHELD:
            self._late[cue.rule] = 0
        elif cue.reason == LATE:
            self._late[cue.rule] += 1
            if self._late[cue.rule] == MANY_LATE:
                cause = "The samples come too late or in too long chunks, or this machine is too busy"
                self._voice.say(f"The last {MANY_LATE} cues of {cue.rule} were withheld as late. {cause}", Level.ALARM)
