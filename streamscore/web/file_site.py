"""The page on a recording."""

from collections.abc import Sequence
from typing import Any

from replay.rescaled import undo_rescaling
from streamscore.core.errors import StreamscoreError
from streamscore.core.night import ScoredNight
from streamscore.sources.file import FileSource
from streamscore.web.bed_view import BedView, NightSetup, Site
from streamscore.web.marks import KINDS_IN_A_BLIND_REVIEW, Mark
from streamscore.web.scoring import ScoringSetup
from streamscore.web.spectra import spectrum_bytes
from streamscore.web.traces import PageRequest, Trace


class FileView(BedView):
    """A recording that has been scored.

    Parameters
    ----------
    setup : NightSetup
        The recording's channels and name.
    scoring : ScoringSetup
        Its stages and corrections file.
    source : FileSource
        The recording.
    night : ScoredNight
        The model's stages.
    marks : sequence of Mark
        The recording's marks. A blind review drops those that could tell of a stage or a cue.
    """

    def __init__(
        self, setup: NightSetup, scoring: ScoringSetup, source: FileSource, night: ScoredNight, marks: Sequence[Mark]
    ) -> None:
        super().__init__(setup, scoring)
        self._source = source
        self._recording = undo_rescaling(source.recording)
        self._scored = night
        for epoch in night.epochs:
            self._add_epoch(epoch, spectrum_bytes(epoch))
        self._add_marks([mark for mark in marks if not scoring.blind or mark.kind in KINDS_IN_A_BLIND_REVIEW])

    @property
    def seconds(self) -> float:
        """The length of the recording."""
        return self._recording.duration

    @property
    def clock(self) -> float | None:
        """The Unix time of the first sample."""
        return self._source.clock

    def traces(self, page: PageRequest) -> list[Trace]:
        """Return the traces of a `page`."""
        return self._reader.read(self._recording, page)

    def _night(self) -> ScoredNight:
        return self._scored


class FileSite(Site):
    """Shows one recording.

    Parameters
    ----------
    view : FileView
        The recording.
    """

    status_seconds = 0.5  # Only another page's corrections can be new.

    def __init__(self, view: FileView) -> None:
        self._view = view

    def status(self) -> dict[str, Any]:
        """Return the status of the recording."""
        return {"live": False, "lost": "", "ended": False, "beds": [{**self._view.progress(), "present": None}]}

    def view(self, bed: int) -> BedView | None:
        """Return the recording's view, which is that of the `bed` numbered 0."""
        return self._view if bed == 0 else None

    def command(self, bed: int, action: str, argument: str) -> dict[str, Any]:
        """Refuse every command."""
        raise StreamscoreError("This night is over, so it takes no commands.")
