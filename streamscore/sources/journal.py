"""Read the commands and the rules of a night back from its journal, or from its recording."""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from replay import Annotation
from replay.long_texts import join_texts
from streamscore.core.command import Command, journal_path
from streamscore.sources.text import SMALL_TABLE, read_bytes


@dataclass
class JournalContent:
    """What a journal holds.

    Attributes
    ----------
    commands : list of Command
        The commands, in the order in which they were carried out.
    rules : list of (float, tuple of str)
        For the first run and each resumed one whose rules were written down: its onset in seconds, and its rules.
    """

    commands: list[Command] = field(default_factory=list)
    rules: list[tuple[float, tuple[str, ...]]] = field(default_factory=list)


def read_journal(path: Path) -> JournalContent:
    """Read a journal, passing over any line that is torn or is not understood.

    Parameters
    ----------
    path : Path
        The journal. If there is no such file, the result is empty.

    Returns
    -------
    JournalContent
    """
    content = JournalContent()
    lines = read_bytes(path, SMALL_TABLE).split(b"\n", SMALL_TABLE.lines)[: SMALL_TABLE.lines] if path.is_file() else []
    for line in dict.fromkeys(lines):  # A line is repeated if the disk took it and then reported an error.
        with suppress(ValueError, TypeError, KeyError, OverflowError, RecursionError):
            entry = json.loads(line)
            onset = float(entry["onset"])
            if "rules" in entry:
                content.rules.append((onset, tuple(map(str, entry["rules"]))))
            else:
                clock = datetime.fromisoformat(entry["clock"]).timestamp()
                content.commands.append(Command(entry["command"], entry["argument"], entry["by"], onset, clock))
    return content


def commands_of(file: Path, annotations: Iterable[Annotation] = ()) -> list[Command]:
    """Find the commands that were given during a night.

    Parameters
    ----------
    file : Path
        The night's recording or results file. Its journal is read, if that lies beside it.
    annotations : iterable of Annotation
        The recording's annotations. They add any command that the journal lacks, without its `by` and `clock`.

    Returns
    -------
    list of Command
        In the order of their onsets.
    """
    return merged_commands(read_journal(journal_path(file)).commands, annotations)


def merged_commands(journalled: Iterable[Command], annotations: Iterable[Annotation]) -> list[Command]:
    """Return the `journalled` commands and any others among the `annotations`, in the order of their onsets."""
    commands = list(journalled)
    known = {(command.action, round(command.onset or 0.0, 3)) for command in commands}
    for annotation in join_texts(annotations):
        command = Command.from_text(annotation.text, annotation.onset)
        if command and (command.action, round(annotation.onset, 3)) not in known:
            commands.append(command)
    return sorted(commands, key=lambda command: command.onset or 0.0)
