"""The options that `live` and `replay` share, in one list."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from functools import wraps
from typing import TYPE_CHECKING, Any

from typer import Context

from streamscore.cli import options
from streamscore.cli.page import Listen, Web
from streamscore.cli.scoring import chosen_model, results_paths
from streamscore.cli.study_options import SessionNumber, Study, Subject, study_night
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable

if TYPE_CHECKING:
    from streamscore.engine.bed_channels import BedChannels
    from streamscore.engine.plan import Plan

SECONDS_PER_UNIT = {"h": 3600, "min": 60, "m": 60, "s": 1}


@dataclass(frozen=True)
class RunOptions:
    """The shared options as the user gave them. `streamscore.cli.options` describes each."""

    out: options.Out = None
    features: options.Features = False
    record: options.Record = None
    log: options.Log = None
    resume: options.Resume = False
    force: options.Force = False
    eeg: options.Eeg = None
    eog: options.Eog = None
    emg: options.Emg = None
    spares: options.Spares = None
    unit: options.Unit = None
    invert: options.Invert = False
    beds: options.Beds = None
    others: options.With = None
    model: options.ModelName = "default"
    no_filter: options.NoFilter = False
    learn_minutes: options.LearnMinutes = None
    trigger: options.Trigger = None
    cues: options.Cues = None
    events: options.Events = None
    plain: options.PlainLines = False
    web: Web = False
    listen: Listen = None
    on_alarm: options.OnAlarm = None
    publish: options.Publish = False
    truth: options.Truth = None
    codes: options.Codes = None
    times: options.Times = None
    epochs: options.Epochs = None
    study: Study = None
    subject: Subject = None
    session: SessionNumber = None
    complete_plan: "Callable[[Plan], Plan] | None" = (
        None  # This is no option. A study adds its files and rules with it.
    )

    def plan(self, stream: str | None = None) -> "Plan":
        """Return the plan that the options describe. `stream` is the one to score in an XDF file."""
        from streamscore.cues import Rule
        from streamscore.engine.plan import Plan
        from streamscore.sources.file import StreamChoice

        plan = Plan(
            chosen_model(self.model, self.no_filter, self.learn_minutes),
            StreamChoice(self.eeg, self.eog, self.emg, self.unit, stream, tuple(self.others or ()), spares=self.spares),
            features=self.features,
            record=self.record,
            log=self.log,
            force=self.force,
            resume=self.resume,
            epochs=self.epochs,
            publish=self.publish,
            triggers=tuple(map(Rule.parse, self.trigger or ())),
            events=self.events,
            cues=self.cues,
            invert=self.invert,
            on_alarm=tuple(self.on_alarm or ()),
        )
        plan = plan.with_results(results_paths(self.out))
        return self.complete_plan(plan) if self.complete_plan else plan

    def bed_channels(self) -> "BedChannels":
        """Return the labels of each `--bed`, by its name."""
        from streamscore.engine.bed_channels import parse_beds

        beds = parse_beds(self.beds or ())
        if self.truth and len(beds) > 1:
            raise StreamscoreError("--truth is the hypnogram of one night. Give one --bed, or leave it out.")
        return beds


def plans_for_channels(plan: "Plan", beds: "BedChannels") -> list["Plan"]:
    """Return a copy of `plan` for each of the `beds`, with that bed's own files, rules and leads."""
    from streamscore.engine.bed_channels import choices_for_beds

    pairs = zip(plan.for_beds(list(beds)), choices_for_beds(plan.choice, beds), strict=True)
    return [replace(bed_plan, choice=choice) for bed_plan, choice in pairs]


def with_run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a `command` the shared options after its own. It receives them together, as its argument `run`."""

    shared = [each for each in inspect.signature(RunOptions).parameters.values() if each.name != "complete_plan"]

    @wraps(command)
    def with_all_options(context: Context, **given: Any) -> None:
        with study_night(context, given) as complete_plan:
            run = RunOptions(**{each.name: given.pop(each.name) for each in shared}, complete_plan=complete_plan)
            command(run=run, **given)

    # Typer finds a command's options in its signature and its annotations.
    own = [each for each in inspect.signature(command).parameters.values() if each.name != "run"]
    parameters = [inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=Context), *own, *shared]
    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])
    with_all_options.__signature__ = signature  # type: ignore[attr-defined]
    with_all_options.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_all_options


def seconds_in(text: str) -> float:
    """Return the seconds in the `text` of `--for`, such as `9h` or `7h30m`."""
    text = text.strip().lower()
    part = r"(\d+\.?\d*) ?(h|min|m|s) ?"
    seconds = sum(float(number) * SECONDS_PER_UNIT[unit] for number, unit in re.findall(part, text))
    if not (seconds and re.fullmatch(f"(?:{part})+", text)):
        raise StreamscoreError(f"--for cannot be '{printable(text)}'. Give a length with its unit, like 9h or 7h30m.")
    return seconds


def next_moment(text: str, now: datetime) -> float:
    """Return the Unix time at which the clock first shows the `text` of `--until` after `now`."""
    try:
        hour, minute, *second = map(int, text.split(":", 2))
        moment = datetime.combine(now.date(), time(hour, minute, second[0] if second else 0))
    except (ValueError, OverflowError):
        raise StreamscoreError(f"--until cannot be '{printable(text)}'. Give a time of day, like 07:30.") from None
    if moment <= now:
        moment += timedelta(days=1)
    return moment.timestamp()
