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
from streamscore.core.montage import LeadChoice, choose_montage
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

    `channels` are the labels of the columns that `push` will be given, in microvolts unless `unit` says `mV`, `V` or
    `unknown`. The leads are chosen from the labels; `eeg`, `eog` and `emg` name others, and `A-B` is one channel
    minus another. `model` is a name, a file or a `Model`. Kernels compile or load here, never in `push`.

    Without `all_features`, only the features that the model reads are computed, and those in `also`; without
    `spectra` too, epochs may have no `spectrum`. `own_rates` is for a `Source` that has it, whose blocks keep each
    channel at its own rate.

    With `detect`, slow waves, spindles and arousals are found too: see `detections`. `invert` says that the EEG lead is
    upside down, which matters to those alone.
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
    ) -> None:
        self.model = model = load_model(model or "default")
        given = [channels] if isinstance(channels, str) else channels
        self.channels = tuple(each if isinstance(each, Channel) else Channel(str(each)) for each in given)
        self._choice = LeadChoice(eeg, eog, emg, unit)
        self.montage = choose_montage(self.channels, model.feature_sets, self._choice)
        self.extractor = Extractor(
            rate,
            self.channels,
            self.montage,
            model.epoch_seconds,
            model.feature_sets,
            only=None if all_features else (*model.features, *also, *WELCH.names * spectra),
            own_rates=own_rates,
        )
        helping = model.settings.get("helping")
        self.helping = {role for role in Role if isinstance(helping, list) and role in helping} - {Role.EEG}
        """The leads that only help, and that the user did not name: their flags are not the epoch's."""
        self.helping -= self.montage.named | ({Role.EOG_ACROSS} if Role.EOG in self.montage.named else set())
        self.feature_names = self.extractor.names
        self.stager = make_stager(self.model, self.feature_names)
        self.view = PipelineView(self.extractor)
        self._feature_index = {name: i for i, name in enumerate(self.feature_names)}
        self._stage_index = {str(stage): i for i, stage in enumerate(self.model.stages)}
        self._duration = float(self.model.epoch_seconds)
        self._lead = self.extractor.eeg.lead
        self._index, self._spectra = -1, "welch" not in self.extractor.left_out
        self.detecting = LeadDetector(self.extractor, invert=invert) if detect else None
        self._invert = invert
        self._detections: list[Detection] = []

    def push(self, samples: ArrayLike | MultiRateBlock) -> list[Epoch]:
        """Take a (samples, channels) array of any length, NaN where missing. Return the epochs that it closes."""
        if self.detecting is None:
            return self.extractor.push(samples, self._close)
        block, epochs = samples if isinstance(samples, MultiRateBlock) else self.extractor.checked(samples), []
        while len(block):
            room = self.extractor.samples_to_close
            piece, block = block[:room], block[room:]
            self._detections += (each for each in self.detecting.push(np.asarray(piece)) if isinstance(each, Detection))
            for epoch in self.extractor.push(piece, self._close):
                self.detecting.closed(epoch)
                epochs.append(epoch)
        return epochs

    def detections(self) -> list[Detection]:
        """The events that have been detected since the last call, in that order."""
        if self.detecting is None:
            raise StreamscoreError("This scorer detects no events. Make it with detect=True.")
        found, self._detections = self._detections, []
        return found

    def settled(self) -> list[Stage]:
        """The stage of every epoch so far, with a little hindsight."""
        return self.stager.settled()

    @property
    def provenance(self) -> Provenance:
        """The version, model, leads and unit that make these stages."""
        model = self.model
        earlier = (name for name in shipped_models() if name.startswith(f"{model.method}-"))
        name = next((name for name in earlier if checksum(load_model(name)) == checksum(model)), model.method)
        return replace(provenance(name, model, self.montage, self._choice), invert="yes" * self._invert)

    def _close(self) -> Epoch:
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
                flags = flags | each.flags if flags else each.flags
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
            eeg.spectrum.copy() if self._spectra else None,
        )


def warm_up(model: Model, detect: bool = False, only: Sequence[str] | None = None) -> None:
    """Compile or load every kernel that `model` can need, and the detectors'. Do it before a stream is opened.

    With `only`, leave out those of the standard features that neither it nor the model names.
    """
    labels, leads = ("C4-M1", "O2-M1", "E1-M2", "E2-M2", "EMG"), LeadChoice(eog="E1-M2,E2-M2", emg="EMG")
    Scorer(256, labels, model=model, detect=detect, all_features=only is None, also=only or (), **lead_options(leads))


def lead_options(choice: LeadChoice) -> dict[str, Any]:
    """A choice of leads as the arguments of a `Scorer`."""
    return {"eeg": choice.eeg, "eog": choice.eog, "emg": choice.emg, "unit": choice.unit}
