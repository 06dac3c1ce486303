"""Read the triggers of a protocol's arms, and check that a blind study can hide their differences."""

from dataclasses import replace
from pathlib import Path

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import listing
from streamscore.cues import Rule
from streamscore.cues.blinding import Blinding
from streamscore.study.folder import NightPaths
from streamscore.study.protocol import TRIGGER, Protocol, ProtocolError, as_list

# Arms that differ in these words give their cues at other moments. Only a close look at the trace shows that.
TIMING_WORDS = frozenset({"phase", "delay"})


def filled_in(text: str, night: NightPaths) -> str:
    """Put the subject and the session of `night` in place of `{subject}` and `{session}` in `text`."""
    return text.replace("{subject}", night.subject).replace("{session}", str(night.session))


def rules_of_arms(protocol: Protocol, night: NightPaths) -> dict[str, tuple[Rule, ...]]:
    """Return the rules that `night` would have in each arm of `protocol`, by the arm's name in alphabetical order."""
    by_table = {}
    for table, options in protocol.tables.items():
        try:
            texts = [filled_in(str(text), night) for text in as_list(options.get(TRIGGER, []))]
            by_table[table] = tuple(_with_sound_in(night.study, Rule.parse(text)) for text in texts)
        except StreamscoreError as error:
            raise ProtocolError(protocol.path, f"{table}.{TRIGGER}", str(error)) from None
    return {arm: by_table["night"] + by_table[f"arms.{arm}"] for arm in sorted(protocol.arms)}


def check_blinding(protocol: Protocol, blinding: Blinding) -> list[str]:
    """Refuse arms that the operator could tell apart.

    Parameters
    ----------
    protocol : Protocol
        A blind study's protocol.
    blinding : Blinding
        The rules of its arms.

    Returns
    -------
    list of str
        A warning, if the arms differ in the timing of their cues.
    """
    options = {arm: protocol.options_of(arm) for arm in protocol.arms}
    for arm, own in protocol.arms.items():
        for key in own.keys() - {TRIGGER}:
            if any(other.get(key) != own[key] for other in options.values()):
                problem = "this would show the arm. Give it under [night], or set blind = false."
                raise ProtocolError(protocol.path, f"arms.{arm}.{key}", problem)
    differences = blinding.visible_differences()
    if plain_to_see := [name for name in differences if name not in TIMING_WORDS]:
        problem = (
            f"the arms differ in {listing(plain_to_see)}, which would show. Make that alike, or set blind = false."
        )
        raise ProtocolError(protocol.path, f"arms.*.{TRIGGER}", problem)
    if differences:
        return [f"The arms differ in {listing(differences)}. The cues' marks on the trace can give that away."]
    return []


def _with_sound_in(study: Path, rule: Rule) -> Rule:
    """Let a rule's sound be the file of that name in the study's folder, if there is one."""
    if rule.sound and (study / rule.sound).is_file():
        return replace(rule, sound=str(study / rule.sound))
    return rule
