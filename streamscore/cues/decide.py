"""Decide which cues are sent, which are sham and which are withheld. All times here are the signal's."""

import math
import threading
from bisect import insort
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from streamscore.core.bed_state import CueState
from streamscore.core.cue import ALARM, EPOCH, SENT, TEST, WITHHELD, Cue
from streamscore.core.detection import AROUSAL, SLOW_WAVE, SPINDLE, Detection
from streamscore.core.epoch import Epoch
from streamscore.core.flags import in_order
from streamscore.core.stage import Stage
from streamscore.cues.guards import Blockers
from streamscore.cues.history import CueHistory
from streamscore.cues.rule import LIGHTS_ON, PLAYING, Rule, names_of
from streamscore.cues.rule_state import RuleState
from streamscore.cues.sounds import Sound
from streamscore.events.detector import Aim, Disturbance, Finding, Moment, StillAroused

LATE, NO_EEG, PAUSED, LIMIT = "late", "no EEG", "paused", "max"

# The seconds after its moment within which a cue must leave: 11 degrees of a slow wave, and a quarter of a spindle.
# Nothing else defines lateness. An order carries what is left of this time to the device.
ALLOWED_LATENESS = {SLOW_WAVE: 0.03, SPINDLE: 0.25, AROUSAL: 1.0, EPOCH: 5.0, TEST: 1.0, ALARM: math.inf}
STAGE_OVERDUE = 5.0  # seconds by which the next stage may lag behind the samples before the last stage no longer counts


class Order(NamedTuple):
    """A cue as it was decided, with all that its delivery needs.

    Attributes
    ----------
    cue : Cue
        The cue, with the outcome that is intended.
    rule : Rule
        The rule that fired.
    sound : Sound or None
        The sound to play, or the sound that a sham stands for.
    epoch : Epoch or None
        The last epoch that had closed.
    slack : float
        The seconds by which the cue may leave after it is due. After that it is late.
    """

    cue: Cue
    rule: Rule
    sound: Sound | None
    epoch: Epoch | None
    slack: float


class _Trigger:
    """One rule, with everything that the decider remembers about it."""

    def __init__(self, rule: Rule, name: str, sounds: Sequence[Sound]) -> None:
        self.rule, self.name = rule, name
        self.state, self.history, self.blockers = RuleState(rule), CueHistory(rule, sounds), Blockers(rule)
        self.arousals: list[float] = []
        self.last_granted: Cue | None = None
        self.fired_before = -math.inf  # where the rest counts from if the last cue is withdrawn


class Decider:
    """Turns epochs, flags and findings into orders. They must be given in the order of time.

    The argument `now` of its methods is the time that the sleeper has reached. That time is later than the last sample
    by the sample's age. Without `now`, the samples count as having come at once.

    Parameters
    ----------
    rules : sequence of Rule
        The rules of one bed.
    rate : float or None
        The sampling rate. If it is given, each cue's time is that of a sample.
    sounds : mapping or None
        The sounds of each rule, by the rule's `sound`.
    controls : CueState or None
        What the operator has set: the pause, the volume and the lights. It is read at each decision.
    test_rules : sequence of Rule or None
        The rules whose cues are given as tests. By default, those that are neither sham nor alarms.
    sound_seconds : float or None
        If given, every sound counts as playing for this long, so that the timing does not tell one from another.

    Attributes
    ----------
    aims : list of Aim
        The phases that the detector must forecast. A `Moment` refers to one by its place in this list.
    awaited : set of str
        The kinds of event that could fire a rule now.
    found : Counter
        For each rule on events, by name, the number of its events so far while its stages held.
    lead : str
        The label of the EEG lead, which each cue notes.
    inverted : bool
        Whether that lead is read upside down.
    """

    def __init__(
        self,
        rules: Sequence[Rule],
        rate: float | None = None,
        sounds: Mapping[str, Sequence[Sound]] | None = None,
        controls: CueState | None = None,
        *,
        test_rules: Sequence[Rule] | None = None,
        sound_seconds: float | None = None,
    ) -> None:
        self._rate, self._sounds, self._sound_seconds = rate, sounds or {}, sound_seconds
        self._controls = controls or CueState()
        self._triggers = self._make_triggers(rules)
        if test_rules is None:
            self._testable = [each for each in self._triggers if each.rule.stages and not each.rule.sham]
        else:
            self._testable = self._make_triggers(test_rules)
        self._aiming = [each for each in self._triggers if each.rule.on == SLOW_WAVE]
        self._sleepers_devices = {rule.device for rule in rules if rule.sound and rule.stages}
        self.aims = [Aim(each.rule.phase, each.rule.delay, each.rule.size) for each in self._aiming]
        self.awaited: set[str] = set()
        self.found: Counter[str] = Counter()
        self.lead, self.inverted = "", False

        self._lock = threading.Lock()  # tests and withdrawals come from other threads than the samples
        self._epoch: Epoch | None = None
        self._eeg_lost = False
        self._flag_last_seen: dict[str, float] = {}
        self._playing: Cue | None = None
        self._silent_at = -math.inf
        self._resumed_after = -math.inf
        self._test_count = 0

    def note_flags(self, flags: frozenset[str], time: float, lost: bool) -> None:
        """Take the EEG lead's `flags` of the second that ends at `time`. `lost` says that the second held no EEG."""
        self._eeg_lost = lost
        for flag in in_order(flags):
            self._flag_last_seen[flag] = time
            for trigger in self._triggers:
                trigger.blockers.note_eeg_flag(flag, time)

    def note_finding(self, finding: Finding) -> None:
        """Take a detector's `finding` without firing on it. It may still withhold later cues, or make them softer."""
        for trigger in self._triggers:
            if isinstance(finding, Disturbance):
                trigger.blockers.note_disturbance(finding)
            elif isinstance(finding, StillAroused):
                trigger.blockers.note_blocker(AROUSAL, finding.time)
            elif isinstance(finding, Detection):
                trigger.blockers.note_blocker(finding.kind, finding.detected)
                if finding.kind == AROUSAL and trigger.rule.ramp:
                    insort(trigger.arousals, finding.detected)

    def track_epoch(self, epoch: Epoch) -> None:
        """Take an `epoch` without firing on it, as for an epoch from before a resume."""
        self._epoch = epoch
        # These are the flags of other leads, and those that only the whole epoch shows.
        unseen = [flag for flag in in_order(epoch.flags) if self._flag_last_seen.get(flag, -1) <= epoch.onset]
        for trigger in self._triggers:
            trigger.state.track_epoch(epoch, self._controls.lights_off_at)
            for flag in unseen:
                trigger.blockers.note_blocker(flag, epoch.end)
            if trigger.rule.ramp and epoch.stage is Stage.W and Stage.W not in trigger.rule.stages:
                insort(trigger.arousals, epoch.end - 1)  # waking up counts as an arousal, even if none was detected
        self.awaited = {each.rule.on for each in self._triggers if each.rule.on and each.state.holds}

    def holding(self, time: float) -> set[str]:
        """Return the names of the rules whose stages hold, and that are scheduled at `time`."""
        return {each.name for each in self._triggers if each.state.holds and each.state.is_scheduled(time)}

    def on_epoch(self, epoch: Epoch, now: float | None = None) -> list[Order]:
        """Take an `epoch` that has closed by `now`, and return the orders of the rules that fire as it closes."""
        with self._lock:
            self.track_epoch(epoch)
            last_sample = epoch.end - 1 / self._rate if self._rate else epoch.end
            if last_sample <= self._resumed_after:
                return []
            now = max(now or 0.0, epoch.end)
            orders = []
            for trigger in self._triggers:
                if not trigger.rule.on and trigger.state.may_fire(epoch.end):
                    if epoch.flags & trigger.rule.conditions:
                        on, allowed = ALARM, ALLOWED_LATENESS[ALARM]
                    else:
                        on, allowed = EPOCH, min(ALLOWED_LATENESS[EPOCH], epoch.duration)
                    slack = epoch.end + allowed - now
                    time = self._arrival(trigger, now if slack >= 0 else epoch.end, last_sample)
                    orders.append(self._order(trigger, on, last_sample, time, slack, rest_from=epoch.end))
            return orders

    def on_finding(self, finding: Finding, now: float | None = None) -> list[Order]:
        """Take a detector's `finding` that was made by `now`, and return the orders of the rules that fire on it."""
        with self._lock:
            self.note_finding(finding)
            if isinstance(finding, Moment):
                trigger = self._aiming[finding.aim]
                due = finding.time - trigger.rule.delay
                slack = ALLOWED_LATENESS[SLOW_WAVE]
                if now is not None and now > due + slack:
                    slack = due + slack - now
                return self._on_event([trigger], SLOW_WAVE, finding.decided, due, slack)
            if isinstance(finding, Detection) and finding.kind != SLOW_WAVE:
                now = max(now or 0.0, finding.detected)
                slack = finding.detected + ALLOWED_LATENESS[finding.kind] - now
                triggers = [each for each in self._triggers if each.rule.on == finding.kind]
                due = now if slack >= 0 else finding.detected
                return self._on_event(triggers, finding.kind, finding.detected, due, slack)
            return []

    def test(self, now: float) -> Order | None:
        """Order a test cue at `now`, of each rule in turn. It counts towards nothing. None if no rule can be tested."""
        with self._lock:
            if not self._testable:
                return None
            trigger = self._testable[self._test_count % len(self._testable)]
            self._test_count += 1
            time = self._on_grid(now + trigger.rule.delay, now)
            cue = Cue(time, now, trigger.name, self._stage, SENT, on=TEST, lead=self.lead, inverted=self.inverted)
            return self._with_sound(trigger, cue, ALLOWED_LATENESS[TEST])

    def operators_objection(self, rule: Rule) -> str:
        """Return `paused` or `lights-on` if the operator has stopped the cues of `rule`, or else an empty string."""
        if not self._controls.armed:
            return PAUSED
        if self._controls.lights_on and LIGHTS_ON in rule.guards:
            return LIGHTS_ON
        return ""

    def withdraw(self, cue: Cue) -> None:
        """Take back a `cue` that was granted but did not leave. The next cue takes its place in every count."""
        with self._lock:
            if self._playing == cue:
                self._playing, self._silent_at = None, -math.inf
            for trigger in self._triggers:
                if trigger.name == cue.rule and cue.on != TEST:
                    trigger.history.remove(cue)
                    if trigger.last_granted == cue:
                        trigger.state.fired = trigger.fired_before

    def restore_counts(self, cues: Iterable[Cue]) -> None:
        """Go on after the `cues` of an earlier run of this night."""
        triggers = {each.name: each for each in self._triggers}
        for cue in cues:
            if cue.on == TEST:
                continue
            self._resumed_after = max(self._resumed_after, cue.decided + 1e-4)
            if cue.outcome != WITHHELD and (trigger := triggers.get(cue.rule)):
                trigger.history.add(cue)
                trigger.state.fired = cue.time if trigger.rule.on else round(cue.decided)

    def assume_fired(self, epoch: Epoch) -> None:
        """Take an `epoch` of an earlier run that kept no cues, and assume that each rule that held then did fire."""
        self.track_epoch(epoch)
        for trigger in self._triggers:
            if not trigger.rule.on and trigger.state.may_fire(epoch.end):
                self._order(trigger, ALARM, epoch.end, epoch.end, math.inf, rest_from=epoch.end)

    @property
    def _stage(self) -> Stage:
        return self._epoch.stage if self._epoch else Stage.UNSCORED

    def _make_triggers(self, rules: Sequence[Rule]) -> list[_Trigger]:
        named = zip(rules, names_of(rules), strict=True)
        return [_Trigger(rule, name, self._sounds.get(rule.sound or "", ())) for rule, name in named]

    def _on_event(self, triggers: list[_Trigger], on: str, decided: float, due: float, slack: float) -> list[Order]:
        if not self._epoch or decided <= self._resumed_after:
            return []
        if decided > self._epoch.end + self._epoch.duration + STAGE_OVERDUE:
            slack = -math.inf
        orders = []
        for trigger in triggers:
            time = self._arrival(trigger, due, decided)
            if trigger.state.holds:
                self.found[trigger.name] += 1
            if trigger.state.may_fire(time):
                orders.append(self._order(trigger, on, decided, time, slack, rest_from=time))
        return orders

    def _arrival(self, trigger: _Trigger, due: float, decided: float) -> float:
        """Return when a cue reaches the sleeper, if its command is given at `due`."""
        return self._on_grid(due + trigger.rule.delay, decided + trigger.rule.delay)

    def _on_grid(self, time: float, soonest: float) -> float:
        """Round `time` to the nearest sample that is not before `soonest`."""
        if not self._rate:
            return time
        return max(round(time * self._rate), math.ceil(soonest * self._rate - 1e-6)) / self._rate

    def _order(self, trigger: _Trigger, on: str, decided: float, time: float, slack: float, rest_from: float) -> Order:
        """Grant or withhold one firing. A negative `slack` means that the cue is late already."""
        reason = self._objection(trigger, on, decided, time, slack)
        outcome = WITHHELD if reason else trigger.history.next_outcome()
        phase = trigger.rule.phase if on == SLOW_WAVE else None
        cue = Cue(time, decided, trigger.name, self._stage, outcome, reason, on, phase, "", self.lead, self.inverted)
        if reason:
            return Order(cue, trigger.rule, None, self._epoch, slack)
        order = self._with_sound(trigger, cue, slack)
        trigger.history.add(order.cue)
        trigger.last_granted, trigger.fired_before = order.cue, trigger.state.fired
        trigger.state.fired = rest_from
        return order

    def _with_sound(self, trigger: _Trigger, cue: Cue, slack: float) -> Order:
        """Make the order for a granted cue, with its sound and volume. A sham's sound counts as playing too."""
        rule, controls = trigger.rule, self._controls
        if sound := trigger.history.next_sound(cue.outcome):
            chosen = None if cue.on == ALARM else controls.volume
            volume = trigger.history.next_volume(trigger.arousals, chosen, controls.volume_set_at)
            cue = replace(cue, sound=sound.name, volume=volume)
            ends_at = cue.time + (self._sound_seconds or sound.seconds)
            if (rule.stages or rule.device in self._sleepers_devices) and ends_at > self._silent_at:
                self._playing, self._silent_at = cue, ends_at
        return Order(cue, rule, sound, self._epoch, slack)

    def _objection(self, trigger: _Trigger, on: str, decided: float, time: float, slack: float) -> str:
        """Return the reason for withholding a firing, or an empty string."""
        rule = trigger.rule
        if rule.limit is not None and len(trigger.history) >= rule.limit:
            return LIMIT
        if on == ALARM:
            return ""
        if reason := self.operators_objection(rule):
            return reason
        if self._eeg_lost:
            return NO_EEG
        if slack < 0:
            return LATE
        if reason := trigger.blockers.reason_at(decided):
            return reason
        if rule.sound and PLAYING in rule.guards and time < self._silent_at - 1e-9:
            return PLAYING
        return ""
