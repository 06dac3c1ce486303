"""`--study` on `live` and `replay`: turn a protocol's options into the values that those commands take."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from streamscore.cli.detach import LAUNCH_VARIABLE, detached
from streamscore.cli.options import option
from streamscore.cli.parsing import UsageError
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import listing

if TYPE_CHECKING:
    from streamscore.engine.plan import Plan
    from streamscore.study.protocol import Options
    from streamscore.study.session import Session

STUDY = "A night of a study"  # A section of `--help`.

Study = Annotated[Path | None, option("--study", "FOLDER", STUDY, "Take every option from this study's protocol.")]
Subject = Annotated[str | None, option("--subject", "CODE", STUDY, "The subject's code: letters and digits.")]
SessionNumber = Annotated[int | None, option("--session", "N", STUDY, "The subject's night, counted from 1.", min=1)]

Values = dict[str, Any]
"""The values of a command's parameters, by the names that the command's function has for them."""

# The options that a protocol cannot hold, and those that a night of a study cannot be given, each with the reason.
NOT_IN_PROTOCOL = {
    "record": "the study names the recording itself",
    "force": "a study's night is never overwritten",
    **dict.fromkeys(("study", "subject", "session", "resume", "help"), "it belongs on the command line"),
}
NOT_WITH_STUDY = {
    "trigger": "the rules come from study.toml",
    **{key: NOT_IN_PROTOCOL[key] for key in ("record", "force")},
}
# The options whose values are files in the study's folder. A model may also be a name.
FILES_TO_WRITE, FILES_TO_READ = ("out", "log", "cues", "events", "save-model"), ("truth", "model")


@contextmanager
def study_night(context: Any, given: Values) -> Iterator["Callable[[Plan], Plan] | None"]:
    """Run a command as a night of a study, if it was given `--study`.

    Parameters
    ----------
    context : typer.Context
        The context of `live` or `replay`.
    given : dict
        The command's values. The protocol's are added, except where the command line has its own.

    Yields
    ------
    callable or None
        A function that adds the study's files and rules to the night's plan.
    """
    named = [given[name] is not None for name in ("study", "subject", "session")]
    if not any(named):
        yield None
        return
    if not all(named):
        raise StreamscoreError("A study's night needs --study, --subject and --session. Give all three.")
    for name, reason in NOT_WITH_STUDY.items():
        if given[name]:
            raise StreamscoreError(f"--{name} cannot be used with --study: {reason}. Leave it out.")
    from streamscore.study.session import Session

    session = Session(Path(given["study"]), given["subject"], given["session"], given["resume"])
    live = context.find_root().command.get_command(context, "live")
    by_table = {table: _values(live, session, table, options) for table, options in session.protocol.tables.items()}
    _check_rules(session, by_table)
    wants_to_detach = "detach" in given and any(values.get("detach") for values in (given, *by_table.values()))
    if wants_to_detach and LAUNCH_VARIABLE not in os.environ:
        detached()  # The process in the background comes this way again, and only that one takes the night.
    with session.running() as arm:
        _add_values(context, given, by_table["night"] | by_table[f"arms.{arm}"], session)
        if wants_to_detach:
            given["detach"] = True
        yield partial(session.plan_in, arm)


def _values(live: Any, session: "Session", table: str, options: "Options") -> Values:
    """Convert one table's options as the command `live` would, and refuse any that it would refuse."""
    from streamscore.study.protocol import TRIGGER, ProtocolError, suggestion

    parameters = {flag.lstrip("-"): each for each in live.params for flag in each.opts}
    parameters["stream"] = parameters.pop("streams")
    values: Values = {}
    for key, written in options.items():
        try:
            if key in NOT_IN_PROTOCOL:
                raise StreamscoreError(f"{NOT_IN_PROTOCOL[key]}. Remove it.")
            if key not in parameters:
                known = [name for name in parameters if name not in NOT_IN_PROTOCOL]
                raise StreamscoreError(f"`live` has no such option. {suggestion(key, known)}")
            if key != TRIGGER:
                values[parameters[key].name] = value = _value(live, session, key, parameters[key], written)
                _check_value(key, value)
        except UsageError as error:
            raise ProtocolError(session.protocol.path, f"{table}.{key}", error.format_message()) from None
        except StreamscoreError as error:
            raise ProtocolError(session.protocol.path, f"{table}.{key}", str(error)) from None
    return values


def _value(live: Any, session: "Session", key: str, parameter: Any, written: Any) -> Any:
    """Convert the value of one option."""
    from streamscore.study.protocol import as_list
    from streamscore.study.rules import filled_in

    if getattr(parameter, "is_flag", False):
        if not isinstance(written, bool):
            raise StreamscoreError("write true or false, without quotes.")
        return written
    items = as_list(written)
    if any(isinstance(item, bool) for item in items):
        raise StreamscoreError(f"this takes a value such as {parameter.metavar}, not true or false.")
    if len(items) != 1 and (not parameter.multiple or key == "bed"):
        raise StreamscoreError("a night has one of these. Give a single value.")
    texts, study = [filled_in(str(item), session.paths) for item in items], session.paths.study
    if key in FILES_TO_WRITE or key in FILES_TO_READ:
        texts = [os.path.join(study, text) if key != "model" or (study / text).is_file() else text for text in texts]  # noqa: PTH118
    arguments = ["--", *texts] if key == "stream" else [f"--{key}={text}" for text in texts]
    value = live.make_context("live", arguments).params[parameter.name]
    return Path(value) if key in ("log", "cues", "events", "save-model", "truth") else value


def _check_value(key: str, value: Any) -> None:
    """Refuse now a value that the run would refuse only if the night fell in this arm."""
    from streamscore.cli.running import next_moment, seconds_in
    from streamscore.core.units import check_unit
    from streamscore.cues.tables import check_table
    from streamscore.engine.bed_channels import parse_beds
    from streamscore.methods.store import load_model
    from streamscore.outputs.results import check_format

    checks: dict[str, Callable[[Any], object]] = {
        "for": seconds_in,
        "until": lambda text: next_moment(text, datetime.now()),
        "unit": check_unit,
        "model": load_model,
        "bed": parse_beds,
        "cues": lambda path: check_table(path, "cues"),
        "events": lambda path: check_table(path, "events"),
        "out": lambda texts: [check_format(Path(text)) for text in texts if Path(text).suffix],
        "truth": _check_exists,
    }
    if key in checks:
        checks[key](value)


def _check_exists(path: Path) -> None:
    """Refuse a file to read that is not there."""
    if not path.is_file():
        raise StreamscoreError(f"there is no file {path}. Check the name.")


def _check_rules(session: "Session", by_table: dict[str, Values]) -> None:
    """Refuse a rule of any arm that names a stage that the model lacks, or a sound that cannot be played."""
    from streamscore.cues.sounds import load_sounds
    from streamscore.methods.store import load_model
    from streamscore.study.protocol import TRIGGER, ProtocolError, as_list

    common = len(as_list(session.protocol.night.get(TRIGGER, [])))
    for arm, rules in session.rules.items():
        model = load_model((by_table["night"] | by_table[f"arms.{arm}"]).get("model", "default"))
        for place, rule in enumerate(rules):
            try:
                rule.check_stages(model.stages)
                if rule.sound:
                    load_sounds(rule.sound)
            except StreamscoreError as error:
                table = "night" if place < common else f"arms.{arm}"
                raise ProtocolError(session.protocol.path, f"{table}.{TRIGGER}", str(error)) from None


def _add_values(context: Any, given: Values, from_protocol: Values, session: "Session") -> None:
    """Put the protocol's values into `given`. `replay` passes over those that only a live night has."""
    from streamscore.study.protocol import as_list

    replaced = []
    for parameter in (each for each in context.command.params if each.name in from_protocol):
        name, value = parameter.name, from_protocol[parameter.name]
        if context.get_parameter_source(name).name != "COMMANDLINE" or given[name] in (None, [], ()):
            given[name] = value
        elif name == "out":
            given[name] = [*value, *given[name]]
        elif given[name] != value and list(map(str, as_list(given[name]))) != list(map(str, as_list(value))):
            replaced.append(f"{parameter.opts[0]} {' '.join(map(str, as_list(given[name])))}")
    if replaced:
        session.notices.append(f"The command line replaces the protocol's value: {listing(replaced)}.")
    if len(given.get("streams") or ()) > 1 or len(given["beds"] or ()) > 1:
        raise StreamscoreError("A study's night has one subject. Name one stream, and one --bed at most.")
    for name in ("out", "log", "cues", "events", "save_model"):
        for path in as_list(from_protocol.get(name, ())):
            Path(path).parent.mkdir(parents=True, exist_ok=True)
