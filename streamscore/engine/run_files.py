"""Open the files that a plan names, and save the model at the end of the night."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from streamscore.core.command import Action
from streamscore.core.errors import ERROR_LOG, StreamscoreError
from streamscore.core.event import Event
from streamscore.core.files import claim
from streamscore.core.provenance import Provenance
from streamscore.core.text import printable
from streamscore.core.watched_file import unused_name
from streamscore.engine.notifier import Notifier
from streamscore.engine.plan import Plan
from streamscore.engine.resume import EarlierRun
from streamscore.methods.store import save_model
from streamscore.outputs.journal import Journal
from streamscore.outputs.recorder import Recorder, recording_paths
from streamscore.outputs.table import EventLog, Table
from streamscore.pipeline.scorer import Scorer
from streamscore.review.file import review_path
from streamscore.sources.base import Source
from streamscore.sources.journal import read_journal


@contextmanager
def open_log(path: Path, notifier: Notifier) -> Iterator[None]:
    """Add the log to a bed's outputs, and copy the traceback of every caught error to it while the block lasts.

    Parameters
    ----------
    path : Path
        The log. Lines are added to what it holds.
    notifier : Notifier
        The bed's notifier.
    """
    log = EventLog(Path(path), say=notifier.say)
    notifier.outputs.add_log(log)
    handler = _TracebackHandler(log, Path(path), notifier)
    ERROR_LOG.addHandler(handler)
    try:
        yield
    finally:
        ERROR_LOG.removeHandler(handler)


class _TracebackHandler(logging.Handler):
    """Sends each line of a traceback to a bed's log, and to no other output."""

    def __init__(self, log: EventLog, path: Path, notifier: Notifier) -> None:
        super().__init__()
        self._log = log
        self._path = path
        self._notifier = notifier

    def emit(self, record: logging.LogRecord) -> None:
        for line in self.format(record).splitlines():
            event = Event(self._notifier.seconds, printable(line))
            if not self._notifier.outputs.event_to(self._log, event):  # The source closes after the log.
                with suppress(OSError):
                    reopened = EventLog(self._path)
                    reopened.event(event)
                    reopened.close(())


def open_journals(plan: Plan, resumed: bool, notifier: Notifier) -> list[Journal]:
    """Make the outputs that store a night's commands.

    Parameters
    ----------
    plan : Plan
        The bed's plan.
    resumed : bool
        Whether the night goes on from an earlier run. If it does not, a journal that exists belongs to another night.
        When the night begins, that journal is removed, or is renamed if it holds a note.
    notifier : Notifier
        The bed's notifier.

    Returns
    -------
    list of Journal
        One for each of the plan's `journal_paths`.
    """
    return [Journal(path, notifier.say, None if resumed else partial(_set_aside, path)) for path in plan.journal_paths]


def _set_aside(journal: Path) -> None:
    if any(command.action is Action.NOTE for command in read_journal(journal).commands):
        journal.rename(unused_name(journal, "earlier"))
    elif journal.is_file():
        journal.unlink()


def open_files(plan: Plan, source: Source, scorer: Scorer, earlier: EarlierRun, notifier: Notifier) -> Recorder | None:
    """Add the results files and the recording to a bed's outputs. Anything is refused before a file is touched.

    Parameters
    ----------
    plan : Plan
        The bed's plan.
    source : Source
        The open source.
    scorer : Scorer
        The bed's scorer.
    earlier : EarlierRun
        What an earlier run left in these files.
    notifier : Notifier
        The bed's notifier.

    Returns
    -------
    Recorder or None
        The recorder, if the plan has a recording.
    """
    for path in plan.output_paths:
        if path.is_file():  # It may have appeared while the run waited for its stream.
            claim(path, plan.force or plan.resume)
    made_by = scorer.provenance

    def present_provenance() -> Provenance:
        return replace(made_by, time=source.assumed)

    recorder = None
    if plan.record:
        recorder = Recorder(
            plan.record,
            source.rate,
            source.channels,
            plan.choice.unit,
            notifier.say,
            own_rates=source.own_rates,
            made_by=made_by,
            get_clock=lambda: source.clock,
        )
        if earlier.path:
            recorder.resume(earlier.path)
    feature_names = scorer.feature_names if plan.features else ()
    for path in plan.results_paths:
        kept = earlier.rows.get(path, [])
        notifier.outputs.add(Table(path, plan.model.stages, feature_names, kept, present_provenance, say=notifier.say))
    if plan.record and recorder:
        for path in recording_paths(plan.record):  # An old file under the other name would pass for this night's.
            if path != earlier.path and path.is_file():
                path.unlink()
        corrections = review_path(plan.record)
        if corrections.is_file() and not earlier:  # They belong to the night that is being overwritten.
            corrections.rename(unused_name(corrections, "earlier"))
        source.set_sample_callbacks(late=recorder.mend)
        notifier.outputs.add(recorder)
    return recorder


def save_learnt_model(plan: Plan, scorer: Scorer, notifier: Notifier) -> None:
    """Save what the model of `scorer` has learnt, if the `plan` asks for that. A failure goes to the `notifier`."""
    if not (path := plan.save_model):
        return
    try:
        if model := scorer.stager.learnt():
            save_model(model, path)
        else:
            notifier.report(str(path), f"{path} was not written, since the model has learnt nothing in this run")
    except StreamscoreError as error:
        notifier.report(str(path), str(error).rstrip("."))
