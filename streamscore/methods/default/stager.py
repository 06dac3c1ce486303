"""The default model during a night."""

from collections.abc import Sequence

import numba
import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.stage import Stage
from streamscore.kernels import hindsight
from streamscore.kernels.jit import compiled
from streamscore.methods.default.history import History, Repair
from streamscore.methods.default.networks import Networks
from streamscore.methods.default.second_step import SecondStep
from streamscore.staging.bayes import priors_of
from streamscore.staging.checks import checked_setting
from streamscore.staging.model import Model
from streamscore.staging.stager import Stager


class DefaultStager(Stager):
    """Stage each epoch with the networks, the Bayes filter and the second step.

    A model with the setting `mend_baselines` also keeps a `History`, and learns the night anew when that asks for it.

    Parameters
    ----------
    model : Model
        A model of the default method.
    names : sequence of str
        The columns that `step` will be given.
    """

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        super().__init__(model, names)
        self.notices: list[tuple[int, str]] = []
        self._networks = Networks(model, names)
        self._second_step = SecondStep.of(model, names)
        self._history: History | None = None
        if checked_setting(model, "mend_baselines", False):
            self._history = History(self._networks.features, self._networks.columns, len(names))
        self._width = len(names)
        self._stages = (*model.stages, Stage.UNSCORED)  # as the kernel numbers them
        self._asleep = [stage.asleep for stage in self._stages]
        self._settled = bytearray()

        transitions, self._prior = priors_of(model)
        self._belief, self.probabilities = self._prior.copy(), self._prior.copy()
        self._log_odds = np.full_like(self._networks.scores, np.nan)
        evidence = (self._networks.scores, self._second_step.adjustment)
        state = (self._belief, self._log_odds, self.probabilities)
        self._filter = compiled(hindsight.step, (transitions, *evidence, *state), numba.boolean)

    def step(self, features: Array) -> Stage:
        """Stage the next epoch, with the help of whichever leads have signal and follow the EEG."""
        if len(features) != self._width:
            raise ValueError(f"expected {self._width} features, not {len(features)}")
        features = np.ascontiguousarray(features, np.float64)
        live, settled = self._advance(features)
        if self._history is not None and self._stages[live] is not Stage.UNSCORED:
            repair = self._history.add(len(self._settled), features, self._asleep[live])
            if repair is not None:
                live = self._learn_anew(self._history, repair)
                if repair.epochs:
                    self.notices.append((len(self._settled), _notice(repair, self.model.epoch_seconds)))
        self._settled.append(settled)
        return self._stages[live]

    def settled(self) -> list[Stage]:
        """Return each epoch's stage as the epochs after it have revised it."""
        lag = len(self._log_odds) - 1
        still_open = self._log_odds[: min(lag, len(self._settled))][::-1]
        return [self._stages[code] for code in (*self._settled[lag:], *map(hindsight.likeliest, still_open))]

    def rebase(self) -> None:
        """Forget what was learnt of the old EEG lead."""
        self._networks.forget_eeg()
        self._second_step.forget()
        if self._history is not None:
            self._history.clear()

    def _advance(self, features: Array) -> tuple[int, int]:
        """Run the model on an epoch. Return its live stage, and the stage of the epoch that it settles."""
        has_eeg = self._networks.step(features)
        if has_eeg:
            self._second_step.step(features)
        return self._filter(has_eeg)

    def _learn_anew(self, history: History, repair: Repair) -> int:
        """Run the model from its start over the mended past, which ends with this epoch. Return the live stage."""
        epochs, log_odds = history.epochs, self._log_odds.copy()
        self._networks.forget_all()
        self._second_step.forget()
        self._belief[:] = self._prior
        stages = [self._advance(features)[0] for features in history.features]
        epochs["asleep"] = np.take(self._asleep, stages)
        # The epochs since a step in gain take their new odds, unless they have settled. If the past was only dropped,
        # earlier epochs keep theirs: a model that has just started knows less about them than the old one did.
        revisable = min(max(repair.epochs, 1), len(log_odds))
        for index, revised in zip(epochs["index"][::-1], self._log_odds, strict=False):
            epochs_back = len(self._settled) - index  # the history leaves out gaps
            if epochs_back < revisable:
                log_odds[epochs_back] = revised
        self._log_odds[:] = log_odds
        return stages[-1]


def _notice(repair: Repair, epoch_seconds: int) -> str:
    minutes = repair.epochs * epoch_seconds / 60
    return (
        f"The EEG has been {repair.gain:.2g} times its earlier size for {minutes:g} minutes, as after a change of "
        "gain. The model has adjusted, but the live stages of those minutes may be wrong"
    )
