"""The loop that runs one source into its outputs."""

import threading
import time
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial

from streamscore.core.blocks import Block
from streamscore.core.epoch import Epoch
from streamscore.core.event import Level, elapsed
from streamscore.core.text import printable
from streamscore.cues import Triggers
from streamscore.engine.commentary import Commentary
from streamscore.engine.keeping import keep_model, open_files
from streamscore.engine.plan import Plan
from streamscore.engine.resume import EarlierRun
from streamscore.engine.snapshot import snapshot
from streamscore.engine.voice import Voice
from streamscore.monitor.state import BedState, Snapshot
from streamscore.outputs.base import Output
from streamscore.outputs.publisher import Publisher
from streamscore.outputs.recorder import Recorder
from streamscore.outputs.table import EventLog
from streamscore.pipeline.scorer import Scorer, lead_options
from streamscore.sources.base import Source

LAST_SAMPLES = 3.0  # s by the clock that a night of a set length waits for them


class Bed:
    """One source, scored by one plan. `outputs` join those that the plan names; `screen` is never waited for."""

    def __init__(self, source: Source, plan: Plan, outputs: Iterable[Output] = (), screen: Output | None = None):
        self.source, self.plan = source, plan
        self.state = BedState(source.name, plan.model.stages, plan.model.epoch_seconds)
        self.state.snapshot = lambda: Snapshot(trouble=source.trouble)
        self.error: Exception | None = None
        self.deadline = plan.until
        """Unix time at which its night is over."""
        self._voice = Voice(self.state, outputs, screen)
        self.outputs = self._voice.outputs
        self._scorer: Scorer | None = None
        self._recorder: Recorder | None = None

    def run(self, stop: threading.Event, among_others: bool = False) -> None:
        """Until the source ends, `stop` is set, or something fails: then that is in `error`. Files are finished."""
        with ExitStack() as ending:
            try:
                ending.enter_context(self.plan.claimed())
                self.outputs.add(*([EventLog(self.plan.log)] if self.plan.log else []))
                earlier = EarlierRun(self.plan)
                if self.source.open(stop, self.say):
                    self._score(self._prepare(earlier), stop)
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

    def say(self, text: str, level: Level = Level.NOTE) -> None:
        """Tell the outputs and the monitor of something that happens now."""
        self._voice.say(text, level)

    def switch_lights(self) -> None:
        """Mark lights off; or lights on, if they are off. The statistics run from the first to the last."""
        self.say(self.state.switch_lights(self._voice.seconds), Level.MARK)

    def _prepare(self, earlier: EarlierRun) -> Scorer:
        source, plan, state = self.source, self.plan, self.state
        options = lead_options(plan.choice)
        scorer = Scorer(source.rate, source.channels, model=plan.model, own_rates=source.own_rates, **options)
        self.say(str(scorer.montage))
        state.name, state.duration, state.snapshot = source.name, source.duration, partial(snapshot, source, scorer)
        if plan.publish:
            self.outputs.add(Publisher(source.name, plan.model.stages))
        triggers = Triggers(plan.triggers, source.name, self._voice.fired)
        self._recorder, self._scorer = open_files(plan, source, scorer, earlier, self._voice), scorer
        if earlier:
            for epoch in earlier.score_again(source, scorer, self._recorder, self._hand_over):
                triggers.recall(epoch)
                state.add(epoch)
                self.outputs.recall(epoch)
            state.clock, (state.lights_off, state.lights_on) = source.clock, earlier.lights
            self._voice.seconds = scorer.extractor.ring.count / source.rate
            self.say(f"Resumed after {elapsed(self._voice.seconds)} of signal", Level.MARK)
            if differences := earlier.differences(scorer.provenance):
                self.say(f"This run differs from the first: {'; '.join(differences)}", Level.ALARM)
        if plan.triggers:
            self.outputs.add(triggers)
        return scorer

    def _score(self, scorer: Scorer, stop: threading.Event) -> None:
        source, plan, extractor, state, voice = self.source, self.plan, scorer.extractor, self.state, self._voice
        last = None if plan.epochs is None else len(state.calls) + plan.epochs
        end = None if plan.seconds is None else voice.seconds + plan.seconds
        if plan.seconds is not None and not source.waits:
            self.deadline = min(time.time() + plan.seconds + LAST_SAMPLES, self.deadline or float("inf"))
        commentary = Commentary(scorer, self.say)
        for block in source.samples(lambda: extractor.samples_to_close):
            state.clock = source.clock
            while len(block):
                arrived, room = time.perf_counter(), extractor.samples_to_close
                piece, block = block[:room], block[room:]
                epochs = scorer.push(piece)
                voice.seconds = extractor.ring.count / source.rate
                self._hand_over(piece)
                if epochs:
                    self._closed(epochs[0], time.perf_counter() - arrived)
                    commentary.after(epochs[0])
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
