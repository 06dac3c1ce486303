"""A look at a running scorer, from any thread."""

from functools import reduce
from operator import or_

import numpy as np

from streamscore.core.bed_state import Snapshot
from streamscore.core.flags import FLAT, GAP, flag_names
from streamscore.core.roles import Role
from streamscore.pipeline.scorer import Scorer
from streamscore.sources.base import Source

RECENT_SECONDS = 3  # long enough to read a flag, and short enough to show a lead coming off at once


def snapshot(source: Source, scorer: Scorer) -> Snapshot:
    """The last seconds of each lead."""
    extractor = scorer.extractor
    seconds = extractor.ring.count / extractor.rate
    done, whole = int(seconds) % extractor.epoch_seconds, min(int(seconds), extractor.epoch_seconds)
    recent = range(done - min(RECENT_SECONDS, whole), done)  # a negative index reaches into the last epoch
    flags: dict[str, frozenset[str]] = {}
    lost = []
    for each in (*extractor.leads, *extractor.spares):
        bits = [each.inspector.per_second.item(second) for second in recent]
        flags.setdefault(each.lead.label, flag_names(reduce(or_, bits, 0)))
        dead = len(bits) == RECENT_SECONDS and all(second & (GAP | FLAT) for second in bits)
        if (dead or ("not-eeg" in each.flags and not each.usable and each.judged)) and each.lead.label not in lost:
            lost.append(each.lead.label)
    signal, chosen = extractor.eeg.signals[100], scorer.montage.leads[Role.EEG]
    return Snapshot(
        seconds,
        source.health,
        source.trouble,
        np.concatenate([signal[100 * done :], signal[: 100 * done]])[len(signal) - 100 * whole :],
        extractor.eeg.lead.calibrated,
        flags,
        tuple(lost),
        tuple(each.lead.label for each in extractor.leads if each.role in scorer.helping),
        tuple(each.lead.label for each in extractor.spares),
        "" if extractor.eeg.lead is chosen else chosen.label,
        scorer.stager.status,
        scorer.stager.view,
    )
