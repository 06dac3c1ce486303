"""The loop that runs one source into its outputs."""

import threading
import time
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.epoch import Epoch
from streamscore.core.event import LIGHTS_OFF, LIGHTS_ON, Event, Level, elapsed
from streamscore.core.stage import Stage
from streamscore.core.text import printable
from streamscore.cues import Triggers
from streamscore.engine.commentary import Commentary
from streamscore.engine.dispatch import Outputs
from streamscore.engine.plan import Plan
from streamscore.engine.resume import EarlierRun
from streamscore.engine.snapshot import snapshot
from streamscore.methods.store import save_model
from streamscore.monitor.state import BedState, Snapshot
from streamscore.outputs.base import Output
from streamscore.outputs.publisher import Publisher
from streamscore.outputs.recorder import Recorder
from streamscore.outputs.table import EventLog, Table
from streamscore.pipeline.scorer import Scorer, lead_options
from streamscore.sources.base import Source
from streamscore.sources.lights import lights_in


class Bed:
    """One source, scored by one plan. `outputs` join those that the plan names; `screen` is never waited for."""

    def __init__(self, source: Source, plan: Plan, outputs: Iterable[Output] = (), screen: Output | None = None):
        self.source, self.plan = source, plan
        self.state = BedState(source.name, plan.model.stages, plan.model.epoch_seconds)
        self.state.snapshot = lambda: Snapshot(trouble=source.trouble)
        self.error: Exception | None = None
        self.outputs = Outputs(self._report, screen)
        self.outputs.add(*outputs, *([EventLog(plan.log)] if plan.log else []))
        self._scorer: Scorer | None = None
        self._recorder: Recorder | None = None

    def run(self, stop: threading.Event, among_others: bool = False) -> None:
        """Until the source ends, `stop` is set, or something fails: then that is in `error`. Files are finished."""
        try:
            past = EarlierRun(self.plan)
            if self.source.open(stop, self.say):
                self._score(self._prepare(past), stop)
        except Exception as error:  # one bed's failure must not reach the others
            self.error = error
            self.state.alarms["bed"] = printable(f"Stopped: {error}".splitlines()[0])
            if among_others:  # the run goes on, so its closing error would come too late
                self.say(self.state.alarms["bed"], Level.ALARM)
        finally:
            self._finish(stop)

    def say(self, text: str, level: Level = Level.NOTE) -> None:
        self._tell(Event(self._seconds, printable(text), level))

    def switch_lights(self) -> None:
        """Mark lights off; or lights on, if they are off. The statistics run from the first to the last."""
        state = self.state
        if state.lights_off is not None and state.lights_on is None:
            state.lights_on = self._seconds
        else:
            state.lights_off, state.lights_on = self._seconds if state.lights_off is None else state.lights_off, None
        self.say(LIGHTS_OFF if state.lights_on is None else LIGHTS_ON, Level.MARK)

    @property
    def _seconds(self) -> float:
        return self._scorer.extractor.ring.count / self.source.rate if self._scorer else 0.0

    def _prepare(self, past: EarlierRun) -> Scorer:
        source, plan, state = self.source, self.plan, self.state
        self._scorer = scorer = Scorer(source.rate, source.channels, model=plan.model, **lead_options(plan.choice))
        self.say(str(scorer.montage))
        state.name, state.duration, state.snapshot = source.name, source.duration, partial(snapshot, source, scorer)
        if plan.publish:
            self.outputs.add(Publisher(source.name, plan.model.stages))
        triggers = Triggers(plan.triggers, source.name, self._fired)
        if plan.record:
            self._recorder = Recorder(plan.record, source.rate, source.channels, plan.choice.unit, self.say)
            if past.path:
                self._recorder.resume(past.path)
            elif plan.record.is_file():  # it would outlive a new recording that starts as BDF
                plan.record.unlink()
        if plan.out:
            self.outputs.add(
                Table(plan.out, plan.model.stages, scorer.feature_names if plan.features else (), past.epochs)
            )
        if self._recorder:
            self.outputs.add(self._recorder)
        if past:
            self._recall(past, scorer, triggers)
        if plan.triggers:
            self.outputs.add(triggers)
        return scorer

    def _recall(self, past: EarlierRun, scorer: Scorer, triggers: Triggers) -> None:
        """Score what was recorded again, which rebuilds every state and restores any row or note that was lost."""
        source, recorder = self.source, self._recorder
        source.clock = self.state.clock = past.clock or source.clock
        epochs = []
        for block in past.recorded(source):
            if recorder:
                recorder.recall(block)
            epochs += scorer.push(block)
        for block in past.unrecorded(source, scorer.extractor.ring.count):
            self._hand_over(block)
            epochs += scorer.push(block)
        for epoch in [*past.epochs, *epochs[len(past.epochs) :]]:
            epoch.spectrum = epochs[epoch.index].spectrum
            epoch.clock = None if source.clock is None else source.clock + epoch.onset
            triggers.recall(epoch)
            self.state.add(epoch)
            self.outputs.recall(epoch)
        if past.recording:
            self.state.lights_off, self.state.lights_on = lights_in(past.recording.annotations())
        source.resume(scorer.extractor.ring.count, past.clock, past.lsl_time)
        self.say(f"Resumed after {elapsed(self._seconds)} of signal", Level.MARK)

    def _score(self, scorer: Scorer, stop: threading.Event) -> None:
        extractor, recorder, state = scorer.extractor, self._recorder, self.state
        last = None if self.plan.epochs is None else len(state.calls) + self.plan.epochs
        commentary = Commentary(scorer, self.say)
        blocks = (np.asarray(each) for each in self.source.samples(lambda: extractor.samples_to_close))
        for block in recorder.primed(blocks) if recorder else blocks:
            state.clock = self.source.clock
            while len(block):
                arrived, room = time.perf_counter(), extractor.samples_to_close
                piece, block = block[:room], block[room:]
                # The scorer sees what the recording will hold, so that scoring the recording gives the same stages.
                epochs = scorer.push(recorder.digitiser.as_stored(piece) if recorder else piece)
                self._hand_over(piece)
                if epochs:
                    self._closed(epochs[0], time.perf_counter() - arrived)
                    commentary.after(epochs[0])
                    if len(state.calls) == last:
                        return
            if self.source.waits:
                self.outputs.keep_up(stop)

    def _hand_over(self, block: Array) -> None:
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

    def _finish(self, stop: threading.Event) -> None:
        settled: Sequence[Stage] = self._scorer.settled() if self._scorer else ()
        if self.plan.save_model and self._scorer:
            self._save_model(self._scorer, self.plan.save_model)
        self.outputs.close(settled, stop)

    def _save_model(self, scorer: Scorer, path: Path) -> None:
        name = str(path)
        try:
            if model := scorer.stager.learnt():
                save_model(model, path)
            else:
                self._report(name, f"{name} was not written, since the model has learnt nothing in this run")
        except OSError as error:
            self._report(name, f"Cannot write {name}: {error.strerror}")

    def _report(self, part: str, fault: str) -> None:
        if fault:
            self.state.alarms[part] = printable(fault)
            self.say(f"{fault}. Scoring goes on.", Level.ALARM)
        else:
            self.state.alarms.pop(part, None)
            self.say(f"Writing {part} works again")

    def _fired(self, event: Event) -> None:
        event = Event(event.onset, printable(event.text), event.level)
        self.state.firings.append(event)
        self._tell(event)

    def _tell(self, event: Event) -> None:
        self.state.events.append(event)
        self.outputs.event(event)
