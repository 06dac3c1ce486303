"""One night as the page sees it. A live bed and a recording differ only in where the parts come from."""

import base64
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from streamscore.core.channels import Channel
from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.flags import UNUSUAL, in_order
from streamscore.core.leads import Lead
from streamscore.core.night import ScoredNight
from streamscore.core.text import listing
from streamscore.outputs.results import FORMATS, ResultsWriter
from streamscore.review.file import account_name
from streamscore.web.channels import describe_channels
from streamscore.web.marks import Mark, lights_of
from streamscore.web.scoring import NO_FILE, Scoring, ScoringSetup
from streamscore.web.traces import PageRequest, Trace, TraceReader, TraceRequest

FORMAT_NAMES = {
    ".csv": "Table with probabilities and flags",
    ".jsonl": "JSON lines",
    ".tsv": "BIDS events",
    ".edf": "EDF+ annotations",
    ".txt": "One stage a line",
}


@dataclass(frozen=True)
class NightSetup:
    """What is known of a night from its first sample on.

    Attributes
    ----------
    name : str
        The name of the bed or the file.
    channels : sequence of Channel
        All channels, each with its rate.
    unit : str or None
        The user's `--unit`.
    leads : sequence of Lead
        The leads that the model reads, the scored EEG first.
    duration : float or None
        The seconds that the night will last, if that is known.
    kept_seconds : float or None
        For how long signal is kept, if it is not all recorded.
    remarks : sequence of str
        Sentences for the side panel.
    """

    name: str
    channels: Sequence[Channel]
    unit: str | None
    leads: Sequence[Lead]
    duration: float | None = None
    kept_seconds: float | None = None
    remarks: Sequence[str] = ()


class BedView(ABC):
    """Answers the page's requests about one night.

    Parameters
    ----------
    setup : NightSetup
        The night's channels and name.
    scoring : ScoringSetup
        Its stages and corrections file.

    Attributes
    ----------
    scoring : Scoring
        The stages as they stand.
    """

    def __init__(self, setup: NightSetup, scoring: ScoringSetup) -> None:
        self._setup = setup
        self._epochs: list[Epoch] = []
        self._spectra: list[bytes] = []
        self._marks: list[Mark] = []
        self._lights: tuple[float | None, float | None] = (None, None)
        self.scoring = Scoring(scoring, lambda: len(self._epochs), self._night, lambda: self._lights)
        self._channels = describe_channels(setup.channels, setup.unit, setup.leads)
        unscaled = [
            TraceRequest(each["column"], each["reference"], each["highPass"], each["lowPass"])
            for each in self._channels
            if each["scale"] is None
        ]
        self._reader = TraceReader(setup.channels, setup.unit, unscaled)

    @property
    @abstractmethod
    def seconds(self) -> float:
        """The length of the signal so far."""

    @property
    @abstractmethod
    def clock(self) -> float | None:
        """The Unix time of the first sample."""

    @abstractmethod
    def traces(self, page: PageRequest) -> list[Trace]:
        """Return the traces of a `page`."""

    @abstractmethod
    def _night(self) -> ScoredNight:
        """Return the epochs so far, with the model's stages."""

    def progress(self) -> dict[str, Any]:
        """Return how far the night has come, so that the page can tell what it lacks."""
        return {
            "name": self._setup.name,
            "ready": True,
            "seconds": self.seconds,
            "clock": self.clock,
            "epochs": len(self._epochs),
            "marks": len(self._marks),
            "revision": self.scoring.revision,
        }

    def describe(self) -> dict[str, Any]:
        """Return the `Setup` of `page/types.js`."""
        scoring = self.scoring.setup
        return {
            "epochSeconds": scoring.epoch_seconds,
            "stages": scoring.stages,
            "clock": self.clock,
            "duration": self._setup.duration,
            "keptSeconds": self._setup.kept_seconds,
            "blind": scoring.blind,
            "cannotScore": "" if scoring.path else NO_FILE,
            "scorer": account_name(),
            "remarks": self._setup.remarks,
            "formats": [{"suffix": suffix[1:], "name": FORMAT_NAMES.get(suffix, suffix)} for suffix in FORMATS],
            "channels": self._channels,
        }

    def epochs_from(self, first: int) -> dict[str, Any]:
        """Return the flags and spectra of the epochs from `first` on."""
        epochs = self._epochs[first:]
        hidden = {UNUSUAL} if self.scoring.setup.blind else set()  # That flag is the model's opinion.
        return {
            "flags": [in_order(epoch.flags - hidden) for epoch in epochs],
            "leadFlags": [{lead: in_order(on) for lead, on in epoch.lead_flags.items() if on} for epoch in epochs],
            "spectra": base64.b64encode(b"".join(self._spectra[first : first + len(epochs)])).decode(),
        }

    def marks_from(self, first: int) -> list[dict[str, Any]]:
        """Return the marks from the one numbered `first` on."""
        return [mark._asdict() for mark in self._marks[first:]]

    def hypnogram_file(self, extension: str) -> tuple[str, bytes]:
        """Return a name and the content for the shown stages, as a results file with this `extension`."""
        suffix = next((each for each in FORMATS if each == f".{extension}"), None)
        if suffix is None:
            raise StreamscoreError(f"There is no such format. The formats are {listing(FORMATS)}.")
        night = self.scoring.reviewed_night()
        start = None if self.clock is None else datetime.fromtimestamp(self.clock)
        with TemporaryDirectory(prefix="streamscore-") as folder:
            path = Path(folder, f"hypnogram{suffix}")
            writer = ResultsWriter(path, self.scoring.setup.stages, start=start)
            for epoch in night.epochs:
                writer.write(epoch)
            writer.close(night.settled)
            return f"{Path(self._setup.name).stem}.reviewed{suffix}", path.read_bytes()

    def _add_epoch(self, epoch: Epoch, spectrum: bytes) -> None:
        self._spectra.append(spectrum)  # This comes first, because readers go by the length of the other list.
        self._epochs.append(epoch)

    def _add_marks(self, marks: Sequence[Mark]) -> None:
        self._marks.extend(marks)
        if any(mark.kind == "lights" for mark in marks):
            self._lights = lights_of(self._marks)


class Site(ABC):
    """All that one server shows: a recording, or the beds of a run.

    Attributes
    ----------
    status_seconds : float
        How long the page waits between two looks at the status.
    """

    status_seconds: float

    @abstractmethod
    def status(self) -> dict[str, Any]:
        """Return the `Status` of `page/types.js`, without what depends on the request."""

    @abstractmethod
    def view(self, bed: int) -> BedView | None:
        """Return the view of the bed numbered `bed`, or None if there is no such bed or it has no signal yet."""

    @abstractmethod
    def command(self, bed: int, action: str, argument: str) -> dict[str, Any]:
        """Have the run carry out an `action` with its `argument` on the bed numbered `bed`, and return its receipt."""
