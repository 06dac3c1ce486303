"""The page on a run. The server copies what is new from the run, and reads older signal from the growing recording."""

import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from replay import Recording, ReplayError, open_recording
from replay.rescaled import undo_rescaling
from streamscore.core.channels import Channel
from streamscore.core.detection import KINDS
from streamscore.core.errors import StreamscoreError, log_error
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.leads import Lead
from streamscore.core.night import ScoredNight
from streamscore.core.stage import Stage
from streamscore.cues.marks import cues_in
from streamscore.outputs.recorder import existing_recording
from streamscore.review import review_path
from streamscore.web.bed_view import BedView, NightSetup, Site
from streamscore.web.channel import Endpoint, Message
from streamscore.web.filters import settling_seconds
from streamscore.web.marks import Mark, recorded_marks
from streamscore.web.recent import RecentSignal
from streamscore.web.rows import read_row
from streamscore.web.scoring import ScoringSetup
from streamscore.web.traces import HEALTH_SECONDS, PageRequest, Trace

POLL_SECONDS = 0.2  # between two looks at the run
SILENCE_SECONDS = 4.0  # without an answer, after which the run counts as lost
CATCH_UP_SECONDS = 5.0  # that a server may spend on the night so far before it answers the page
OUTLINE_LENGTH = 240  # stages in the overview's small hypnogram


class LiveView(BedView):
    """The server's copy of one running bed.

    Parameters
    ----------
    setup : dict
        The setup that `BedFeed.news` has sent.
    """

    def __init__(self, setup: Message) -> None:
        channels = [Channel(**each) for each in setup["channels"]]
        self._record = Path(setup["record"]) if setup["record"] else None
        self._recent = RecentSignal(channels, setup["rate"], setup["keptSeconds"])
        self._clock: float | None = None
        self._marks_taken = self._commands_taken = 0
        kept_seconds = None if self._record else self._recent.kept_seconds
        leads = [Lead(**each) for each in setup["leads"]]
        seconds = setup["epochSeconds"]
        super().__init__(
            NightSetup(
                setup["name"], channels, setup["unit"], leads, setup["duration"], kept_seconds, setup["remarks"]
            ),
            ScoringSetup(
                tuple(map(Stage, setup["stages"])),
                seconds,
                path=review_path(self._record) if self._record else None,
                truth=Hypnogram(tuple(map(Stage, setup["truth"])), seconds) if setup["truth"] else None,
                basis="live",
            ),
        )
        if setup["resumedAt"]:
            self._recall_marks(setup["resumedAt"])

    @property
    def seconds(self) -> float:
        """The length of the signal so far."""
        return self._recent.duration

    @property
    def clock(self) -> float | None:
        """The Unix time of the first sample."""
        return self._clock

    @property
    def position(self) -> Message:
        """How much of the bed's feed this copy has."""
        counts = {"epochs": len(self._epochs), "marks": self._marks_taken, "commands": self._commands_taken}
        return {**counts, "samples": self._recent.ends}

    @property
    def outline(self) -> list[Stage]:
        """The live stages, thinned out for the overview."""
        return [epoch.stage for epoch in self._epochs[:: len(self._epochs) // OUTLINE_LENGTH + 1]]

    def take_over(self, news: Message, samples: bytes) -> None:
        """Add the `news` and `samples` that `BedFeed.news` has sent for this copy's `position`."""
        self._clock = news["clock"]
        self._recent.take_over(news["spans"], samples)
        for row in news["epochs"]:
            self._add_epoch(*read_row(row, len(self._epochs), self.scoring.setup.epoch_seconds))
        self._add_marks([Mark(*mark) for mark in (*news["marks"], *news["commands"])])
        self._marks_taken += len(news["marks"])
        self._commands_taken += len(news["commands"])

    def traces(self, page: PageRequest) -> list[Trace]:
        """Return the traces of a `page`, from the last minutes if those hold it, and else from the recording."""
        margin = max([HEALTH_SECONDS, *(settling_seconds(trace.high_pass) for trace in page.traces)])
        needed_from = max(page.start - margin, 0)
        if self._record is None or needed_from >= self._recent.earliest:
            traces = self._reader.read(self._recent, page)
            if self._record is None or needed_from >= self._recent.earliest:  # A fast replay may have moved on.
                return traces
        # The run may replace its recording by one with other steps at any moment. A page read across that is void.
        for _ in range(2):
            with suppress(OSError, ReplayError):
                if (path := self._recording_path()) is None:
                    break
                inode = path.stat().st_ino
                traces = self._reader.read(self._open(path), page, converted=True)
                if path.stat().st_ino == inode:
                    return traces
        if page.start + page.seconds > self._recent.earliest:
            return self._reader.read(self._recent, page)
        raise StreamscoreError(f"{self._record.name} cannot be read now.")

    def _night(self) -> ScoredNight:
        """Return the epochs so far. Until a person corrects one, each keeps the stage that was called live."""
        epochs, stages = self._epochs[:], self.scoring.setup.stages
        probabilities = np.array([[epoch.probabilities.get(stage, 0.0) for stage in stages] for epoch in epochs])
        return ScoredNight(self._setup.name, epochs, [epoch.stage for epoch in epochs], probabilities)

    def _open(self, path: Path) -> Recording:
        """Open the recording as it is now. Its annotations are searched only if the run has told of a rescaling."""
        is_rescaled = any(" is stored as " in mark.text for mark in self._marks)
        return undo_rescaling(open_recording(path)) if is_rescaled else open_recording(path)

    def _recording_path(self) -> Path | None:
        return existing_recording(self._record) if self._record else None

    def _recall_marks(self, resumed_at: float) -> None:
        """Read the cues and markers from before a resume. The run itself sends the commands and detections."""
        try:
            path = self._recording_path()
            recording = open_recording(path) if path else None
            annotations = recording.annotations() if recording else []
        except (OSError, ValueError) as error:
            log_error("The page could not read the marks from before the resume", error)
            return
        earlier = [each for each in annotations if each.onset < resumed_at - 1e-3 and each.text not in KINDS]
        self._add_marks(recorded_marks(earlier, (), cues_in(earlier)))


class LiveSite(Site):
    """Shows the beds of a run.

    Parameters
    ----------
    run : Endpoint
        The run's control channel.
    """

    status_seconds = POLL_SECONDS

    def __init__(self, run: Endpoint) -> None:
        self._run = run
        self._beds: list[Message] = []
        self._views: dict[int, LiveView] = {}
        self._last_answer = time.monotonic()
        self._ended = False
        self._updating = threading.Lock()

    def status(self) -> dict[str, Any]:
        """Return the state of every bed, and say so if it is not current."""
        beds = []
        for number, bed in enumerate(self._beds):
            view = self._views.get(number)
            waiting = {"ready": False, "seconds": 0, "clock": None, "epochs": 0, "marks": 0, "revision": ""}
            present = {**bed["present"], "outline": view.outline if view else []}
            beds.append({**(view.progress() if view else waiting), "name": bed["name"], "present": present})
        is_lost = not self._ended and time.monotonic() - self._last_answer > SILENCE_SECONDS
        lost = "The page's server is running, but the run does not answer it." if is_lost else ""
        return {"live": True, "lost": lost, "ended": self._ended, "beds": beds}

    def view(self, bed: int) -> BedView | None:
        """Return the view of the `bed` with this number, once it has signal."""
        return self._views.get(bed)

    def command(self, bed: int, action: str, argument: str) -> dict[str, Any]:
        """Have the run carry out an `action` with its `argument` on the `bed` with this number."""
        return self._run.ask({"ask": "command", "bed": bed, "action": action, "argument": argument, "by": "page"})[0]

    def follow(self) -> None:
        """Copy what is new from the run, again and again."""
        while not self._ended:
            if not self.update():
                time.sleep(POLL_SECONDS)

    def catch_up(self) -> None:
        """Copy the night so far."""
        deadline = time.monotonic() + CATCH_UP_SECONDS
        while self.update() and time.monotonic() < deadline:
            pass

    def end(self) -> None:
        """Take the last news of a run that has ended in good order."""
        self.catch_up()
        self._ended = True

    def update(self) -> bool:
        """Ask the run once for what is new, and return whether it has more. If it fails, `status` soon says so."""
        with self._updating:
            try:
                return self._update()
            except StreamscoreError:
                return False
            except Exception as error:
                log_error("The page's server could not follow the run", error)
                return False

    def _update(self) -> bool:
        positions = [self._views[bed].position if bed in self._views else None for bed in range(len(self._beds))]
        answer, samples = self._run.ask({"ask": "news", "positions": positions}, SILENCE_SECONDS)
        has_more, offset = False, 0
        for number, bed in enumerate(answer["beds"]):
            if news := bed["news"]:
                view = self._views.get(number) or LiveView(news["setup"])
                view.take_over(news, samples[offset : offset + news["bytes"]])
                self._views[number] = view
                has_more, offset = has_more or news["more"], offset + news["bytes"]
        self._beds, self._last_answer = answer["beds"], time.monotonic()
        return has_more
