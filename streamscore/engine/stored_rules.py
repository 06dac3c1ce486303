"""Store the rules that a night runs with, and compare them with the earlier ones when the night is resumed."""

import time
from collections.abc import Iterable, Sequence
from contextlib import suppress

from replay import Annotation
from streamscore.core.cue import SENT, SHAM, Cue
from streamscore.core.errors import StreamscoreError
from streamscore.core.event import Level
from streamscore.core.text import printable
from streamscore.cues import Rule
from streamscore.engine.notifier import Notifier
from streamscore.outputs.journal import Journal

RULE_PREFIX = "Rule: "  # begins each rule's line in the log and its annotation in the recording
NO_RULES = "none"  # stands in that line for a resumed run that has dropped every rule


def store_rules(rules: Sequence[Rule], journals: Iterable[Journal], notifier: Notifier) -> None:
    """Write each rule, with all its words, to the journals, the log and the recording.

    Parameters
    ----------
    rules : sequence of Rule
        The rules of the run that is starting.
    journals : iterable of Journal
        The night's journals.
    notifier : Notifier
        The bed's notifier.
    """
    words = [rule.words() for rule in rules]
    for journal in journals:
        journal.add_rules(words, notifier.seconds, time.time())
    for text in words or [NO_RULES]:
        notifier.say(RULE_PREFIX + text, Level.MARK)


def last_rules_in(annotations: Iterable[Annotation]) -> tuple[str, ...] | None:
    """Return the words of the rules that a recording's `annotations` name last, or None if they name none."""
    marks = [mark for mark in annotations if mark.text.startswith(RULE_PREFIX)]
    if not marks:
        return None
    last_onset = max(mark.onset for mark in marks)
    words = (mark.text.removeprefix(RULE_PREFIX) for mark in marks if mark.onset == last_onset)
    return tuple(text for text in words if text != NO_RULES)


def compare_rules(earlier: Sequence[str] | None, cues: Sequence[Cue], rules: Sequence[Rule], force: bool) -> str:
    """Compare the rules of a run that resumes a night with those of the run before.

    Parameters
    ----------
    earlier : sequence of str, or None
        The words of the earlier rules. None if the files name none, as those of release 0.2 never do.
    cues : sequence of Cue
        The earlier cues, which show a sham night even where its rules were not stored.
    rules : sequence of Rule
        The rules of the new run.
    force : bool
        Whether to allow a change between sham and real cues.

    Returns
    -------
    str
        A warning that names the difference, or an empty text.

    Raises
    ------
    StreamscoreError
        If a sham night would become a real one, or the reverse.
    """
    words = [rule.words() for rule in rules]
    if earlier is None and cues:
        outcomes = {cue.outcome for cue in cues if cue.is_stimulus}
        has_real_rule = any(not sham for sham, _ in _treatment(rules))
        has_no_sham = _treatment(rules) == {(False, None)}
        if SHAM in outcomes and (has_no_sham or (has_real_rule and SENT not in outcomes)):
            return "The cues before the break were sham, and this run's are not. Check the triggers."
        return ""
    earlier = earlier or ()
    if sorted(earlier) == sorted(words):
        return ""
    before, now = _treatment(_parsed(earlier)), _treatment(rules)
    if before and now and before != now and not force:
        raise StreamscoreError(
            "These triggers change which of the night's cues are sham. Give those of the first run, or add --force."
            f"\nIt had: {_listed(earlier)}"
        )
    gone, new = [text for text in earlier if text not in words], [text for text in words if text not in earlier]
    return f"The triggers differ from those before the break. Before: {_listed(gone)}. Now: {_listed(new)}"


def _treatment(rules: Iterable[Rule]) -> set[tuple[bool, object]]:
    """Return the ways in which the rules that give cues choose between sham and real."""
    return {(rule.sham, rule.blocks) for rule in rules if rule.stages}


def _parsed(texts: Iterable[str]) -> list[Rule]:
    """Parse stored rules, passing over any that this release cannot read."""
    rules = []
    for text in texts:
        with suppress(StreamscoreError):
            rules.append(Rule.parse(text))
    return rules


def _listed(texts: Sequence[str]) -> str:
    return ", ".join(f"'{printable(text)}'" for text in texts) or NO_RULES
