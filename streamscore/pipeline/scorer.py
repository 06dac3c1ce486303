"""From samples to stages."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from streamscore.core.channels import Channel
from streamscore.core.epoch import Epoch, NamedValues
from streamscore.core.montage import LeadChoice, choose_montage
from streamscore.core.stage import Stage
from streamscore.methods import make_stager
from streamscore.methods.store import ModelSource, load_model
from streamscore.pipeline.extract import Extractor
from streamscore.staging.model import Model


class Scorer:
    """Scores one night as its samples arrive.

    `channels` are the labels of the columns that `push` will be given, in microvolts unless `unit` says `mV`, `V` or
    `unknown`. The leads are chosen from the labels; `eeg`, `eog` and `emg` name others, and `A-B` is one channel
    minus another. `model` is a name, a file or a `Model`. Kernels compile or load here, never in `push`.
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
    ) -> None:
        self.model = load_model(model or "default")
        given = [channels] if isinstance(channels, str) else channels
        self.channels = tuple(each if isinstance(each, Channel) else Channel(str(each)) for each in given)
        self.montage = choose_montage(self.channels, self.model.feature_sets, LeadChoice(eeg, eog, emg, unit))
        self.extractor = Extractor(
            rate, len(self.channels), self.montage, self.model.epoch_seconds, self.model.feature_sets
        )
        self.feature_names = self.extractor.names
        self.stager = make_stager(self.model, self.feature_names)
        self._feature_index = {name: i for i, name in enumerate(self.feature_names)}
        self._stage_index = {str(stage): i for i, stage in enumerate(self.model.stages)}
        self._duration = float(self.model.epoch_seconds)
        self._lead = self.extractor.eeg.lead
        self._index = -1

    def push(self, samples: ArrayLike) -> list[Epoch]:
        """Take a (samples, channels) array of any length, NaN where missing. Return the epochs that it closes."""
        return self.extractor.push(samples, self._close)

    def settled(self) -> list[Stage]:
        """The stage of every epoch so far, with a little hindsight."""
        return self.stager.settled()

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
            flags = flags | each.flags if flags else each.flags
        self._index += 1
        return Epoch(
            self._index,
            self._index * self._duration,
            self._duration,
            stage,
            NamedValues(self._stage_index, stager.probabilities.copy()),
            flags,
            NamedValues(self._feature_index, extractor.measured),
            lead_flags,
            eeg.spectrum.copy(),
        )


def warm_up(model: Model) -> None:
    """Compile or load every kernel that `model` can need. Do it before a stream is opened."""
    Scorer(256, ("C4-M1", "O2-M1", "E1-M2", "E2-M2", "EMG"), model=model, eog="E1-M2,E2-M2", emg="EMG")
