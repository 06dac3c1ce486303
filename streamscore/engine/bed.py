"""One bed's run, from the opening of its source to the closing of its files."""

import math
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import partial

from replay import ReplayError
from streamscore.core.bed_state import BED_ALARM, BedState, Snapshot
from streamscore.core.channels import Channel
from streamscore.core.command import Action, Command, CommandError
from streamscore.core.errors import StreamscoreError, describe_error, log_error
from streamscore.core.event import Event, Level, elapsed
from streamscore.core.text import printable
from streamscore.cues.devices import Devices
from streamscore.cues.rule import with_seeds
from streamscore.engine import disk_space, run_files
from streamscore.engine.alarm_command import FAILURE_KEY, AlarmCommands
from streamscore.engine.closed_loop import ClosedLoop
from streamscore.engine.commands import CommandHandler, Receipt, event_for
from streamscore.engine.file_lights import FileLights
from streamscore.engine.notifier import Notifier
from streamscore.engine.plan import Plan
from streamscore.engine.resume import EarlierRun
from streamscore.engine.scoring_loop import ScoringLoop
from streamscore.engine.signal_clock import SignalClock
from streamscore.engine.snapshot import snapshot
from streamscore.engine.source_alarms import SourceAlarms
from streamscore.engine.stored_rules import compare_rules, store_rules
from streamscore.engine.watchdog import Watchdog
from streamscore.outputs.base import Output
from streamscore.outputs.publisher import Publisher
from streamscore.outputs.recorder import Recorder
from streamscore.pipeline.scorer import Scorer, lead_options, warm_up
from streamscore.quality.channel_watcher import ChannelWatcher
from streamscore.sources.base import Source
from streamscore.sources.lsl.markers import MarkerReceiver

LAST_SAMPLES_SECONDS = 3.0  # Seconds that a `--for` run waits for its last samples.


class Bed:
    """One source, scored by one plan. Pass it to `run`.

    Parameters
    ----------
    source : Source
        Where the samples come from.
    plan : Plan
        The model, the leads, the files and the rules.
    outputs : iterable of Output
        Outputs of your own, beside those that the plan names.
    screen : Output or None
        An output that prints to a terminal. The run never waits for it.
    only : sequence of str or None
        The features that your outputs read. Epochs then lack the other features, unless the model or the plan needs
        them. By default every feature is computed.

    Attributes
    ----------
    state : BedState
        The night so far. Any thread may read it.
    error : Exception or None
        The first error that ended the run, or that was raised while it was closing.
    finished : bool
        Whether `run` is over, so that the bed's files are closed and free.
    deadline : float or None
        The Unix time at which the night is over.
    beds : int
        The number of beds that share this process.

    Examples
    --------
    >>> from streamscore import Bed, LeadChoice, Plan, run
    >>> from streamscore.sources.file import FileSource
    >>> from streamscore.sources.playback import Playback
    >>> bed = Bed(Playback(FileSource("night.edf", (), LeadChoice()), "max"), Plan(epochs=2))
    >>> run([bed])
    >>> len(bed.state.calls), bed.error
    (2, None)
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
        self.source = source
        self.plan = plan
        self.error: Exception | None = None
        self.finished = False
        self.deadline = plan.until
        self.beds = 1
        self.state = state = BedState(
            source.name, plan.model.stages, plan.model.epoch_seconds, lambda: Snapshot(trouble=source.trouble)
        )
        state.cues.offered = any(rule.stages for rule in plan.triggers)
        self._only = None if plan.features else only
        self._stop = threading.Event()
        self._stop_reason = ""
        self._scorer: Scorer | None = None
        self._closed_loop: ClosedLoop | None = None
        self._marker_receivers: list[MarkerReceiver] = []

        self._alarm_commands = AlarmCommands(plan.on_alarm, state, self._alarm_command_failed)
        self._notifier = Notifier(state, outputs, screen, self._alarm_commands.on_alarm if plan.on_alarm else None)
        self._source_alarms = SourceAlarms(source, self._notifier)
        self._commands = CommandHandler(plan, state, self._notifier, self._now, lambda: self._closed_loop, self.stop)
        self.outputs = self._notifier.outputs

    def run(self, stop: threading.Event, among_others: bool = False) -> None:
        """Score until the source ends, the bed is stopped or something fails, and then finish the files.

        Nothing is raised: an error is kept in `error`.

        Parameters
        ----------
        stop : threading.Event
            Ends the run when it is set. The bed itself never sets it, so several beds can share one.
        among_others : bool
            Whether other beds are running too. A failure is then printed at once, since the program goes on.
        """
        if stop.is_set():
            self.stop()
        with self._keeping_error(), ExitStack() as held:
            held.enter_context(Watchdog(stop, lambda: self.deadline, self.stop, self._check_source))
            if self.plan.on_alarm:
                held.enter_context(self._alarm_commands)
            reason = "it was interrupted"
            try:
                with self._keeping_error():
                    reason = self._run_night(held, among_others)
            finally:
                self._finish(reason, among_others)
        self.finished = True

    def command(self, command: Command) -> Receipt:
        """Carry out a command. Any thread may call this, except from an output that is `immediate`.

        The command is logged with its time, stored in the recording, and added to the night's journal. The call
        returns when the journal is on the disk.

        Parameters
        ----------
        command : Command
            What to do.

        Returns
        -------
        Receipt
            The message that was logged, and whether the command is on the disk.

        Raises
        ------
        CommandError
            If the command is refused, as it is after the run has ended, or if a note could not be saved.
        """
        return self._commands.carry_out(command)

    def stop(self, reason: str = "it was told to stop") -> None:
        """Ask this bed alone to end its run. The log gives the first `reason`, after `The run ended because`."""
        self._stop_reason = self._stop_reason or reason
        self._stop.set()

    @property
    def stopped(self) -> bool:
        """Whether the bed has been asked to stop."""
        return self._stop.is_set()

    def warm_up(self) -> None:
        """Compile or load every kernel that the run can need."""
        warm_up(self.plan.model, self.plan.detects, self._only)
        ChannelWatcher([Channel("C4-M1")], rate=256)

    def open_devices(self) -> Devices:
        """Open the sounds, speakers and ports of the triggers, and raise if one is missing. Close the result."""
        return Devices(self.plan.triggers, SignalClock(self.source).audible, self.plan.blinding)

    def say(self, text: str, level: Level = Level.NOTE) -> None:
        """Send a message with this `text` and `level` to the outputs and the monitor."""
        self._notifier.say(text, level)

    def switch_lights(self, by: str = "python") -> None:
        """Mark lights off, or lights on if they are off, as a command `by` someone. An ended bed ignores this."""
        self._command_if_possible(Action.LIGHTS_ON if self.state.lights_are_off else Action.LIGHTS_OFF, by)

    def arm(self, armed: bool, by: str = "python") -> None:
        """Let cues through if `armed`, or else pause them, as a command `by` someone. Alarms fire either way."""
        if armed != self.state.cues.armed:
            self._command_if_possible(Action.ARM_CUES if armed else Action.PAUSE_CUES, by)

    def test_cue(self, by: str = "python") -> None:
        """Give the next trigger's cue now, as a command `by` someone. If that is refused, a message says why."""
        try:
            self.command(Command(Action.TEST_CUE, by=by))
        except CommandError as refusal:
            if not self.state.ended:
                self.say(str(refusal))

    def _command_if_possible(self, action: Action, by: str) -> None:
        with suppress(CommandError):
            self.command(Command(action, by=by))

    def _run_night(self, held: ExitStack, among_others: bool) -> str:
        """Open everything, score the night, and return why it ended. `held` keeps what must outlast the outputs."""
        held.enter_context(self.plan.claimed())
        if self.plan.log:
            held.enter_context(run_files.open_log(self.plan.log, self._notifier))
        earlier = EarlierRun(self.plan)
        self.state.clock, self._notifier.seconds = earlier.clock, earlier.seconds
        for notice in self.plan.notices:
            self.say(notice)
        rules_warning = self._take_up_rules(earlier)
        plan, source = self.plan, self.source
        if reason := earlier.complete(plan, live=not source.waits):
            return f"the night was already complete: {reason}"

        journals = run_files.open_journals(plan, bool(earlier), self._notifier)
        self._commands.open(journals, earlier.commands)
        devices = held.enter_context(closing(self.open_devices()))
        devices.start_watchdog(self._device_changed)
        if plan.detects:
            self.warm_up()
        if not self._open_source(earlier):
            return self._stop_reason or "its source could not be opened"

        scorer = self._prepare(earlier, devices)
        for journal in journals:
            journal.begin()
        if (plan.triggers or earlier.rules) and not plan.blinding:
            store_rules(plan.triggers, journals, self._notifier)
        for warning in filter(None, [rules_warning, disk_space.shortage(plan, source, earlier.seconds, self.beds)]):
            self.say(warning, Level.ALARM)
        if self._closed_loop:
            self._closed_loop.warn_of_dead_rules(scorer.stager.callable_stages, among_others)
        if plan.seconds is not None and not source.waits:
            start = earlier.clock or time.time() - earlier.seconds
            self.deadline = min(start + plan.seconds + LAST_SAMPLES_SECONDS, self.deadline or math.inf)

        lights = FileLights(source, plan.model.epoch_seconds, self._commands.follow_file)
        loop = ScoringLoop(source, plan, scorer, self._closed_loop, lights, self.state, self._notifier)
        self.state.montage = scorer.montage
        reason = loop.run(self._stop)
        return self._stop_reason or reason

    def _take_up_rules(self, earlier: EarlierRun) -> str:
        """Give the rules their random seeds, and return a warning if they differ from those of the earlier run."""
        if self.plan.blinding:  # A blind night keeps and compares its rules in its sealed files.
            return ""
        self.plan = plan = replace(self.plan, triggers=with_seeds(self.plan.triggers, earlier.rules or ()))
        return compare_rules(earlier.rules, earlier.cues or (), plan.triggers, plan.force) if earlier else ""

    def _open_source(self, earlier: EarlierRun) -> bool:
        """Start listening for markers, and wait for the source. Return False if the bed was stopped first."""
        for stream in self.plan.markers:
            receiver = MarkerReceiver(stream, self.source, partial(self._store_marker, stream), self.say)
            self._marker_receivers.append(receiver)
            receiver.start()
        if earlier:
            self.source.expect_channels(earlier.channels)
        return self.source.open(self._stop, self._source_alarms.say)

    def _prepare(self, earlier: EarlierRun, devices: Devices) -> Scorer:
        """Build the scorer, the closed loop and the outputs for a source that has just been opened."""
        source, plan, state = self.source, self.plan, self.state
        scorer = Scorer(
            source.rate,
            source.channels,
            model=plan.model,
            own_rates=source.own_rates,
            invert=plan.invert,
            all_features=self._only is None,
            also=self._only or (),
            **lead_options(plan.choice),
        )
        scorer.view.update_every_second()
        self.say(str(scorer.montage))
        state.name, state.duration, state.snapshot = source.name, source.duration, partial(snapshot, source, scorer)
        if plan.triggers or plan.detects:
            self._closed_loop = ClosedLoop(source, plan, scorer, devices, self._notifier, state.cues, self.beds)
        closed_loop = self._closed_loop
        if plan.publish:
            stamp = closed_loop.clock.stamp if closed_loop and plan.detects else None
            self.outputs.add(Publisher(source.name, plan.model.stages, stamp))
        recorder = run_files.open_files(plan, source, scorer, earlier, self._notifier)
        self._scorer = scorer
        if recorder:  # It has missed the commands from before the first sample, and any that a kill has cost it.
            for command in list(state.commands):
                self.outputs.event_to(recorder, event_for(command))
        if closed_loop:
            closed_loop.add_outputs(recorder, resumed=bool(earlier))
        if earlier:
            self._resume(earlier, scorer, recorder)
        return scorer

    def _resume(self, earlier: EarlierRun, scorer: Scorer, recorder: Recorder | None) -> None:
        """Bring the scorer, the state and the closed loop to where the earlier run ended."""
        source, state, closed_loop = self.source, self.state, self._closed_loop
        on_scored = closed_loop.recall if closed_loop else None
        epochs = earlier.score_again(source, scorer, recorder, self.outputs.samples, on_scored)
        for epoch in epochs:
            state.add(epoch)
            self.outputs.recall(epoch)
        state.clock = source.clock
        self._notifier.seconds = scorer.view.seconds
        self.say(f"Resumed after {elapsed(scorer.view.seconds)} of signal", Level.MARK)
        if differences := earlier.differences(scorer.provenance):
            advice = earlier.model_advice(scorer.provenance)
            self.say(f"This run differs from the first: {'; '.join(differences)}. {advice}".rstrip(), Level.ALARM)
        if not state.cues.armed:
            self.say("The cues are still paused, as they were before the break")
        if state.cues.volume is not None:
            self.say(f"The volume is still {state.cues.volume:g} dB, as it was set before the break")
        if closed_loop:
            closed_loop.resume(epochs, earlier)

    def _finish(self, reason: str, among_others: bool) -> None:
        """Close everything in order, whatever fails, and say why the run ended."""
        self._commands.close()
        for receiver in self._marker_receivers:
            receiver.close()
        if self._closed_loop:
            with self._keeping_error():
                self._closed_loop.close()
        settled = []
        if self._scorer:
            with self._keeping_error():
                settled = self._scorer.settled()
            with self._keeping_error():
                run_files.save_learnt_model(self.plan, self._scorer, self._notifier)
        if self.error:
            self.state.ended = self.state.alarms[BED_ALARM]
            event = Event(self._notifier.seconds, self.state.ended, Level.ALARM)
            # The command line prints the error of a lone bed by itself.
            self._notifier.send(event, alarm_key=BED_ALARM, on_screen=among_others)
        else:
            self.state.ended = f"The run ended because {reason}"
            self.say(self.state.ended)
        with self._keeping_error():
            self.outputs.close(settled, self._stop)
        self.error = self.error or self.outputs.closing_error
        with self._keeping_error():
            self.source.close()

    @contextmanager
    def _keeping_error(self) -> Iterator[None]:
        """Keep the first error in `error`, so that it reaches neither the other beds nor the closing of the files."""
        try:
            yield
        except Exception as error:
            if not isinstance(error, StreamscoreError | ReplayError):
                log_error(f"The run of {self.state.name} failed", error)
            if self.error is None:
                self.error = error
                cause = str(error) if isinstance(error, ReplayError) else describe_error(error)
                self.state.alarms[BED_ALARM] = printable(f"Stopped: {cause}".splitlines()[0])

    def _now(self) -> float:
        """Return the seconds since the first sample. A live night goes by the clock, since its samples may be away."""
        source, seconds = self.source, self._notifier.seconds
        if source.waits:
            clock = None
        elif self.state.montage is None:  # Only a night that is being resumed has a clock by now.
            clock = self.state.clock
        else:
            clock = source.clock if source.age > 0 else None
        return seconds if clock is None else max(seconds, time.time() - clock)

    def _store_marker(self, stream: str, onset: float, text: str) -> None:
        self._notifier.send(Event(onset, f"Marker {stream}: {text}", Level.MARK))

    def _check_source(self) -> None:
        if self.state.montage is not None and not self.state.ended:  # Waiting for the stream at the start is no alarm.
            self._source_alarms.update()

    def _device_changed(self, device: str, fault: str) -> None:
        self._notifier.report(device, fault, recovery=f"{device} works again")

    def _alarm_command_failed(self, text: str) -> None:
        self._notifier.raise_alarm(FAILURE_KEY, text)
