"""Recognising a night under another name: a copy, an excerpt, its exported table, or another of its leads.

A night is known by short digests, its marks. Some are of stretches of the expert's stages, and some of stretches in
which only the rise or fall of theta power from epoch to epoch is kept. A model holds a few of each training night's.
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

BOUTS = 12  # in a stretch of stages. No two nights share so many, with the length of each
VARIED = 5  # different lengths among them, so that a made-up schedule marks nothing
EPOCHS = 48  # in a stretch of theta power: about 43 bits
KEPT = 3  # marks of each kind that a model keeps of a night; an excerpt of half the night has one, 7 times in 8


def marks_of(nights: Iterable[Night]) -> set[str]:
    """What a model keeps, to know these nights and their sleepers again."""
    kept = set()
    for night in nights:
        kept |= {_sleeper(night), *sorted(_by_stages(night))[:KEPT], *sorted(_by_signal(night))[:KEPT]}
    return kept


def seen_by(model: Model, night: Night) -> str:
    """`night` if it trained the model, `sleeper` if a sleeper of that name did, and otherwise nothing."""
    if not model.seen:  # then the card's description is all that there is, and it names the first few nights
        return "night" if re.search(rf"[(,] ?{re.escape(night.name)}(,|\)| and \d)", model.trained_on) else ""
    if not _all_marks(night).isdisjoint(model.seen):
        return "night"
    return "sleeper" if _sleeper(night) in model.seen else ""


def copies(nights: Sequence[Night]) -> list[int]:
    """For each night, the place of the first that is the same night."""
    return _linked([_all_marks(night) for night in nights])


def with_true_subjects(nights: Sequence[Night]) -> list[Night]:
    """Subjects who share a night are one subject, under the first of their names."""
    firsts = _linked([{_sleeper(night), *_all_marks(night)} for night in nights])
    pairs = [(night, nights[first].subject) for night, first in zip(nights, firsts, strict=True)]
    if merged := sorted({f"{night.subject} is {subject}" for night, subject in pairs if night.subject != subject}):
        logging.getLogger("streamscore").warning(
            f"Some nights are given twice under different subjects, who count as one: {listing(merged, 4)}."
        )
    return [replace(night, subject=subject) for night, subject in pairs]


def _linked(marks: Sequence[set[str]]) -> list[int]:
    """For each set, the first one that it is joined to by shared marks, however indirectly."""
    firsts = np.arange(len(marks))
    owners: dict[str, int] = {}
    for place, its_marks in enumerate(marks):
        joined = firsts[[place, *{owners.setdefault(mark, place) for mark in its_marks}]]
        firsts[np.isin(firsts, joined)] = joined.min()
    return firsts.tolist()


def _all_marks(night: Night) -> set[str]:
    return _by_stages(night) | _by_signal(night)


def _sleeper(night: Night) -> str:
    return _digest(f"subject {night.subject}".encode(errors="replace"))


def _by_stages(night: Night) -> set[str]:
    stages = night.expert.stages if Stage.NREM in night.expert.stages else night.expert.in_terms_of(AASM).stages
    bouts = [(str(stage), len(list(run))) for stage, run in groupby(stages)][1:-1]  # the ends may have been trimmed
    stretches = (bouts[first : first + BOUTS] for first in range(len(bouts) - BOUTS + 1))
    return {_digest(str(each).encode()) for each in stretches if len({length for _, length in each}) >= VARIED}


def _by_signal(night: Night) -> set[str]:
    theta = night.columns(["welch_theta"], "", optional=True)[:, 0]
    rises = (np.diff(theta[np.isfinite(theta)]) > 0).tobytes()
    stretches = (rises[first : first + EPOCHS] for first in range(len(rises) - EPOCHS + 1))
    # What repeats every few epochs is a test signal, which any night may have.
    return {_digest(each) for each in stretches if each[: EPOCHS // 2] not in each[1:]}


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=6).hexdigest()
