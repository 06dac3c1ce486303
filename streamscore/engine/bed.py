"""The loop that runs one source into its outputs."""

import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from functools import partial

from streamscore.core.bed_state import BedState, Snapshot
from streamscore.core.blocks import Block
from streamscore.core.epoch import Epoch
from streamscore.core.event import Level, elapsed
from streamscore.core.text import printable
from streamscore.cues.devices import Devices
from streamscore.engine.closed_loop import ClosedLoop
from streamscore.engine.lead_status import LeadStatusReporter
from streamscore.engine.notifier import Notifier
from streamscore.engine.plan import Plan
from streamscore.engine.resume import EarlierRun
from streamscore.engine.run_files import keep_model, open_files
from streamscore.engine.signal_clock import SignalClock
from streamscore.engine.snapshot import snapshot
from streamscore.outputs.base import Output
from streamscore.outputs.publisher import Publisher
from streamscore.outputs.recorder import Recorder
from streamscore.outputs.table import EventLog
from streamscore.pipeline.scorer import Scorer, lead_options, warm_up
from streamscore.sources.base import Source

LAST_SAMPLES = 3.0  # s by the clock that a night of a set length waits for them


class Bed:
    """One source, scored by one plan. `outputs` join those that the plan names; `screen` is never waited for.

    `only` names the features that those read. Its epochs then lack the others, unless the model or the plan needs them.
    """

    def __init__(
        self,
        source: Source,
        plan: Plan,
        outputs: Iterable[Output] = (),
        screen: Output | None = None,
        *,
        only: Sequence[str] | None = None,
    ):
        self.source, self.plan, self._only = source, plan, None if plan.features else only
        self.state = BedState(source.name, plan.model.stages, plan.model.epoch_seconds)
        self.state.snapshot = lambda: Snapshot(trouble=source.trouble)
        self.error: Exception | None = None
        self.deadline = plan.until
        """Unix time at which its night is over."""
        self.beds = 1
        """How many share its process."""
        self._voice = Notifier(self.state, outputs, screen)
        self.outputs = self._voice.outputs
        self._scorer: Scorer | None = None
        self._recorder: Recorder | None = None
        self._cueing: ClosedLoop | None = None
        self.state.cues.offered = any(rule.stages for rule in plan.triggers)

    def run(self, stop: threading.Event, among_others: bool = False) -> None:
        """Until the source ends, `stop` is set, or something fails: then that is in `error`. Files are finished."""
        with ExitStack() as ending:
            try:
                ending.enter_context(self.plan.claimed())
                self.outputs.add(*([EventLog(self.plan.log)] if self.plan.log else []))
                earlier = EarlierRun(self.plan)
                devices = ending.enter_context(closing(self.open_devices()))
                devices.watch(self._device_changed)
                if self.plan.detects:
                    self.warm_up()
                if self.source.open(stop, self.say):
                    scorer = self._prepare(earlier, devices)
                    if self._cueing:
                        self._cueing.point_out(scorer.stager.callable_stages, among_others)
                    self._score(scorer, stop)
            except Exception as error:  # one bed's failure must not reach the others
                self.error = error
                self.state.alarms["bed"] = printable(f"Stopped: {error}".splitlines()[0])
                if among_others:  # the run goes on, so its closing error would come too late
                    self.say(self.state.alarms["bed"], Level.ALARM)
            finally:  # these run last first, and each whatever became of the one before
                ending.callback(self.source.close)
                ending.callback(lambda: self.outputs.close(self._scorer.settled() if self._scorer else (), stop))
                if self._scorer:
                    ending.callback(keep_model, self.plan, self._scorer, self._voice)
                if self._cueing:
                    ending.callback(self._cueing.close)

    def warm_up(self) -> None:
        """Compile or load the kernels that it can need."""
        warm_up(self.plan.model, self.plan.detects, self._only)

    def open_devices(self) -> Devices:
        """The sounds, speakers and ports of its triggers. Raises if one is missing; close what it returns."""
        return Devices(self.plan.triggers, SignalClock(self.source).audible)

    def say(self, text: str, level: Level = Level.NOTE) -> None:
        """Tell the outputs and the monitor of something that happens now."""
        self._voice.say(text, level)

    def switch_lights(self) -> None:
        """Mark lights off; or lights on, if they are off. The statistics run from the first to the last."""
        self.say(self.state.switch_lights(self._voice.seconds), Level.MARK)

    def arm(self, armed: bool) -> None:
        """Let cues through, or withhold them all. Alarms fire either way."""
        if self.state.cues.offered and armed != self.state.cues.armed:
            self.state.cues.armed = armed
            if self._cueing:
                self._cueing.follow_key()
            self.say("Cues armed" if armed else "Cues paused", Level.MARK)

    def test_cue(self) -> None:
        """Give one cue now, whatever the stage: that of each trigger in turn."""
        if self._cueing:
            self._cueing.test()

    def _prepare(self, earlier: EarlierRun, devices: Devices) -> Scorer:
        source, plan, state = self.source, self.plan, self.state
        options = {**lead_options(plan.choice), "own_rates": source.own_rates, "invert": plan.invert}
        options |= {"all_features": self._only is None, "also": self._only or ()}
        scorer = Scorer(source.rate, source.channels, model=plan.model, **options)
        scorer.extractor.watch()
        self.say(str(scorer.montage))
        state.name, state.duration, state.snapshot = source.name, source.duration, partial(snapshot, source, scorer)
        if plan.triggers or plan.detects:
            self._cueing = ClosedLoop(source, plan, scorer, devices, self._voice, state.cues, self.beds)
        cueing = self._cueing
        if plan.publish:
            stamp = cueing.pace.stamp if cueing and plan.detects else None
            self.outputs.add(Publisher(source.name, plan.model.stages, stamp))
        self._recorder, self._scorer = open_files(plan, source, scorer, earlier, self._voice), scorer
        if cueing:
            cueing.add_outputs(self._recorder, resumed=bool(earlier))
        if earlier:
            self._resume(earlier, scorer)
        return scorer

    def _resume(self, earlier: EarlierRun, scorer: Scorer) -> None:
        source, state, cueing = self.source, self.state, self._cueing
        epochs = earlier.score_again(source, scorer, self._recorder, self._hand_over, cueing.recall if cueing else None)
        for epoch in epochs:
            state.add(epoch)
            self.outputs.recall(epoch)
        state.clock, (state.lights_off, state.lights_on) = source.clock, earlier.lights
        self._voice.seconds = scorer.extractor.ring.count / source.rate
        self.say(f"Resumed after {elapsed(self._voice.seconds)} of signal", Level.MARK)
        if differences := earlier.differences(scorer.provenance):
            self.say(f"This run differs from the first: {'; '.join(differences)}", Level.ALARM)
        if cueing:
            cueing.resume(epochs, earlier)

    def _device_changed(self, device: str, fault: str) -> None:
        if fault:
            self._voice.report(device, fault)
        else:
            self.state.alarms.pop(device, None)
            self.say(f"{device} works again")

    def _score(self, scorer: Scorer, stop: threading.Event) -> None:
        source, plan, extractor, state, voice = self.source, self.plan, scorer.extractor, self.state, self._voice
        last = None if plan.epochs is None else len(state.calls) + plan.epochs
        end = None if plan.seconds is None else voice.seconds + plan.seconds
        if plan.seconds is not None and not source.waits:
            self.deadline = min(time.time() + plan.seconds + LAST_SAMPLES, self.deadline or float("inf"))
        commentary, cueing = LeadStatusReporter(scorer, self.say), self._cueing
        for block in source.samples(cueing.gather if cueing else lambda: extractor.samples_to_close):
            state.clock = source.clock
            if cueing:
                cueing.arrived(block)
            while len(block):
                arrived, room = time.perf_counter(), cueing.room if cueing else extractor.samples_to_close
                piece, block = block[:room], block[room:]
                if cueing:
                    cueing.before(piece)
                epochs = scorer.push(piece)
                voice.seconds = extractor.ring.count / source.rate
                self._hand_over(piece)
                if epochs:
                    self._closed(epochs[0], time.perf_counter() - arrived)
                    commentary.after(epochs[0])
                if cueing:
                    cueing.after(epochs)
                if len(state.calls) == last or (end is not None and voice.seconds >= end):
                    return
            if source.waits:
                self.outputs.keep_up(stop)

    def _hand_over(self, block: Block) -> None:
        if self._recorder:
            self._recorder.clock = self.source.clock
        self.outputs.samples(block)

    def _closed(self, epoch: Epoch, latency: float) -> None:
        clock, lsl_time = self.source.clock, self.source.lsl_time
        epoch.clock = None if clock is None else clock + epoch.onset
        epoch.lsl_time = None if lsl_time is None else lsl_time + epoch.onset
        self.outputs.epoch(epoch)
        self.state.add(epoch)
        self.state.latencies.append(latency)
