"""The options that `live` and `replay` share, in one list."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from datetime import datetime, time, timedelta
from functools import wraps
from typing import TYPE_CHECKING, Any

from streamscore.cli import options
from streamscore.cli.scoring import chosen_model
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable

if TYPE_CHECKING:
    from streamscore.engine.plan import Plan


@dataclass(frozen=True)
class RunOptions:
    """As the user gave them."""

    eeg: options.Eeg = None
    eog: options.Eog = None
    emg: options.Emg = None
    unit: options.Unit = None
    others: options.With = None
    model: options.ModelName = "default"
    no_filter: options.NoFilter = False
    learn_minutes: options.LearnMinutes = None
    out: options.Out = None
    features: options.Features = False
    record: options.Record = None
    log: options.Log = None
    resume: options.Resume = False
    force: options.Force = False
    trigger: options.Trigger = None
    cues: options.Cues = None
    events: options.Events = None
    invert: options.Invert = False
    publish: options.Publish = False
    truth: options.Truth = None
    codes: options.Codes = None
    epochs: options.Epochs = None
    plain: options.PlainLines = False

    def plan(self, stream: str | None = None) -> "Plan":
        """`stream` is the one to score in an XDF file."""
        from streamscore.cues import Rule
        from streamscore.engine.plan import Plan
        from streamscore.sources.file import StreamChoice

        return Plan(
            chosen_model(self.model, self.no_filter, self.learn_minutes),
            StreamChoice(self.eeg, self.eog, self.emg, self.unit, stream, tuple(self.others or ())),
            out=self.out,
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
        )


def with_run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the shared options after its own. It takes them as its argument `run`."""

    @wraps(command)
    def whole(**given: Any) -> None:
        command(run=RunOptions(**{each.name: given.pop(each.name) for each in fields(RunOptions)}), **given)

    own = [each for each in inspect.signature(command).parameters.values() if each.name != "run"]
    parameters = [*own, *inspect.signature(RunOptions).parameters.values()]
    whole.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])  # type: ignore[attr-defined]
    whole.__annotations__ = {each.name: each.annotation for each in parameters}
    return whole


def seconds_in(text: str) -> float:
    """The length in `--for`, such as `9h` or `7h30m`."""
    parts = re.findall(pattern := r"(\d+\.?\d*) ?(h|min|m|s) ?", text := text.strip().lower())
    seconds = sum(float(number) * {"h": 3600, "s": 1}.get(unit, 60) for number, unit in parts)
    if not (seconds and re.fullmatch(f"(?:{pattern})+", text)):
        raise StreamscoreError(f"--for cannot be '{printable(text)}'. Give a length with its unit, like 9h or 7h30m.")
    return seconds


def next_moment(text: str, now: datetime) -> float:
    """The Unix time at which the clock next shows the time in `--until`."""
    try:
        hour, minute, *second = map(int, text.split(":", 2))
        moment = datetime.combine(now.date(), time(hour, minute, sum(second)))
    except (ValueError, OverflowError):
        raise StreamscoreError(f"--until cannot be '{printable(text)}'. Give a time of day, like 07:30.") from None
    return (moment + timedelta(days=moment <= now)).timestamp()
