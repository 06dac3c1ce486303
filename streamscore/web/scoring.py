"""A night's stages as the page shows them. The corrections file is the only place where a person's stages are kept."""

import base64
import math
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from streamscore.core.agreement import Agreement
from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.night import ScoredNight
from streamscore.core.stage import Stage
from streamscore.core.statistics import epochs_in_bed, scope, sleep_statistics
from streamscore.core.text import listing, printable
from streamscore.review import Review, ReviewFile, ReviewRecord

NO_FILE = "Stages can be corrected only in a run with --record, since they are saved beside the recording."


@dataclass(frozen=True)
class ScoringSetup:
    """What does not change about a night's scoring.

    Attributes
    ----------
    stages : tuple of Stage
        The stages of the model.
    epoch_seconds : float
        The length of an epoch.
    path : Path or None
        The corrections file. Without one, nothing can be corrected.
    truth : Hypnogram or None
        A second scoring to compare with.
    blind : bool
        Whether to withhold all that the model has said.
    basis : str
        What the model's stages are called: `live` or `settled`.
    """

    stages: tuple[Stage, ...]
    epoch_seconds: float
    path: Path | None = None
    truth: Hypnogram | None = None
    blind: bool = False
    basis: str = "settled"


class Scoring:
    """Joins the model's stages with the corrections file, and follows both as they change. Any thread may call it.

    Parameters
    ----------
    setup : ScoringSetup
        The stages, the file and the second scoring.
    count_epochs : callable
        Returns the number of epochs so far. It is called several times a second.
    get_night : callable
        Returns the epochs so far. It is called only when their number has changed.
    get_lights : callable
        Returns the times of lights off and lights on.
    """

    def __init__(
        self,
        setup: ScoringSetup,
        count_epochs: Callable[[], int],
        get_night: Callable[[], ScoredNight],
        get_lights: Callable[[], tuple[float | None, float | None]],
    ) -> None:
        self.setup = setup
        self._count_epochs, self._get_night, self._get_lights = count_epochs, get_night, get_lights
        self._file = ReviewFile(setup.path, setup.epoch_seconds) if setup.path else None
        self._lock = threading.RLock()
        self._record = ReviewRecord()
        self._review: Review | None = None  # None until the first epoch has closed
        self._first_doubt = 0.0
        self._loaded = ""  # the revision that the two above belong to
        self._problem = ""
        self._changes: list[tuple[str, int, Stage | None]] = []  # who changed which epoch, and its stage before

    @property
    def revision(self) -> str:
        """A text that changes whenever the stages may have, also if another program has written the file."""
        try:
            status = self._file.path.stat() if self._file else None
        except OSError:
            status = None
        return f"{self._count_epochs()} {self._get_lights()} {status and (status.st_size, status.st_mtime_ns)}"

    def check(self) -> None:
        """Raise a `StreamscoreError` if the corrections file cannot be used."""
        with self._lock:
            self._load()
            if self._problem:
                raise StreamscoreError(self._problem)

    def describe(self) -> dict[str, Any]:
        """Return the `Scoring` of `page/types.js`. In a blind review, it holds nothing that the model has said."""
        with self._lock:
            self._load()
            record, review, truth = self._record, self._review, self.setup.truth
            stages = self._shown_stages()
            sign_off = record.sign_off and {**vars(record.sign_off), "changesSince": record.rows_after_sign_off}
            described = {
                "revision": self._loaded,
                "problem": self._problem,
                "stages": stages,
                "people": {index: each.who for index, each in record.corrections.items() if index < len(stages)},
                "truth": truth and truth.stages,
                "finished": sign_off,
                "canUndo": bool(self._changes),
                "statistics": self._statistics(stages),
                "automatic": None,
                "probabilities": None,
                "doubt": None,
            }
            if review and not self.setup.blind:
                as_bytes = np.rint(255 * review.probabilities()).astype(np.uint8).tobytes()
                described["automatic"] = review.night.hypnogram(settled=True).stages
                described["probabilities"] = base64.b64encode(as_bytes).decode()
                described["doubt"] = {"left": review.doubt(), "atFirst": self._first_doubt}
            return described

    def offered(self, after: int) -> int | None:
        """Return the epoch most worth a look. In a blind review, that is the next one without a stage `after` this."""
        with self._lock:
            self._load()
            if not self.setup.blind:
                return self._review.next() if self._review else None
            unseen = [index for index, stage in enumerate(self._shown_stages()) if stage is None]
            return next((index for index in unseen if index > after), unseen[0] if unseen else None)

    def correct(self, index: int, name: str | None, who: str) -> None:
        """Save the stage called `name` for the epoch `index`, in the name of `who`. None withdraws the stage."""
        allowed = (*self.setup.stages, Stage.UNSCORED)
        if name is not None and name not in allowed:
            raise StreamscoreError(f"This night has no stage '{printable(name)}'. Give one of {listing(allowed)}.")
        with self._lock:
            file = self._usable_file()
            if index >= self._count_epochs():
                raise StreamscoreError(f"The night has only {self._count_epochs()} epochs.")
            before = self._record.stages.get(index)
            file.add(index, None if name is None else Stage(name), who)
            self._changes.append((who, index, before))

    def undo(self, who: str) -> int | None:
        """Take back the last change that `who` has made through this server, and return its epoch if there was one."""
        with self._lock:
            file = self._usable_file()
            own = [place for place, change in enumerate(self._changes) if change[0] == who]
            if not own:
                return None
            _, index, before = self._changes[own[-1]]
            file.add(index, before, who)
            del self._changes[own[-1]]
            return index

    def finish(self, who: str) -> None:
        """Mark the review as finished by `who`."""
        if not who.strip():
            raise StreamscoreError("A review is finished in somebody's name. Give one.")
        with self._lock:
            self._usable_file().sign_off(who)

    def reviewed_night(self) -> ScoredNight:
        """Return the night with the shown stages as both its live and its settled ones, to be saved in any format."""
        with self._lock:
            self.check()
            if self._review is None:
                raise StreamscoreError("No epoch has closed yet, so there is no hypnogram to save.")
            review, stages = self._review, [stage or Stage.UNSCORED for stage in self._shown_stages()]
            probabilities = review.probabilities()
        if self.setup.blind:
            probabilities = np.array([[float(stage is each) for each in review.stages] for stage in stages])
        epochs = [
            replace(
                epoch,
                stage=stages[epoch.index],
                probabilities=dict(zip(review.stages, probabilities[epoch.index].tolist(), strict=True)),
            )
            for epoch in review.night.epochs
        ]
        return ScoredNight(review.night.name, epochs, [epoch.stage for epoch in epochs])

    def _usable_file(self) -> ReviewFile:
        if self._file is None:
            raise StreamscoreError(NO_FILE)
        self.check()
        return self._file

    def _load(self) -> None:
        """Bring the review up to date with the night and the file. If the file is unusable, keep what it said last."""
        revision = self.revision
        if revision == self._loaded:
            return
        if self._count_epochs() > (len(self._review.night.epochs) if self._review else 0):
            self._review = Review(self._get_night())
            self._first_doubt = self._review.doubt()
        try:
            self._record, self._problem = self._read_file(), ""
        except (StreamscoreError, OSError) as error:
            self._problem = str(error)
        if review := self._review:
            count, given = len(review.night.epochs), self._record.stages
            for index in review.corrections.keys() - given.keys():
                review.withdraw(index)
            for index, stage in given.items():
                if index < count and review.corrections.get(index) is not stage:
                    review.correct(index, stage)
        self._loaded = revision

    def _read_file(self) -> ReviewRecord:
        if self._file is None:
            return ReviewRecord()
        # A live server that has just been started again may not have all epochs yet.
        record = self._file.read(sys.maxsize if self.setup.basis == "live" else self._count_epochs())
        if foreign := set(record.stages.values()) - {*self.setup.stages, Stage.UNSCORED}:
            raise StreamscoreError(
                f"{printable(self._file.path.name)} has the stages {listing(sorted(foreign))}, which this model lacks. "
                "Give the model that it was made with."
            )
        return record

    def _shown_stages(self) -> list[Stage | None]:
        if self._review is None:
            return []
        if self.setup.blind:
            return [self._review.corrections.get(index) for index in range(len(self._review.night.epochs))]
        return list(self._review.hypnogram().stages)

    def _statistics(self, stages: list[Stage | None]) -> dict[str, Any]:
        """Return the statistics of the shown stages, once every epoch has one."""
        if not stages or None in stages:
            return {"scope": "", "rows": []}
        hypnogram = Hypnogram(tuple(filter(None, stages)), self.setup.epoch_seconds)
        lights = self._get_lights()
        if not epochs_in_bed(hypnogram, *lights):
            lights = (None, None)
        statistics = sleep_statistics(hypnogram, *lights, stages=self.setup.stages)
        rows = [*statistics.rows(), *((stage, time) for stage, time, *_ in statistics.stage_rows())]
        if self.setup.truth:
            rows += _agreement_rows(self.setup.truth, hypnogram)
        return {"scope": scope("reviewed" if self._record.corrections else self.setup.basis, *lights), "rows": rows}


def _agreement_rows(truth: Hypnogram, shown: Hypnogram) -> list[tuple[str, str]]:
    """Compare the shown stages with the second scoring, as far as both go."""
    count = min(len(truth), len(shown))
    agreement = Agreement.between(truth.stages[:count], shown.stages[:count])
    if not agreement.epochs:
        return []
    kappa = f"{agreement.kappa:.2f}" if math.isfinite(agreement.kappa) else "-"
    return [("Agrees with second scoring", f"{agreement.accuracy:.0%}"), ("Kappa", kappa)]
