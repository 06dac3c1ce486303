"""Recognise a night under another name: a copy, an excerpt, its exported table, or another of its leads.

A night is known by its fingerprints, which are short digests. Some are of stretches of the expert's stages. Others are
of stretches in which only the rise or fall of theta power from epoch to epoch is kept. A model holds a few
fingerprints of each night that it was trained on.
"""

import hashlib
import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from streamscore.core.stage import AASM, Stage
from streamscore.core.text import listing
from streamscore.fitting.night import Night
from streamscore.staging.model import Model

BOUTS = 12  # Bouts in a stretch of stages. No two nights share this many bouts of the same stages and lengths.
VARIED = 5  # Different lengths that those bouts must have, so that a made-up regular schedule gives no fingerprint.
EPOCHS = 48  # Epochs in a stretch of theta power, which hold about 43 bits.
KEPT = 3  # Fingerprints of each kind that a model keeps of a night. Half the night has one of them 7 times in 8.


def marks_of(nights: Iterable[Night]) -> set[str]:
    """Return the fingerprints that a model keeps, to recognise these `nights` and their sleepers."""
    kept = set()
    for night in nights:
        kept |= {_sleeper(night), *sorted(_by_stages(night))[:KEPT], *sorted(_by_signal(night))[:KEPT]}
    return kept


def seen_by(model: Model, night: Night) -> str:
    """Return `night` if `model` was trained on this `night`, `sleeper` if on a sleeper of its name, or else nothing."""
    if not model.seen:  # An older model has only the description on its card, which names the first few nights.
        return "night" if re.search(rf"[(,] ?{re.escape(night.name)}(,|\)| and \d)", model.trained_on) else ""
    if not _fingerprints(night).isdisjoint(model.seen):
        return "night"
    return "sleeper" if _sleeper(night) in model.seen else ""


def copies(nights: Sequence[Night]) -> list[int]:
    """Return, for each of the `nights`, the index of the first one that is the same night."""
    return _linked([_fingerprints(night) for night in nights])


def with_true_subjects(nights: Sequence[Night]) -> list[Night]:
    """Return the `nights`, with subjects who share a night merged into one, under the first of their names."""
    firsts = _linked([{_sleeper(night), *_fingerprints(night)} for night in nights])
    pairs = [(night, nights[first].subject) for night, first in zip(nights, firsts, strict=True)]
    if merged := sorted({f"{night.subject} is {subject}" for night, subject in pairs if night.subject != subject}):
        logging.getLogger("streamscore").warning(
            f"Some nights are given twice under different subjects, who count as one: {listing(merged, 4)}."
        )
    return [replace(night, subject=subject) for night, subject in pairs]


def _linked(marks: Sequence[set[str]]) -> list[int]:
    """Return, for each set, the index of the first set that shared fingerprints link it to, however indirectly."""
    firsts = np.arange(len(marks))
    owners: dict[str, int] = {}
    for place, of_one in enumerate(marks):
        joined = firsts[[place, *{owners.setdefault(mark, place) for mark in of_one}]]
        firsts[np.isin(firsts, joined)] = joined.min()
    return firsts.tolist()


def _fingerprints(night: Night) -> set[str]:
    """Return all fingerprints of a night's stages and signal."""
    return _by_stages(night) | _by_signal(night)


def _sleeper(night: Night) -> str:
    """Return the fingerprint of the subject's name."""
    return _digest(f"subject {night.subject}".encode(errors="replace"))


def _by_stages(night: Night) -> set[str]:
    """Return a fingerprint for each stretch of `BOUTS` bouts of the expert's stages."""
    stages = night.expert.stages if Stage.NREM in night.expert.stages else night.expert.in_terms_of(AASM).stages
    bouts = [(str(stage), len(list(run))) for stage, run in groupby(stages)][1:-1]  # The ends may be trimmed.
    stretches = (bouts[first : first + BOUTS] for first in range(len(bouts) - BOUTS + 1))
    return {_digest(str(each).encode()) for each in stretches if len({length for _, length in each}) >= VARIED}


def _by_signal(night: Night) -> set[str]:
    """Return a fingerprint for each stretch of `EPOCHS` rises and falls of theta power."""
    theta = night.columns(["welch_theta"], "", optional=True)[:, 0]
    rises = (np.diff(theta[np.isfinite(theta)]) > 0).tobytes()
    stretches = (rises[first : first + EPOCHS] for first in range(len(rises) - EPOCHS + 1))
    # What repeats every few epochs is a test signal, which any night may have.
    return {_digest(each) for each in stretches if each[: EPOCHS // 2] not in each[1:]}


def _digest(content: bytes) -> str:
    """Return a hash of 48 bits, in hexadecimal."""
    return hashlib.blake2b(content, digest_size=6).hexdigest()
