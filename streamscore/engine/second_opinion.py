"""Average YASA's offline probabilities into a night's settled stages. The live stages are never touched."""

import warnings
from dataclasses import replace

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError, describe_error, log_error
from streamscore.core.extras import require
from streamscore.core.montage import Lead
from streamscore.core.night import ScoredNight
from streamscore.core.roles import Role
from streamscore.core.stage import AASM, Stage
from streamscore.core.text import printable
from streamscore.review.hindsight import Hindsight
from streamscore.sources.excerpts import lead_samples, scored_lead
from streamscore.sources.file import FileSource
from streamscore.staging.model import Model

YASA = "yasa"
YASA_EPOCH_SECONDS = 30
YASA_RATE = 100  # Hz. YASA resamples every signal to this rate.
YASA_COLUMNS = ("WAKE", "N1", "N2", "N3", "REM")  # In the order of AASM.
FEWEST_EPOCHS = 10  # YASA normalises its features over the night, and asks for five minutes or more.
TYPICAL_MICROVOLTS = 20.0  # The standard deviation that a lead of unknown unit is scaled to, as sleep EEG roughly has.


def check_second_opinion(name: str, model: Model) -> None:
    """Refuse, before any work is done, a second opinion that cannot be given.

    Parameters
    ----------
    name : str
        The value of `--second-opinion`.
    model : Model
        The model that gives the first opinion.

    Raises
    ------
    StreamscoreError
        If `name` is not `yasa`, YASA is not installed, or the model's stages and epochs are not YASA's.
    """
    if name.lower() != YASA:
        raise StreamscoreError(f"There is no second opinion '{printable(name)}'. Give --second-opinion {YASA}.")
    if model.epoch_seconds != YASA_EPOCH_SECONDS or Stage.NREM in model.stages:
        raise StreamscoreError(
            f"YASA scores people in epochs of {YASA_EPOCH_SECONDS} s, and the model {model.method} does not. "
            "Leave out --second-opinion, or use another model."
        )
    require("yasa", "yasa")


def with_second_opinion(night: ScoredNight, source: FileSource) -> ScoredNight:
    """Settle a night's stages by the mean of its own probabilities and YASA's.

    YASA reads the EEG lead that was scored in each epoch, and no other lead. An epoch that is `?` stays `?`.

    Parameters
    ----------
    night : ScoredNight
        The night, scored by a model that `check_second_opinion` accepts.
    source : FileSource
        The recording that the night was scored from.

    Returns
    -------
    ScoredNight
        A copy with other `settled` stages, and with their `settled_probabilities`, which a `Review` starts from.
    """
    stages, ours = night.stages, Hindsight(night).settled_probabilities()
    theirs = ours.copy()
    scored = [epoch for epoch in night.epochs if epoch.stage is not Stage.UNSCORED]
    if len(scored) < FEWEST_EPOCHS:
        raise StreamscoreError(
            f"YASA needs {FEWEST_EPOCHS} epochs of EEG, and {source.name} has {len(scored)}. "
            "Leave out --second-opinion."
        )
    by_lead: dict[str, list[int]] = {}
    for epoch in scored:
        by_lead.setdefault(scored_lead(source, epoch).label, []).append(epoch.index)
    for lead in (source.montage.leads[Role.EEG], *source.montage.spares):
        indices = by_lead.get(lead.label, [])
        if len(indices) >= FEWEST_EPOCHS:
            in_aasm = _yasa_probabilities(_epochs_of_lead(source, lead, indices), source.name)
            theirs[indices] = _in_stages(in_aasm, stages, ours[indices])
    mean = (ours + theirs) / 2
    settled = [
        Stage.UNSCORED if before is Stage.UNSCORED else stages[mean[epoch.index].argmax()]
        for epoch, before in zip(night.epochs, night.settled, strict=True)
    ]
    return replace(night, settled=settled, settled_probabilities=mean)


def _epochs_of_lead(source: FileSource, lead: Lead, indices: list[int]) -> Array:
    """Return some epochs of a lead end to end, in microvolts at `YASA_RATE`, with missing samples bridged.

    The epochs without EEG are left out, since YASA would take them into its normalisation.
    """
    length = YASA_EPOCH_SECONDS * YASA_RATE
    whole = lead_samples(source.recording, lead, 0, (indices[-1] + 1) * length, YASA_RATE)
    samples = whole.reshape(-1, length)[indices].ravel()
    known = np.flatnonzero(np.isfinite(samples))
    samples = np.interp(np.arange(len(samples)), known, samples[known])
    if not lead.calibrated:
        samples *= TYPICAL_MICROVOLTS / np.median(samples.reshape(-1, length).std(axis=1))
    return samples


def _yasa_probabilities(microvolts: Array, name: str) -> Array:
    """Return YASA's probabilities as an (epochs, AASM stages) array."""
    mne, yasa = require("mne", "yasa"), require("yasa", "yasa")
    try:
        # YASA's stored classifier draws warnings from newer releases of scikit-learn, which a user cannot act on.
        with warnings.catch_warnings(), mne.use_log_level("error"):
            warnings.simplefilter("ignore")
            raw = mne.io.RawArray(microvolts[None] * 1e-6, mne.create_info(["EEG"], YASA_RATE, "eeg"))
            return np.asarray(yasa.SleepStaging(raw, eeg_name="EEG").predict().proba[list(YASA_COLUMNS)], float)
    except Exception as error:
        log_error("YASA failed", error)
        raise StreamscoreError(
            f"YASA failed on {name} ({describe_error(error)}). Leave out --second-opinion."
        ) from error


def _in_stages(in_aasm: Array, stages: tuple[Stage, ...], ours: Array) -> Array:
    """Put YASA's probabilities into our model's `stages`. Its N3 is shared out between N3 and N4 as `ours` are."""
    merged = [Stage.N3 if stage is Stage.N4 else stage for stage in stages]
    alike = np.array([[first is second for first in merged] for second in merged])
    shares = ours / (ours @ alike)
    probabilities = in_aasm[:, [AASM.index(stage) for stage in merged]] * shares
    return probabilities / probabilities.sum(axis=1, keepdims=True)
