"""Find the stages that a person gave a recording: an expert's hypnogram, or the epochs seen in a review."""

import logging
from pathlib import Path

from streamscore.core.hypnogram import Hypnogram
from streamscore.core.montage import LeadChoice
from streamscore.core.stage import Stage
from streamscore.core.text import printable
from streamscore.engine.rescoring import open_night
from streamscore.review import ReviewFile, review_path
from streamscore.review.file import SUFFIX
from streamscore.sources.hypnograms import Codes, NoHypnogramError, expert_hypnogram

# Two people agree on about 83% of epochs. A hypnogram that agrees this well with a review was saved from that review.
AGREEMENT_OF_A_COPY = 0.98
FEWEST_ESTIMATES = 10  # With fewer estimated epochs than this, such agreement shows nothing.


def labels_of(
    recording: Path,
    epochs: int,
    epoch_seconds: int,
    choice: LeadChoice,
    truth: Path | None,
    codes: Codes,
    times: str | None,
) -> tuple[Hypnogram, bool]:
    """Find a recording's labels. The stages that a review only estimated are never among them.

    Parameters
    ----------
    recording : Path
        The recording.
    epochs : int
        The number of its whole epochs.
    epoch_seconds : int
        The length of an epoch.
    choice : LeadChoice
        The leads, in case the recording has to be scored to tell estimates from a person's stages.
    truth : Path or None
        The hypnogram or corrections file that the user named.
    codes, times
        What a hypnogram's integers and times mean, as for `read_hypnogram`.

    Returns
    -------
    labels : Hypnogram
        A stage for each epoch, with `?` where no person gave one.
    from_review : bool
        Whether the labels come from a corrections file.
    """
    if truth and truth.name.lower().endswith(SUFFIX) and truth.exists():
        return _hypnogram(ReviewFile(truth, epoch_seconds).read(epochs).stages, epochs, epoch_seconds), True
    file = ReviewFile(review_path(recording), epoch_seconds)
    try:
        expert = expert_hypnogram(recording, truth, epoch_seconds=epoch_seconds, codes=codes, times=times)
    except NoHypnogramError:
        if not (seen := file.read(epochs).stages):
            raise
        return _hypnogram(seen, epochs, epoch_seconds), True
    expert = _hypnogram(dict(enumerate(expert.stages)), epochs, epoch_seconds)
    if file.path.exists() and (seen := _seen_if_saved_from_review(expert, recording, choice)):
        logging.getLogger("streamscore").warning(
            f"The hypnogram of {printable(recording.name)} holds the estimates of its review. "
            f"Only the {len(seen)} epochs that a person saw are used."
        )
        return _hypnogram(seen, epochs, epoch_seconds), True
    return expert, False


def _hypnogram(stages: dict[int, Stage], epochs: int, epoch_seconds: int) -> Hypnogram:
    """Make a hypnogram of `epochs` from the `stages` of some of them."""
    return Hypnogram(tuple(stages.get(index, Stage.UNSCORED) for index in range(epochs)), epoch_seconds)


def _seen_if_saved_from_review(hypnogram: Hypnogram, recording: Path, choice: LeadChoice) -> dict[int, Stage]:
    """Return the person's own stages if `hypnogram` was saved from the recording's unfinished review, or else none.

    A plain list of stages cannot say who made it, so the review's estimates are made again and compared with it.
    """
    past = open_night([recording], choice=choice)
    found = past.review() if past.night.hypnogram().epoch_seconds == hypnogram.epoch_seconds else None
    if found is None:
        return {}
    review, record = found
    pairs = list(zip(hypnogram.stages, review.hypnogram().stages, strict=False))
    is_copy = sum(ours == theirs for ours, theirs in pairs) >= AGREEMENT_OF_A_COPY * len(pairs)
    return record.stages if is_copy and len(pairs) - len(record.stages) >= FEWEST_ESTIMATES else {}
