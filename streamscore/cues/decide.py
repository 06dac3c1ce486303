"""Which cues are sent, which are sham and which are withheld. No clock is read here: all times are the signal's."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from streamscore.core.cue import ALARM, EPOCH, SENT, SHAM, TEST, WITHHELD, Cue
from streamscore.core.detection import AROUSAL, SLOW_WAVE, SPINDLE, Detection
from streamscore.core.epoch import Epoch
from streamscore.core.flags import in_order
from streamscore.core.stage import Stage
from streamscore.cues.rule import Rule, names_of
from streamscore.cues.watch import Watch
from streamscore.events.detector import Aim, Finding, Moment, StillAroused

LATE, NO_EEG, PAUSED, LIMIT = "late", "no EEG", "paused", "max"

# Seconds past its moment after which a cue is no cue: 11 degrees of a wave, and a quarter of a spindle.
PATIENCE = {SLOW_WAVE: 0.03, SPINDLE: 0.25, AROUSAL: 1.0, EPOCH: 5.0, ALARM: math.inf, TEST: math.inf}
OVERDUE = 5.0  # s by which the next stage may lag behind the samples, before the last one no longer counts


class Order(NamedTuple):
    """A cue as it was decided, with what its delivery needs."""

    cue: Cue
    rule: Rule
    turn: int
    """Which of the rule's sounds is next."""
    epoch: Epoch | None
    """The last to have closed."""


class _Tally(Watch):
    def __init__(self, rule: Rule, name: str) -> None:
        super().__init__(rule)
        self.name, self.hindrances = name, rule.hindrances
        self.granted: Counter[str] = Counter()  # by outcome
        self.withdrawn: Counter[str] = Counter()  # kept apart, since another thread may add to it
        self.hindered, self.hindrance = -math.inf, ""

    def count(self, outcome: str) -> int:
        return self.granted[outcome] - self.withdrawn[outcome]

    @property
    def given(self) -> int:
        return self.count(SENT) + self.count(SHAM)

    @property
    def turn(self) -> int:
        return self.given if self.rule.sham else self.count(SENT)


class Decider:
    """Tell it of epochs, flags and findings in the order of time. With a `rate`, each cue's time is a sample's.

    `now` is always the time that the sleeper has reached, which is later than the last sample by that sample's age.
    """

    def __init__(self, rules: Sequence[Rule], rate: float | None = None) -> None:
        self.armed = True
        """While false, every cue is withheld. Alarms and tests are not."""
        self.lead, self.inverted = "", False
        """Noted with each cue."""
        self.awaited: set[str] = set()
        """The kinds of event that would fire a rule now."""
        self._rate = rate
        self._tallies = [_Tally(rule, name) for rule, name in zip(rules, names_of(rules), strict=True)]
        self._aiming = [each for each in self._tallies if each.rule.on == SLOW_WAVE]
        self.aims = [Aim(each.rule.phase, each.rule.delay, each.rule.size) for each in self._aiming]
        """For the detector, whose moments go by their place in this list."""
        self._epoch: Epoch | None = None
        self._lost = False
        self._seen: set[str] = set()  # the flags of this epoch's seconds
        self._recalled = -math.inf
        self._tests = 0

    def flags(self, flags: frozenset[str], time: float, lost: bool) -> None:
        """The flags of the second that ends at `time`, and whether the EEG is lost in it."""
        self._lost = lost
        if flags:
            self._seen |= flags
            self._hinder(in_order(flags), time)

    def epoch(self, epoch: Epoch, now: float | None = None) -> list[Order]:
        """The cues and alarms of the rules that fire as an epoch closes."""
        orders = []
        last = epoch.end - 1 / self._rate if self._rate else epoch.end
        now = max(now or 0.0, epoch.end)
        for each in self.follow(epoch):
            if not each.rule.on and each.rested(epoch.end) and last > self._recalled:
                on = ALARM if epoch.flags & each.rule.conditions else EPOCH
                late = on == EPOCH and now - epoch.end > min(PATIENCE[EPOCH], epoch.duration)
                orders.append(self._order(each, on, last, epoch.end if late else now, late, epoch.end))
        return orders

    def follow(self, epoch: Epoch) -> list[_Tally]:
        """Take an epoch without deciding anything, as for one from before a resume."""
        self._epoch = epoch
        self._hinder(in_order(epoch.flags - self._seen), epoch.end)
        self._seen.clear()
        holding = [each for each in self._tallies if each.follow(epoch)]
        self.awaited = {each.rule.on for each in holding if each.rule.on}
        return holding

    def finding(self, found: Finding, now: float | None = None) -> list[Order]:
        """The cues of the rules that fire on what the detector has found. Without `now`, it was found at once."""
        self.notice(found)
        if isinstance(found, Moment):
            each = self._aiming[found.aim]
            start = found.time - each.rule.delay
            return self._on_event([each], SLOW_WAVE, found.decided, start, (now or 0.0) - start > PATIENCE[SLOW_WAVE])
        if isinstance(found, Detection) and found.kind != SLOW_WAVE:
            return self._on_detection(found, max(now or 0.0, found.detected))
        return []

    def notice(self, found: Finding) -> None:
        """Take a finding without deciding anything: it may still withhold later cues."""
        if isinstance(found, StillAroused):
            self._hinder([AROUSAL], found.time)
        elif isinstance(found, Detection):
            self._hinder([found.kind], found.detected)

    def test(self, now: float) -> list[Order]:
        """A cue of the next rule in turn that is neither sham nor an alarm. It counts towards nothing."""
        able = [each for each in self._tallies if each.rule.stages and not each.rule.sham]
        if not able:
            return []
        each, self._tests = able[self._tests % len(able)], self._tests + 1
        time = self._on_grid(now + each.rule.delay, now)
        cue = Cue(time, now, each.name, self._stage, SENT, on=TEST, lead=self.lead, inverted=self.inverted)
        return [Order(cue, each.rule, each.turn, self._epoch)]

    def withdraw(self, cue: Cue) -> None:
        """A cue that was granted could not be given after all, so the next takes its place in the counts."""
        for each in self._tallies:
            if each.name == cue.rule and cue.on != TEST:
                each.withdrawn[cue.outcome] += 1

    def recall(self, cues: Iterable[Cue]) -> None:
        """Go on after these cues of an earlier run."""
        tallies = {each.name: each for each in self._tallies}
        for cue in (cue for cue in cues if cue.on != TEST):
            self._recalled = max(self._recalled, cue.decided + 1e-4)
            if cue.outcome != WITHHELD and (each := tallies.get(cue.rule)):
                each.granted[cue.outcome] += 1
                each.fired = cue.time if each.rule.on else round(cue.decided)

    def presume(self, epoch: Epoch) -> None:
        """Take an epoch of an earlier run that kept no cues: a rule that held then is taken to have fired."""
        for each in self.follow(epoch):
            if not each.rule.on and each.rested(epoch.end):
                self._order(each, ALARM, epoch.end, epoch.end, False, epoch.end)

    @property
    def _stage(self) -> Stage:
        return self._epoch.stage if self._epoch else Stage.UNSCORED

    def _hinder(self, names: Sequence[str], time: float) -> None:
        for each in self._tallies:
            if name := next((name for name in names if name in each.hindrances), ""):
                each.hindered, each.hindrance = max(each.hindered, time + each.rule.pause), name

    def _on_detection(self, found: Detection, now: float) -> list[Order]:
        late = now - found.detected > PATIENCE[found.kind]
        tallies = [each for each in self._tallies if each.rule.on == found.kind]
        return self._on_event(tallies, found.kind, found.detected, found.detected if late else now, late)

    def _on_event(self, tallies: list[_Tally], on: str, decided: float, start: float, late: bool) -> list[Order]:
        if not self._epoch or decided <= self._recalled:
            return []
        late = late or decided > self._epoch.end + self._epoch.duration + OVERDUE
        times = ((each, self._on_grid(start + each.rule.delay, decided + each.rule.delay)) for each in tallies)
        return [self._order(each, on, decided, start, late, at) for each, at in times if each.holds and each.rested(at)]

    def _on_grid(self, time: float, soonest: float) -> float:
        if not self._rate:
            return time
        return max(round(time * self._rate), math.ceil(soonest * self._rate - 1e-6)) / self._rate

    def _order(self, each: _Tally, on: str, decided: float, start: float, late: bool, rest_from: float) -> Order:
        """`start` is when the command is due."""
        rule, turn = each.rule, each.turn
        if reason := self._objection(each, on, decided, late):
            outcome = WITHHELD
        else:
            off = rule.blocks and each.given % sum(rule.blocks) >= rule.blocks[0]
            outcome = SHAM if rule.sham or off else SENT
            each.granted[outcome] += 1
            each.fired = rest_from
        time, phase = self._on_grid(start + rule.delay, decided + rule.delay), rule.phase if on == SLOW_WAVE else None
        cue = Cue(time, decided, each.name, self._stage, outcome, reason, on, phase, "", self.lead, self.inverted)
        return Order(cue, rule, turn, self._epoch)

    def _objection(self, each: _Tally, on: str, decided: float, late: bool) -> str:
        if each.rule.limit is not None and each.given >= each.rule.limit:
            return LIMIT
        if on == ALARM:
            return ""
        if not self.armed:
            return PAUSED
        if self._lost:
            return NO_EEG
        if late:
            return LATE
        return each.hindrance if decided <= each.hindered else ""
