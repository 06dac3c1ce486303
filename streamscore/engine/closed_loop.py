"""A bed's closed loop: samples to the detectors, findings to the rules, and cues to the sleeper and the outputs."""

import math
import time
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from streamscore.core.arrays import Array
from streamscore.core.bed_state import CueState
from streamscore.core.blocks import Block, MultiRateBlock
from streamscore.core.cue import TEST, Cue
from streamscore.core.detection import AROUSAL, SLOW_WAVE, SPINDLE, Detection
from streamscore.core.epoch import Epoch
from streamscore.core.event import Level
from streamscore.core.flags import LOST, flag_names
from streamscore.core.stage import Stage
from streamscore.cues.actions import Actions
from streamscore.cues.blinding import BLIND, Mask
from streamscore.cues.decide import Decider, Order
from streamscore.cues.delivery import Delivery
from streamscore.cues.devices import Devices
from streamscore.cues.marks import Marks
from streamscore.cues.messages import FiringReporter, reversed_label_warning
from streamscore.cues.rule import SHUFFLE, names_of
from streamscore.cues.sealed import SealedRecord
from streamscore.cues.shortage import ShortageAlarm
from streamscore.cues.tables import CueTable, EventTable
from streamscore.engine.notifier import Notifier
from streamscore.engine.plan import Plan
from streamscore.engine.resume import EarlierRun
from streamscore.engine.signal_clock import SignalClock
from streamscore.kernels.ring import first_sample
from streamscore.outputs.recorder import Recorder
from streamscore.pipeline.lead_checks import LeadChecks
from streamscore.pipeline.lead_detector import LeadDetector
from streamscore.pipeline.scorer import Scorer
from streamscore.sources.base import Source

BUFFER_SECONDS = 0.02  # of samples before each forecast. Waking for every sample would gain a third of a degree.
BEDS_PER_BUFFER = 32  # Add 20 ms of buffering for every 32 beds, so that their threads do not delay cues.


class ClosedLoop:
    """Runs the detectors and the rules of one bed.

    Call `note_arrival` with each block that the source gives. Cut the block into pieces of at most `max_piece_length`,
    and for each piece call `detect` before the scorer takes it and `on_scored` afterwards.

    Parameters
    ----------
    source : Source
        The open source.
    plan : Plan
        The bed's plan.
    scorer : Scorer
        The bed's scorer.
    devices : Devices
        The sounds, speakers and ports of the plan's rules.
    notifier : Notifier
        Passes cues, detections and messages to the outputs.
    state : CueState
        Holds the operator's pause, volume and lights, and is given the cues and detections for the monitor.
    beds : int
        The number of beds that share this process.

    Attributes
    ----------
    clock : SignalClock
        Translates between the signal's time and this computer's.
    """

    def __init__(
        self,
        source: Source,
        plan: Plan,
        scorer: Scorer,
        devices: Devices,
        notifier: Notifier,
        state: CueState,
        beds: int,
    ) -> None:
        self._source, self._plan, self._view = source, plan, scorer.view
        self._devices, self._notifier, self._state = devices, notifier, state
        self.clock = SignalClock(source)

        rules = tuple(rule for rule in plan.triggers if rule.bed in (None, source.name))
        blinding = plan.blinding
        self._sealed = (
            SealedRecord(blinding, rules, plan.resume, plan.force, notifier.report, notifier.say) if blinding else None
        )
        self._rules = self._sealed.rules if self._sealed else rules
        self._mask = Mask(self._rules) if blinding else None
        # Each sound of a blind night counts as being as long as the longest of any arm.
        longest_sound = max((sound.seconds for each in devices.sounds.values() for sound in each), default=None)
        self._decider = Decider(
            self._rules,
            source.rate,
            devices.sounds,
            state,
            test_rules=blinding.test_rules if blinding else None,
            sound_seconds=longest_sound if blinding else None,
        )
        self._decider.lead, self._decider.inverted = self._view.eeg_lead.label, plan.invert
        self._reporter = FiringReporter(notifier.fired)
        all_rules = blinding.all_rules if blinding else self._rules
        self._actions = Actions(all_rules, source.name, self._on_failure, blind=bool(blinding))
        self._delivery = Delivery(self._decider, devices, self._actions, self._on_outcome, blind=bool(blinding))
        self._shortage_alarms = {
            name: ShortageAlarm(rule, BLIND if blinding else name, partial(self._set_shortage_alarm, number))
            for number, (rule, name) in enumerate(zip(self._rules, names_of(self._rules), strict=True), 1)
            if rule.on
        }

        self._detector = LeadDetector(scorer.extractor, self._decider.aims, plan.invert) if plan.detects else None
        self._polarity_matters = bool(plan.events) or any(rule.on == SLOW_WAVE for rule in self._rules)
        self._fires_on_events = any(rule.on for rule in self._rules)
        self._publishes_events = plan.publish and plan.detects
        self._buffer_length = max(int(BUFFER_SECONDS * math.ceil(beds / BEDS_PER_BUFFER) * source.rate), 1)
        self._sleeps_between_pulls = beds > BEDS_PER_BUFFER and not source.waits
        self._samples_arrived = 0
        self._seconds_scored = 0
        self._flags_known_until = 0.0
        self._early_checks: LeadChecks | None = None
        self._closed = False

        state.detects, state.inverted, state.trace_lag = plan.detects, plan.invert, self._view.trace_lag
        if source.holds_back:
            source.set_sample_callbacks(early=self._on_early_samples)

    def add_outputs(self, recorder: Recorder | None, resumed: bool) -> None:
        """Open the plan's tables, which go on if the night is `resumed`, and annotate the `recorder`'s file."""
        plan, outputs = self._plan, self._notifier.outputs
        if self._sealed:
            self._sealed.open(resumed)
        if plan.events:
            outputs.add(EventTable(Path(plan.events), resumed, self._notifier.say))
        if plan.cues:
            outputs.add(CueTable(Path(plan.cues), resumed, self._notifier.say))
        if recorder:
            outputs.add(Marks(recorder.annotate))
        outputs.add(self._actions)

    def warn_of_dead_rules(self, stages: Collection[Stage], among_others: bool) -> None:
        """Say where the cues go, and warn of anything that will keep them from coming or from landing right.

        Parameters
        ----------
        stages : collection of Stage
            The stages that the model can call.
        among_others : bool
            Whether other beds are running too, so that a rule may be meant for one of those.
        """
        source, plan, say = self._source, self._plan, self._notifier.say
        if self.clock.audible:
            for label in self._devices.speaker_labels:
                say(f"{label} plays the sounds")
        elif any(rule.sound or rule.serial for rule in self._rules):
            say("Above real time, cues are decided but no sound is played and no byte is written")
        lengths = (source.duration, plan.seconds, (plan.epochs or 0) * plan.model.epoch_seconds)
        night_seconds = min(filter(None, lengths), default=None)
        for rule in self._rules:
            for doubt in rule.doubts(stages, night_seconds):
                say(doubt, Level.ALARM)
            if rule.between and source.waits and source.clock is None:
                say(f"Trigger {rule.when} can never fire: it has between=, and the file has no start time", Level.ALARM)
        for rule in plan.triggers:
            if rule.bed not in (None, source.name) and not among_others:
                say(f"A trigger for bed {rule.bed} can never fire: this bed is {source.name}", Level.ALARM)
        self._check_label()

    def samples_to_pull(self) -> int:
        """Return how many samples the source may buffer: one if events are acted on at once, a few for a forecast."""
        awaited, to_close = self._decider.awaited, self._view.samples_to_close
        if self._publishes_events or SPINDLE in awaited or AROUSAL in awaited:
            return 1
        if not awaited:
            return to_close
        if self._sleeps_between_pulls and to_close > 2 * self._buffer_length:
            time.sleep(self._buffer_length / self._source.rate)  # liblsl would wake a waiting thread for each sample
            return 1
        return min(self._buffer_length, to_close)

    @property
    def max_piece_length(self) -> int:
        """The most samples that may be scored at once. A rule on events must know each second's flags as it ends."""
        if self._fires_on_events:
            return first_sample(self._seconds_scored + 1, self._source.rate) - self._view.sample_count
        return self._view.samples_to_close

    def note_arrival(self, block: Block) -> None:
        """Note the time at which the source has given a `block`."""
        if not self._source.holds_back:
            self._samples_arrived += len(block)
            self.clock.arrived(self._samples_arrived)

    def detect(self, piece: Block) -> None:
        """Find the events in a `piece` and fire on them, before the scorer takes the piece."""
        if self._detector:
            self._detect(self._detector, _main_stream(piece), self._view.sample_count)

    def on_scored(self, epochs: Sequence[Epoch]) -> None:
        """Take the flags of the piece that has been scored, and fire on the `epochs` that the piece closed."""
        while self._view.sample_count >= first_sample(self._seconds_scored + 1, self._source.rate):
            self._seconds_scored += 1
            self._note_flags(self._seconds_scored, self._view.eeg_flag_bits(self._seconds_scored - 1))
        for epoch in epochs:
            held = self._decider.holding(epoch.onset)
            self._submit(self._decider.on_epoch(self._with_clock(epoch), self.clock.now()))
            for name, alarm in self._shortage_alarms.items():
                alarm.on_epoch(epoch, name in held, self._decider.found[name])
            if self._detector:
                self._detector.closed(epoch)
                if self._polarity_matters and (warning := self._detector.polarity_warning()):
                    self._notifier.say(warning, Level.ALARM)
            if self._decider.lead != self._view.eeg_lead.label:
                self._decider.lead = self._view.eeg_lead.label
                self._check_label()

    def recall(self, piece: Block, first: int, epochs: Sequence[Epoch]) -> None:
        """Let the detectors learn from samples that were recorded before a resume. Nothing is cued.

        Parameters
        ----------
        piece : Block
            Samples that have just been scored again.
        first : int
            The number of the first of those samples.
        epochs : sequence of Epoch
            The epochs that the piece closed.
        """
        if self._detector:
            for finding in self._detector.push(_main_stream(piece), first):
                self._decider.note_finding(finding)
                if isinstance(finding, Detection):
                    self._notifier.outputs.detection(finding, recalled=True)
            for epoch in epochs:
                self._detector.closed(epoch)

    def resume(self, epochs: Iterable[Epoch], earlier: EarlierRun) -> None:
        """Go on after the `epochs` and the cues of the `earlier` run."""
        cues = self._sealed.earlier_cues if self._sealed else earlier.cues
        if cues is None and not earlier.recording:
            self._warn_of_lost_counts()
        if self.clock.audible:
            earlier_devices = {cue.rule: cue.device for cue in cues or ()}
            for rule, name in zip(self._rules, names_of(self._rules), strict=True):
                self._devices.check_default_device(rule, earlier_devices.get(name, ""))
        self._samples_arrived = self._view.sample_count
        self._seconds_scored = int((self._view.sample_count + 1e-6) / self._source.rate)
        self._decider.lead = self._view.eeg_lead.label
        for epoch in epochs:
            if cues is None:
                self._decider.assume_fired(epoch)
            else:
                self._decider.track_epoch(epoch)
        self._decider.restore_counts(cues or ())
        for cue in cues or ():
            self._state.add_cue(self._shown(cue))

    def test(self) -> str:
        """Give a cue now, whatever the stage. Any thread may call this. Return why none was given, if that is so."""
        if self._closed:
            return "The run has ended, so no test cue is given."
        if not self.clock.audible:
            return "No test cue is played above real time."
        order = self._decider.test(self.clock.now() or self._notifier.seconds)
        if order is None:
            return "There is no cue to test: every trigger is sham or an alarm."
        # A test is due at once, even if the signal's time stands still, as it does in a replay that is paused.
        self._delivery.submit(self._with_details(order), time.perf_counter())
        return ""

    def close(self) -> None:
        """Withhold the cues that are not yet due, wait for the last outcomes, and log each rule's totals."""
        self._closed = True
        self._delivery.close()
        if self._sealed:
            self._sealed.close()
        for line in self._state.totals():
            self._notifier.say(line)

    def _on_early_samples(self, block: Array) -> None:
        """Take the main stream's samples, which the scorer gets only when the other streams' samples have come."""
        first = self._samples_arrived
        self._samples_arrived += len(block)
        self.clock.arrived(self._samples_arrived)
        lead = self._view.eeg_lead
        if self.clock.now() is None or max(lead.channels) >= block.shape[1]:
            self._early_checks = None
            return
        if self._early_checks is None or self._early_checks.lead is not lead:
            self._early_checks = LeadChecks(lead, self._source.rate, self._plan.model.epoch_seconds, first)
        for end, bits in self._early_checks.push(block):
            self._note_flags(end, bits)
        if self._detector and self._detector.lead is lead:
            self._detect(self._detector, block, first)

    def _note_flags(self, end: float, bits: int) -> None:
        """Pass on the flags of the second that ends at `end`, unless the early checks have already gone past it."""
        if end > self._flags_known_until:
            self._flags_known_until = end
            self._decider.note_flags(flag_names(bits), end, lost=bool(bits & LOST))

    def _detect(self, detector: LeadDetector, block: Array, first: int) -> None:
        now = self.clock.now()
        age = None if now is None else now - (first + len(block) - 1) / self._source.rate
        findings = detector.push(block, first, age)
        for finding in findings:
            self._submit(self._decider.on_finding(finding, now))
        for finding in findings:
            if isinstance(finding, Detection):
                self._notifier.outputs.detection(finding)
                self._state.detections.append(finding)

    def _submit(self, orders: Iterable[Order]) -> None:
        for order in orders:
            self._delivery.submit(self._with_details(order), self.clock.due(order.cue.time - order.rule.delay))

    def _start_clock(self) -> float | None:
        """Return the Unix time of the first sample. A live source that does not know it goes by this computer's."""
        if self._source.clock is not None:
            return self._source.clock
        now = self.clock.now()
        return None if now is None else time.time() - now

    def _with_clock(self, epoch: Epoch) -> Epoch:
        if epoch.clock is None and (start := self._start_clock()) is not None:
            return replace(epoch, clock=start + epoch.onset)
        return epoch

    def _with_details(self, order: Order) -> Order:
        """Give an order's cue its clock time, its LSL time and its audio device."""
        cue, start = order.cue, self._start_clock()
        uses_lsl = order.rule.marker or self._source.lsl_time is not None
        timed = replace(
            cue,
            clock=None if start is None else start + cue.time,
            lsl_time=self.clock.stamp(cue.time) if uses_lsl else None,
            device=self._devices.card_name(order.rule) if self.clock.audible else "",
        )
        return order._replace(cue=timed)

    def _shown(self, cue: Cue) -> Cue:
        """Return a cue as the operator may see it."""
        return self._mask.apply(cue) if self._mask else cue

    def _on_outcome(self, order: Order) -> None:
        cue = order.cue
        if self._sealed:
            self._sealed.add_cue(cue)
        shown = self._shown(cue)
        self._notifier.outputs.cue(shown)
        self._state.add_cue(shown)
        self._reporter.on_outcome(order._replace(cue=shown))
        if cue.is_stimulus and cue.rule in self._shortage_alarms:
            self._shortage_alarms[cue.rule].on_cue(cue)

    def _on_failure(self, order: Order, text: str) -> None:
        if self._sealed and order.rule.stages and order.cue.on != TEST:
            self._sealed.add_failure(order.cue.time, text)
        else:
            self._reporter.on_failure(order, text)

    def _set_shortage_alarm(self, number: int, text: str) -> None:
        key = f"trigger {number}"
        if text:
            self._notifier.raise_alarm(key, text)
        else:
            self._notifier.clear_alarm(key)
            self._notifier.say("The trigger that gave too few cues is back to normal")

    def _check_label(self) -> None:
        warning = reversed_label_warning(self._view.eeg_lead.label)
        if warning and self._polarity_matters and not self._plan.invert:
            self._notifier.say(warning, Level.ALARM)

    def _warn_of_lost_counts(self) -> None:
        """Warn if the rules need counts that the epochs of the earlier run cannot give."""
        for rule in self._rules:
            if rule.ramp or (rule.on and (rule.limit or rule.blocks or rule.order == SHUFFLE)):
                self._notifier.say(
                    "The first run kept no --cues or --record, so max=, blocks=, order= and ramp= start anew",
                    Level.ALARM,
                )
                return


def _main_stream(block: Block) -> Array:
    return block.main if isinstance(block, MultiRateBlock) else block
