"""Kerkeni et al. (2005): five relative powers of one lead or two, and a small perceptron."""

from collections.abc import Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.roles import Role
from streamscore.staging.checks import find_columns
from streamscore.staging.equaliser import EqualisedStager
from streamscore.staging.gain import logs
from streamscore.staging.model import Model
from streamscore.staging.perceptron import Perceptron, as_evidence

ONE_LEAD = tuple(f"kerkeni_{band}" for band in ("delta", "theta", "alpha", "sigma", "beta"))
TWO_LEADS = (*ONE_LEAD, *(Role.OCCIPITAL.prefix + name for name in ONE_LEAD))


class KerkeniStager(EqualisedStager):
    """Runs the perceptron. A model of two leads also has one for the first lead alone, for when the second is dead.

    Parameters
    ----------
    model, names
        As for `Stager`.
    """

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        super().__init__(model, names, len(ONE_LEAD))
        self._choices = [(find_columns(names, ONE_LEAD, "kerkeni"), Perceptron.of(model, "one", 5, len(model.stages)))]
        if Role.OCCIPITAL in model.feature_sets:
            if TWO_LEADS[-1] not in names:
                raise StreamscoreError(
                    "This model reads two EEG leads, and only one was found. "
                    "Name both, as in --eeg C3,C4, or train a model of one with --leads eeg."
                )
            both = find_columns(names, TWO_LEADS, "kerkeni"), Perceptron.of(model, "two", 10, len(model.stages))
            self._choices.insert(0, both)

    def evidence(self, features: Array) -> Array | None:
        """Ask the perceptron that reads as many leads as have signal."""
        for columns, perceptron in self._choices:
            inputs = logs(features[columns])
            if not np.isnan(inputs.sum()):
                inputs[: len(ONE_LEAD)] -= self.equaliser.offset(inputs[: len(ONE_LEAD)])
                return as_evidence(perceptron(inputs), self.prior)
        return None
