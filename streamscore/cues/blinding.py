"""Hide from the operator which arm of a study a night belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

from streamscore.core.cue import MASKED, TEST, WITHHELD, Cue
from streamscore.cues.rule import IN_TURN, Rule, names_of

BLIND = "blind"
"""The name that a blind night shows for each rule that gives cues, and for its sound."""

# The words in which the arms may differ without the operator seeing it.
HIDDEN_WORDS = frozenset({"sham", "blocks", "sound", "order", "seed", "volume", "ramp", "ceiling", "run", "timeout"})


@dataclass(frozen=True)
class Blinding:
    """Makes a night blind, as `Plan.blinding`.

    Every arm then opens the same devices, writes the same bytes and markers, and shows the same masked cues. The true
    rules and cues go to the sealed files, where `--resume` reads them.

    Attributes
    ----------
    sealed : Path
        The sealed files' path without its ending, such as `sealed/sub-07_ses-2`.
    arms : tuple of tuple of Rule
        The rules of every arm, this night's too. Their order must be the same in every night.
    """

    sealed: Path
    arms: tuple[tuple[Rule, ...], ...]

    @property
    def cue_table(self) -> Path:
        """The sealed cue table, which has the true rule, outcome, sound and volume of each cue."""
        return self.sealed.with_name(f"{self.sealed.name}_cues.csv")

    @property
    def rules_file(self) -> Path:
        """The sealed JSON file that lists the night's rules, each with all its words."""
        return self.sealed.with_name(f"{self.sealed.name}_rules.json")

    @property
    def failure_log(self) -> Path:
        """The sealed log of the commands and callbacks that failed. A sham runs none, so a failure shows the arm."""
        return self.sealed.with_name(f"{self.sealed.name}_failures.log")

    @property
    def all_rules(self) -> tuple[Rule, ...]:
        """The rules of all arms."""
        return tuple(rule for arm in self.arms for rule in arm)

    @property
    def test_rules(self) -> tuple[Rule, ...]:
        """The rules that give the test cues in every arm. Each is the first in its place to have a real stimulus."""
        rules = []
        for in_one_place in zip_longest(*map(_cue_rules, self.arms)):
            candidates = [rule for rule in in_one_place if rule]
            best = min(candidates, key=lambda rule: (not rule.sound, rule.sham))
            rules.append(replace(best, sham=False, blocks=None, seed=None, order=IN_TURN))
        return tuple(rules)

    def rules_to_run(self, rules: Sequence[Rule]) -> tuple[Rule, ...]:
        """Complete one arm's rules, so that the arm behaves like the others.

        Parameters
        ----------
        rules : sequence of Rule
            The arm's own rules.

        Returns
        -------
        tuple of Rule
            The cue rules, and then the alarms. A cue rule that the arm lacks is added as a sham. A rule that lacks only
            the sound of its counterpart in another arm becomes a sham of that sound.
        """
        completed = []
        for own, model in zip_longest(_cue_rules(rules), self.test_rules):
            if own is None:
                own = replace(model, sham=True)
            elif model and model.sound and not (own.sound or own.run or own.call):
                own = replace(own, sound=model.sound, device=model.device, volume=model.volume, sham=True)
            completed.append(own)
        return (*completed, *(rule for rule in rules if not rule.stages))

    def visible_differences(self) -> list[str]:
        """List the differences between the arms that blinding cannot hide.

        Returns
        -------
        list of str
            The names of the words that differ, such as `phase` or `marker`. They change when cues come or what is
            written, which an attentive operator can see. Empty if the arms look alike.
        """
        different = set()
        for counterparts in zip_longest(*map(self.rules_to_run, self.arms)):
            if not all(counterparts):
                different.add("the number of alarms")
                continue
            if len({rule.conditions for rule in counterparts}) > 1:
                different.add("the stages or flags")
            if len({bool(rule.sound) for rule in counterparts}) > 1:
                different.add("sound")
            words = [rule.words_by_name() for rule in counterparts]
            hidden = HIDDEN_WORDS if counterparts[0].stages else frozenset()
            for name in {name for each in words for name in each} - hidden:
                if len({each.get(name) for each in words}) > 1:
                    different.add(name)
        return sorted(different)


class Mask:
    """Turns the true cues of one night into those that the operator may see.

    Parameters
    ----------
    rules : sequence of Rule
        The rules that the night runs.
    """

    def __init__(self, rules: Sequence[Rule]) -> None:
        self._alarm_names = {name for rule, name in zip(rules, names_of(rules), strict=True) if not rule.stages}

    def apply(self, cue: Cue) -> Cue:
        """Return a `cue` without its rule, phase, sound and volume, and with `masked` in place of `sent` or `sham`."""
        if cue.rule in self._alarm_names:
            return cue
        if cue.on == TEST:  # a test is the same in every arm
            return replace(cue, rule=BLIND)
        outcome = WITHHELD if cue.outcome == WITHHELD else MASKED
        return replace(cue, rule=BLIND, outcome=outcome, phase=None, sound="", volume=None, device="")


def _cue_rules(rules: Sequence[Rule]) -> list[Rule]:
    return [rule for rule in rules if rule.stages]
