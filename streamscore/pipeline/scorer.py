"""From samples to stages."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamscore.core.blocks import MultiRateBlock
from streamscore.core.channels import Channel
from streamscore.core.detection import Detection
from streamscore.core.epoch import Epoch, NamedValues
from streamscore.core.errors import StreamscoreError
from streamscore.core.montage import LeadChoice, Montage, choose_montage
from streamscore.core.provenance import Provenance
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
from streamscore.features.standard import WELCH
from streamscore.methods import make_stager
from streamscore.methods.store import ModelSource, load_model, shipped_models
from streamscore.pipeline.extract import Extractor
from streamscore.pipeline.lead_detector import LeadDetector
from streamscore.pipeline.origin import checksum, provenance
from streamscore.pipeline.view import PipelineView
from streamscore.staging.model import Model


class Scorer:
    """Scores one night as its samples arrive.

    The kernels are compiled or loaded here, and never in `push`.

    Parameters
    ----------
    rate : float
        The sampling rate in Hz.
    channels : sequence of str or Channel
        The labels of the columns that `push` will be given. The leads are chosen from these labels.
    model : str, Path or Model
        The name of a shipped model, a model file, or a model.
    unit : {"uV", "mV", "V", "unknown"}, optional
        The unit of the samples. By default it is each `Channel`'s own, and microvolts for a plain label.
    eeg, eog, emg : str, optional
        Leads to use in place of the automatic choice. "A-B" is channel A minus channel B.
    all_features : bool
        If False, compute only the feature sets that the model reads, and those that `also` and `spectra` need.
    also : sequence of str
        Features to compute even without `all_features`.
    spectra : bool
        Whether to compute `Epoch.spectrum` even without `all_features`. If both are False, it may be None.
    own_rates : bool
        Whether the blocks keep each channel at its own rate, as those of a `Source` with `own_rates` do.
    detect : bool
        Whether to detect slow waves, spindles and arousals too. See `detections`.
    invert : bool
        Whether the EEG lead is upside down. This matters only to the detectors.
    spares : str, optional
        The leads that may take over if the scored one fails, joined by commas. "none" allows none, and "all" says
        that every channel is this sleeper's.

    Attributes
    ----------
    model : Model
        The model that was loaded.
    channels : tuple of Channel
        The columns of the samples.
    montage : Montage
        The leads that were chosen.
    feature_names : tuple of str
        The keys of each epoch's `features`.
    helping : set of Role
        The leads that the model can do without and that the user did not name. Their flags are in an epoch's
        `lead_flags`, but not in its `flags`.
    stager : Stager
        The model's state during this night.
    view : PipelineView
        Answers questions about the leads between two pushes.

    Examples
    --------
    >>> import numpy as np
    >>> from replay import synthetic_night
    >>> from streamscore import Scorer
    >>> samples = np.concatenate(list(synthetic_night(hours=0.1, channels=["EEG C3-M2"]).blocks()))
    >>> scorer = Scorer(100, ["C3-M2"])
    >>> scorer.push(samples[:2000])
    []
    >>> for epoch in scorer.push(samples[2000:6000]):
    ...     print(epoch.onset, epoch.stage)
    0.0 W
    30.0 W
    """

    def __init__(
        self,
        rate: float,
        channels: Sequence[str | Channel],
        *,
        model: ModelSource | None = "default",
        unit: str | None = None,
        eeg: str | None = None,
        eog: str | None = None,
        emg: str | None = None,
        all_features: bool = True,
        also: Sequence[str] = (),
        spectra: bool = True,
        own_rates: bool = False,
        detect: bool = False,
        invert: bool = False,
        spares: str | None = None,
    ) -> None:
        self.model = model = load_model(model or "default")
        given = [channels] if isinstance(channels, str) else channels
        self.channels = tuple(each if isinstance(each, Channel) else Channel(str(each)) for each in given)
        self._choice = LeadChoice(eeg, eog, emg, unit, spares=spares)
        self.montage = choose_montage(
            self.channels, model.feature_sets, self._choice, rodent=Stage.NREM in model.stages
        )
        self.extractor = Extractor(
            rate,
            self.channels,
            self.montage,
            model.epoch_seconds,
            model.feature_sets,
            only=None if all_features else (*model.features, *also, *(WELCH.names if spectra else ())),
            own_rates=own_rates,
        )
        self.helping = _helping_roles(model, self.montage)
        self.feature_names = self.extractor.names
        self.stager = make_stager(self.model, self.feature_names)
        self.view = PipelineView(self.extractor)
        self._feature_index = {name: i for i, name in enumerate(self.feature_names)}
        self._stage_index = {str(stage): i for i, stage in enumerate(self.model.stages)}
        self._duration = float(self.model.epoch_seconds)
        self._lead = self.extractor.eeg.lead
        self._index = -1  # of the last epoch that closed
        self._has_spectra = "welch" not in self.extractor.left_out
        self.detecting = LeadDetector(self.extractor, invert=invert) if detect else None
        self._invert = invert
        self._detections: list[Detection] = []

    def push(self, samples: ArrayLike | MultiRateBlock) -> list[Epoch]:
        """Take in the next samples.

        Parameters
        ----------
        samples : array_like
            Any number of samples, with the shape (samples, channels) and NaN where one is missing. For a single
            channel, a one-dimensional array will do.

        Returns
        -------
        list of Epoch
            The epochs that these samples close, which is often none.
        """
        if self.detecting is None:
            return self.extractor.push(samples, self._close)
        block = samples if isinstance(samples, MultiRateBlock) else self.extractor.checked(samples)
        epochs = []
        while len(block):
            room = self.extractor.samples_to_close
            piece, block = block[:room], block[room:]
            self._detections += (each for each in self.detecting.push(np.asarray(piece)) if isinstance(each, Detection))
            for epoch in self.extractor.push(piece, self._close):
                self.detecting.closed(epoch)
                epochs.append(epoch)
        return epochs

    def detections(self) -> list[Detection]:
        """Return the events that have been detected since the last call, in the order of their detection."""
        if self.detecting is None:
            raise StreamscoreError("This scorer detects no events. Make it with detect=True.")
        found, self._detections = self._detections, []
        return found

    def settled(self) -> list[Stage]:
        """Return the stage of every epoch so far, as revised in the light of the epochs that followed it."""
        return self.stager.settled()

    @property
    def provenance(self) -> Provenance:
        """The version, model, leads and unit that make these stages."""
        model = self.model
        # An earlier release's weights go by a name such as default-0.1. Any other model goes by that of its method.
        earlier = (name for name in shipped_models() if name.startswith(f"{model.method}-"))
        name = next((name for name in earlier if checksum(load_model(name)) == checksum(model)), model.method)
        return replace(provenance(name, model, self.montage, self._choice), invert="yes" if self._invert else "")

    def _close(self) -> Epoch:
        """Stage the epoch that the extractor has just finished."""
        extractor, stager = self.extractor, self.stager
        eeg = extractor.eeg
        if eeg.lead is not self._lead:
            self._lead = eeg.lead
            stager.rebase()
        stage = stager.step(extractor.values)
        flags = stager.marks
        lead_flags: dict[str, frozenset[str]] = {}
        for each in extractor.leads:
            lead_flags.setdefault(each.lead.label, each.flags)
            if each.flags and each.role not in self.helping:
                flags = flags | each.flags
        self._index += 1
        return Epoch(
            self._index,
            self._index * self._duration,
            self._duration,
            stage,
            NamedValues(self._stage_index, stager.probabilities),
            flags,
            NamedValues(self._feature_index, extractor.measured),
            lead_flags,
            eeg.spectrum.copy() if self._has_spectra else None,
        )


def _helping_roles(model: Model, montage: Montage) -> set[Role]:
    """The roles of the leads that the model can do without, less those that the user named."""
    listed = model.settings.get("helping")
    if not isinstance(listed, list):
        return set()
    essential = {Role.EEG, *montage.named}
    if Role.EOG in essential:
        essential.add(Role.EOG_ACROSS)
    return {role for role in Role if role in listed} - essential


def warm_up(model: Model, detect: bool = False, only: Sequence[str] | None = None) -> None:
    """Compile or load every kernel that a model can need.

    The first compilation on a machine takes some seconds. Call this before opening a stream, so that no samples queue
    up meanwhile.

    Parameters
    ----------
    model : Model
        The model that will score.
    detect : bool
        Whether to include the kernels that detect slow waves, spindles and arousals.
    only : sequence of str, optional
        Leave out the standard feature sets that hold none of these features and none of the model's.

    Examples
    --------
    >>> from streamscore import load_model, warm_up
    >>> warm_up(load_model("default"))
    """
    labels, leads = ("C4-M1", "O2-M1", "E1-M2", "E2-M2", "EMG"), LeadChoice(eog="E1-M2,E2-M2", emg="EMG")
    Scorer(256, labels, model=model, detect=detect, all_features=only is None, also=only or (), **lead_options(leads))


def lead_options(choice: LeadChoice) -> dict[str, Any]:
    """Return the keyword arguments of `Scorer` that stand for a `choice` of leads."""
    return {"eeg": choice.eeg, "eog": choice.eog, "emg": choice.emg, "unit": choice.unit, "spares": choice.spares}
