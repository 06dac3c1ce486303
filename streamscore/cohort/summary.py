"""Sum up a cohort's nights, and write the rows as a table."""

import csv
import os
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any

from streamscore.cohort.inputs import NightFile, find_nights
from streamscore.cohort.measures import STATISTICS, Row
from streamscore.cohort.night import KINDS_OF_STAGES, SETTLED, NightSummary, Request, summarize_night
from streamscore.core.errors import StreamscoreError
from streamscore.core.montage import LeadChoice
from streamscore.core.phases import LightPhase
from streamscore.core.text import cell, listing, printable
from streamscore.engine.files import AUTOMATIC
from streamscore.engine.parallel import map_jobs
from streamscore.engine.second_opinion import check_second_opinion
from streamscore.methods.store import load_model
from streamscore.pipeline.scorer import warm_up
from streamscore.sources.hypnograms import Codes
from streamscore.staging.model import Model

FIRST_COLUMNS = ("night", "stages", "subject", "session", "arm", "day", "date", "phase", *STATISTICS, "cycles", "kappa")
LAST_COLUMNS = ("start", "lead", "scored_by", "file", "remarks", "error")
ALWAYS_PRESENT = ("night", "stages", *STATISTICS, "cycles", "kappa", *LAST_COLUMNS)


def summarize(
    paths: str | Path | Iterable[str | Path],
    stages: str = SETTLED,
    *,
    model: str | Path | Model | None = None,
    choice: LeadChoice = AUTOMATIC,
    codes: Codes = None,
    light_phase: str | LightPhase | None = None,
    second_opinion: str | None = None,
    times: str | None = None,
    events: bool = True,
    jobs: int = 1,
) -> list[dict[str, Any]]:
    """Sum up nights, with a row for each. A rodent's recording gets a row for each day and light phase.

    A night that fails gets a row with its `error`, and stops no other.

    Parameters
    ----------
    paths : str, Path, or iterable of them
        Recordings, results files, folders and studies.
    stages : {"settled", "live", "reviewed", "expert"}
        The stages that the figures are by.
    model : str, Path or Model, optional
        By default, the model of the run that recorded each night, or else the default model.
    choice : LeadChoice
        The leads.
    codes : str or mapping, optional
        What the integers in the experts' hypnograms mean.
    light_phase : str or LightPhase, optional
        The rodents' hours of light, such as `07:00-19:00`.
    second_opinion : str, optional
        `yasa`, to average YASA's probabilities into the settled stages.
    times : str, optional
        What the times in the experts' hypnograms mean, where a file leaves that open. See `read_hypnogram`.
    events : bool
        Whether to count spindles, slow waves and arousals, which takes most of the time.
    jobs : int
        The number of processes.

    Returns
    -------
    list of dict
        The rows. All have the same keys, with None for a figure that a night does not have.
        `pandas.DataFrame` takes the list as it is.

    Examples
    --------
    >>> from streamscore import summarize
    >>> (row,) = summarize(["night.edf"], stages="expert")
    >>> row["night"], row["time_in_bed"], row["error"]
    ('night', 20.0, None)
    """
    light = LightPhase.parse(light_phase) if isinstance(light_phase, str) else light_phase
    request = Request(stages, model, choice, codes, light, second_opinion, times, events)
    nights = find_nights([paths] if isinstance(paths, str | os.PathLike) else paths)
    return aligned([row for night in summarize_nights(nights, request, jobs) for row in night.rows])


def summarize_nights(nights: Sequence[NightFile], request: Request, jobs: int) -> Iterator[NightSummary]:
    """Sum up the `nights` in order, in `jobs` processes. A `request` that would fail for every night is refused."""
    if request.stages not in KINDS_OF_STAGES:
        raise StreamscoreError(f"There are no '{printable(request.stages)}' stages. Choose {listing(KINDS_OF_STAGES)}.")
    model = load_model(request.model or "default")
    if request.second_opinion:
        check_second_opinion(request.second_opinion, model)
    if min(jobs, len(nights)) > 1:
        warm_up(model, detect=request.events, only=("dfa",))  # The workers then need not each load the kernels.
    return map_jobs(partial(summarize_night, request), nights, jobs)


def aligned(rows: Sequence[Row]) -> list[Row]:
    """Give all `rows` the same columns in the same order, with None where a row had none."""
    used = dict.fromkeys([*(name for row in rows for name in row), *ALWAYS_PRESENT])
    middle = (name for name in used if name not in (*FIRST_COLUMNS, *LAST_COLUMNS))
    columns = [name for name in (*FIRST_COLUMNS, *middle, *LAST_COLUMNS) if name in used]
    return [{name: row.get(name) for name in columns} for row in rows]


class TableWriter:
    """Writes rows as CSV, with an empty cell for None, and with text that a spreadsheet does not run.

    Parameters
    ----------
    file : file object
        Where to write. The header is written at once.
    columns : sequence of str
        The columns.
    """

    def __init__(self, file: IO[str], columns: Sequence[str]) -> None:
        self._writer = csv.DictWriter(file, columns, lineterminator="\n")
        self._writer.writeheader()

    def write(self, rows: Iterable[Row]) -> None:
        """Add the `rows`."""
        self._writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)


def _cell(value: str | int | float | None) -> str:
    """Format one value of a table."""
    if value is None:
        return ""
    return cell(value) if isinstance(value, str) else f"{value:.9g}"
