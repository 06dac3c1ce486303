"""Judge from their labels which channels belong to one sleeper, where an amplifier may serve several."""

import re
from collections.abc import Sequence
from itertools import pairwise

from streamscore.core.channels import Kind
from streamscore.core.labels import sites

# Words that are followed by a sleeper's own number or letter, as in `Cage3 EEG`.
_SLEEPER_WORDS = ("cage", "rat", "mouse", "animal", "subject", "subj", "sub", "bed", "box", "patient", "participant")
# Words that say what a channel records or where on the body, and so nothing about whose channel it is.
_BODY_WORDS = re.compile(
    r"eeg|ecog|emg|eog|ref|pol|front(?:al)?|central|par(?:ietal)?|occ(?:ipital)?|neck|nuchal|chin|left|right"
)

_Tag = tuple[str, ...]


def named_sleepers(labels: Sequence[str]) -> list[_Tag]:
    """Find the sleeper that each label names in so many words.

    Parameters
    ----------
    labels : sequence of str
        The labels of all channels.

    Returns
    -------
    list of tuple of str
        For each label, a pair such as `("cage", "3")`, or nothing. All are empty unless two sleepers are named.
    """
    names = [_named_sleeper(label) for label in labels]
    return names if len(set(names) - {()}) > 1 else [()] * len(labels)


def sleepers(labels: Sequence[str], kinds: Sequence[Kind], rodent: bool) -> list[_Tag]:
    """Group the channels by the sleeper that they surely belong to.

    Channels are taken to be one person's unless their labels name several sleepers, or pair each EEG with an EMG as in
    a rack of cages (`EEG1`, `EMG1`, `EEG2`, `EMG2`). For rodents the doubt goes the other way: channels whose labels
    differ in a number or a name may be different animals'.

    Parameters
    ----------
    labels : sequence of str
        The labels of all channels.
    kinds : sequence of Kind
        What each channel holds.
    rodent : bool
        Whether the night is scored as a rodent's.

    Returns
    -------
    list of tuple of str
        A value for each channel, which is equal for the channels of one sleeper.
    """
    if any(names := named_sleepers(labels)):
        return names
    tags = [_tag(label) for label in labels]
    eeg_tags = [tag for tag, kind in zip(tags, kinds, strict=True) if kind is Kind.EEG]
    emg_tags = {tag for tag, kind in zip(tags, kinds, strict=True) if kind is Kind.EMG}
    if rodent:
        names_one_animal = len({_named_sleeper(label) for label in labels}) == 1 and _named_sleeper(labels[0])
        may_be_several = len(eeg_tags) > 1 and emg_tags != {()} and not names_one_animal
    else:
        # The digit of a site such as C3 or M1 does not pair that electrode with a channel like `Chin1`.
        electrodes = [(label, tag) for label, tag, kind in zip(labels, tags, kinds, strict=True) if kind is Kind.EEG]
        partners = {_matching_emg(tag, emg_tags & {tag} if sites(label) else emg_tags) for label, tag in electrodes}
        may_be_several = len(partners) > 1 and None not in partners and Kind.EOG not in kinds
    if not may_be_several:
        return [()] * len(labels)
    matches = [_matching_emg(tag, emg_tags) for tag in tags]
    return [tag if match is None else match for tag, match in zip(tags, matches, strict=True)]


def _tokens(label: str) -> list[str]:
    """Split a label into its runs of letters and its numbers, in lower case and without leading zeros."""
    spaced = re.sub(r"(?i)(eeg|ecog|emg|eog)", lambda word: f" {word[0].lower()} ", label)  # as in `RatAEEG`
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", spaced)  # as in `RatA`
    return [token.lstrip("0") or "0" for token in re.findall(r"[^\W\d_]+|\d+", spaced.lower())]


def _named_sleeper(label: str) -> _Tag:
    tokens = _tokens(label)
    for word, name in pairwise(tokens):
        if word in _SLEEPER_WORDS and not _BODY_WORDS.fullmatch(name) and not name.startswith("ment"):
            return word, name
    return ()


def _tag(label: str) -> _Tag:
    """Return what is left of a label without the words that every sleeper's channels would share."""
    return tuple(token for token in _tokens(label) if not _BODY_WORDS.fullmatch(token))


def _matching_emg(tag: _Tag, emg_tags: set[_Tag]) -> _Tag | None:
    """Return the one EMG tag that equals `tag`, or else begins or ends it, as `R2 EMG` does for `R2 EEG1`."""
    if tag in emg_tags:
        return tag
    matches = [emg for emg in emg_tags if emg and emg in (tag[: len(emg)], tag[-len(emg) :])]
    return matches[0] if len(matches) == 1 else None
