"""Wang et al.: Cauchy densities of eight parameters, and a recursive Bayes filter over 5 s segments."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.stage import Stage
from streamscore.kernels.cauchy import likelihoods
from streamscore.staging.bayes import BayesFilter, lean_of, priors_of
from streamscore.staging.checks import checked_array, damaged, find_columns
from streamscore.staging.equaliser import Equaliser
from streamscore.staging.gain import PACKETS, TOLERANCE, Gain, logs, shape_and_level
from streamscore.staging.model import Model
from streamscore.staging.stager import Stager

SEGMENTS = 6
LAG = 2 * SEGMENTS  # segments of hindsight for the settled stage
FAR = np.log(30)  # an amplitude that lies 30 times beyond every state's location is left out

# The paper's eight, and alpha on the central lead, which stands in where there is no occipital one.
PARAMETERS = {
    "occipital_wang_alpha": "Occipital alpha, 8-13 Hz",
    "wang_alpha": "Central alpha, 8-13 Hz",
    "wang_slow": "Slow waves, 0.5-2 Hz",
    "wang_mixed": "Mixed frequencies, 2-7 Hz",
    "wang_high": "High frequencies, 25-50 Hz",
    "eog_wang_eyes": "Left eye, 2-10 Hz",
    "eog2_wang_eyes": "Right eye, 2-10 Hz",
    "eog_across_wang_eyes": "Left minus right eye, 2-10 Hz",
    "emg_wang_tone": "Chin tone, 50-100 Hz",
}
OCCIPITAL_ALPHA, CENTRAL_ALPHA, SLOW, MIXED, HIGH, LEFT, RIGHT, ACROSS, CHIN = range(len(PARAMETERS))
AMPLITUDES, CENTRAL = slice(MIXED, None), slice(CENTRAL_ALPHA, HIGH + 1)
BY_GAIN = np.array([0, 0, 0.5, 0.5])  # how each of `CENTRAL` follows the log gain of power
COLUMNS = tuple(f"{name}_{segment}" for name in PARAMETERS for segment in range(SEGMENTS))

EYES_OPEN, EYES_CLOSED, ARTIFACT = "eyes open", "eyes closed", "artifact"


def states_of(stages: Sequence[Stage]) -> tuple[str, ...]:
    """List the paper's states for a model of these `stages`: two of wake, the stages of sleep, and artifact."""
    return (EYES_OPEN, EYES_CLOSED, *(str(stage) for stage in stages if stage != Stage.W), ARTIFACT)


def parameters(columns: Array, log_gain: Array | float) -> Array:
    """Turn features into the logs of the paper's parameters.

    Parameters
    ----------
    columns : ndarray, shape (..., COLUMNS)
        The features of one epoch or many.
    log_gain : ndarray or float
        Each epoch's log gain in power, which is taken off the amplitudes.

    Returns
    -------
    ndarray, shape (..., parameters, segments)
    """
    values = logs(columns).reshape(*columns.shape[:-1], len(PARAMETERS), SEGMENTS)
    values[..., AMPLITUDES, :] -= np.asarray(log_gain)[..., None, None] / 2
    # Without both eyes, left minus right would only count one of them twice.
    one_eye_missing = np.isnan(values[..., LEFT, :]) | np.isnan(values[..., RIGHT, :])
    values[..., ACROSS, :][one_eye_missing] = np.nan
    return values


@dataclass(frozen=True, eq=False)
class Densities:
    """The Cauchy density of each parameter's logarithm in each state.

    Attributes
    ----------
    states : tuple of str
    location, scale : ndarray, shape (parameters, states)
        A parameter that the training nights lacked has a scale of zero.
    """

    states: tuple[str, ...]
    location: Array
    scale: Array

    @classmethod
    def of(cls, model: Model) -> "Densities":
        """Read the densities from `model`, and check them."""
        if Stage.W not in model.stages:
            raise damaged("it has no stage W")
        states = states_of(model.stages)
        shape = len(PARAMETERS), len(states)
        location = checked_array(model, "location", shape, low=-200, high=200)
        densities = cls(states, location, checked_array(model, "scale", shape, low=0, high=200))
        if not densities.fitted.any():
            raise damaged("it has no densities")
        return densities

    @property
    def fitted(self) -> Array:
        """Which parameters have densities."""
        return np.asarray((self.scale > 0).all(axis=1))


class WangStager(Stager):
    """Runs the filter over each 5 s segment. The epoch takes the stage of most of its segments.

    Parameters
    ----------
    model, names
        As for `Stager`.

    Attributes
    ----------
    segments : tuple of str
        The state of each segment of the last epoch, with `?` for one without signal.
    """

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        super().__init__(model, names)
        self._densities = densities = Densities.of(model)
        find_columns(names, [f"wang_slow_{segment}" for segment in range(SEGMENTS)], "wang")
        self._packets = find_columns(names, PACKETS, "wang")
        self._columns = find_columns(names, COLUMNS, "wang", optional=True)
        present = (self._columns >= 0).reshape(-1, SEGMENTS).all(axis=1)
        self._unused = ~(present & densities.fitted)
        self._lowest = densities.location[AMPLITUDES].min(axis=1, keepdims=True) - FAR
        self._highest = densities.location[AMPLITUDES].max(axis=1, keepdims=True) + FAR
        self._equaliser = Equaliser(model, len(BY_GAIN))
        self._gain = Gain(model, "gain", len(PACKETS), 0 if self._equaliser.on else TOLERANCE)
        transitions, prior = priors_of(model, len(densities.states))
        self._filter = BayesFilter(transitions, prior, lag=LAG)
        stages = [state if state in model.stages else Stage.W for state in densities.states]
        self._stage_of = np.array([[stage == each for each in model.stages] for stage in stages], float)
        self._lean = lean_of(model, self._stage_of @ (prior @ self._stage_of))
        self._evidence = np.ones((SEGMENTS, len(stages)))
        self._has_signal = bytearray()
        self._calls: list[Stage] = []
        self._status_note = " (no densities for the other leads)" if (present & ~densities.fitted).any() else ""
        self.segments: tuple[str, ...] = ()
        # Run the kernel once, so that it does not compile during the night.
        likelihoods(np.zeros((len(PARAMETERS), SEGMENTS)), densities.location, densities.scale + 1, self._evidence)

    def step(self, features: Array) -> Stage:
        """Find the state of each of the epoch's six segments, and from those the epoch's stage."""
        values = self._parameters(features)
        has_signal = np.isfinite(values[SLOW])
        likelihoods(values, self._densities.location, self._densities.scale, self._evidence)
        states, belief = [], np.zeros(len(self._stage_of))
        for evidence, usable in zip(self._evidence, has_signal, strict=True):
            states.append(self._filter.update(evidence * self._lean) if usable else self._filter.predict())
            belief += self._filter.belief
        self._has_signal += has_signal.tobytes()
        votes = self._votes(states, has_signal)
        # The beliefs count as one more vote, which breaks ties and cannot overturn a majority.
        self.probabilities[:] = (votes + belief @ self._stage_of / SEGMENTS) / (votes.sum() + 1)
        self._equaliser.learn(self.probabilities)
        pairs = zip(states, has_signal, strict=True)
        self.segments = tuple(self._densities.states[state] if usable else "?" for state, usable in pairs)
        self.status = ", ".join(f"{state} {5 * self.segments.count(state)} s" for state in dict.fromkeys(self.segments))
        self.status += self._status_note
        self._calls.append(self.model.stages[self.probabilities.argmax()] if votes.any() else Stage.UNSCORED)
        return self._calls[-1]

    def settled(self) -> list[Stage]:
        """Return each epoch's stage by the majority of its smoothed segments. A tie keeps the live stage."""
        states = np.reshape(self._filter.settled(), (-1, SEGMENTS)).tolist()
        has_signal = np.array(self._has_signal, bool).reshape(-1, SEGMENTS)
        settled = []
        for live, votes in zip(self._calls, map(self._votes, states, has_signal), strict=True):
            stands = live is Stage.UNSCORED or votes[self.model.stages.index(live)] == votes.max()
            settled.append(live if stands else self.model.stages[votes.argmax()])
        return settled

    def rebase(self) -> None:
        """Forget the old lead's gain and offset."""
        self._gain.forget()
        self._equaliser.forget()

    def _parameters(self, features: Array) -> Array:
        log_gain = self._gain.update(*shape_and_level(logs(features[self._packets])))
        values = parameters(np.where(self._columns >= 0, features[self._columns], np.nan), log_gain)
        gained = log_gain * BY_GAIN  # the equaliser corrects the gain too, so it is shown the epoch as it came
        values[CENTRAL] -= (self._equaliser.offset(values[CENTRAL].mean(axis=1) + gained, gained) - gained)[:, None]
        values[self._unused] = np.nan
        amplitudes = values[AMPLITUDES]
        amplitudes[(amplitudes < self._lowest) | (amplitudes > self._highest)] = np.nan
        values[CENTRAL_ALPHA, np.isfinite(values[OCCIPITAL_ALPHA])] = np.nan
        return values

    def _votes(self, states: Sequence[int], has_signal: Array) -> Array:
        """Count the segments of each stage. Artifacts abstain, unless they fill half the epoch, which makes it wake."""
        counts = np.bincount(states, has_signal, len(self._stage_of))
        if 2 * counts[-1] < counts.sum():
            counts[-1] = 0
        else:
            counts[-1], counts[:-1] = counts.sum(), 0
        return counts @ self._stage_of
