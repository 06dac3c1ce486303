"""Read a study's protocol, `study.toml`, and refuse a mistake in its structure."""

import difflib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import listing, printable
from streamscore.sources.documents import read_toml

DESIGNS = CROSSOVER, PARALLEL = ("crossover", "parallel")
KEYS = ("name", "design", "blind", "night", "arms")
MOST_CROSSOVER_ARMS = 6  # Every order of the arms is considered for each subject, and 6 arms have 720 orders.
NIGHT, TRIGGER = "night", "trigger"

Options = dict[str, Any]
"""Options of `live` by their names, with dashes between the words and none in front."""


class ProtocolError(StreamscoreError):
    """A mistake in a protocol.

    Parameters
    ----------
    path : Path
        The file.
    key : str
        The key whose value is wrong, such as `arms.sham.trigger`.
    problem : str
        What is wrong, and the remedy.
    """

    def __init__(self, path: Path, key: str, problem: str) -> None:
        super().__init__(f"{printable(path.name)}, {printable(key)}: {problem}")


@dataclass(frozen=True)
class Protocol:
    """The content of a `study.toml`.

    Attributes
    ----------
    path : Path
        The file that it was read from.
    name : str
        The study's name.
    design : str
        `crossover` or `parallel`.
    blind : bool
        Whether the arms are hidden from the operator and the scorer.
    night : dict
        The options of every night.
    arms : dict of str to dict
        The further options of each arm.
    """

    path: Path
    name: str
    design: str
    blind: bool
    night: Options
    arms: dict[str, Options]

    @classmethod
    def read(cls, path: Path) -> "Protocol":
        """Read the file `path`. The options' values are checked later, by the command that they are for."""
        content = read_toml(path)
        for key in content.keys() - set(KEYS):
            raise ProtocolError(path, key, f"there is no such key. {suggestion(key, KEYS)} Options go under [night].")
        name, design, blind = content.get("name"), content.get("design"), content.get("blind", False)
        if not isinstance(name, str) or not name.strip():
            raise ProtocolError(path, "name", 'the study needs a name. Write one in quotes, as in name = "clicks".')
        if design not in DESIGNS:
            raise ProtocolError(path, "design", f'write design = "{CROSSOVER}" or design = "{PARALLEL}".')
        if not isinstance(blind, bool):
            raise ProtocolError(path, "blind", "write true or false, without quotes.")
        arms = content.get("arms")
        if not isinstance(arms, dict) or not arms:
            raise ProtocolError(path, "arms", "the study has no arm. Add a table for each, such as [arms.sham].")
        if design == CROSSOVER and len(arms) > MOST_CROSSOVER_ARMS:
            raise ProtocolError(path, "arms", f"a crossover can have {MOST_CROSSOVER_ARMS} arms. Remove some.")
        for arm in arms:
            if not re.fullmatch(r"\w[\w-]{0,39}", arm):
                raise ProtocolError(path, f"arms.{arm}", "name an arm with at most 40 letters, digits and dashes.")
        options = {arm: _options(path, f"arms.{arm}", table) for arm, table in arms.items()}
        return cls(path, name.strip(), design, blind, _options(path, NIGHT, content.get(NIGHT, {})), options)

    @property
    def tables(self) -> dict[str, Options]:
        """The options of every night and those of each arm, by the key of their table."""
        return {NIGHT: self.night, **{f"arms.{arm}": options for arm, options in self.arms.items()}}

    def options_of(self, arm: str) -> Options:
        """Return all options of a night in `arm`. The arm's replace the common ones, but its triggers are added."""
        options = self.night | self.arms[arm]
        options[TRIGGER] = [*as_list(self.night.get(TRIGGER, [])), *as_list(self.arms[arm].get(TRIGGER, []))]
        return options

    def changes_since(self, earlier: "Protocol") -> list[str]:
        """Return the keys whose values differ from those in the `earlier` protocol."""
        now, before = self._by_key(), earlier._by_key()
        return [key for key in {**before, **now} if now.get(key) != before.get(key)]

    def _by_key(self) -> dict[str, Any]:
        """Return every value under its full key."""
        values: dict[str, Any] = {"name": self.name, "design": self.design, "blind": self.blind}
        values["arms"] = sorted(self.arms)
        for table, options in self.tables.items():
            values |= {f"{table}.{key}": value for key, value in options.items()}
        return values


def as_list(value: Any) -> list[Any]:
    """Return an option's `value` as a list, also if it was written as a single value."""
    return list(value) if isinstance(value, list | tuple) else [value]


def suggestion(wrong: str, known: Collection[str]) -> str:
    """Name the `known` keys that are most like the `wrong` one, or else a few of them."""
    if close := difflib.get_close_matches(wrong.lower(), list(known), 3):
        return f"Did you mean {' or '.join(close)}?"
    return f"The keys are {listing(known, 8)}."


def _options(path: Path, key: str, table: Any) -> Options:
    """Check the shape of one table of options, and spell its keys as the command line does."""
    if not isinstance(table, Mapping):
        raise ProtocolError(path, key, f"this must be a table of options. Begin it with the line [{printable(key)}].")
    options: Options = {}
    for name, value in table.items():
        if not all(isinstance(each, str | int | float) for each in as_list(value)):
            raise ProtocolError(
                path, f"{key}.{name}", "write a number, true, false, text in quotes, or a list of those."
            )
        spelled = name.lstrip("-").replace("_", "-")
        if spelled in options:
            raise ProtocolError(path, f"{key}.{name}", "this option is given twice. Remove one.")
        options[spelled] = value
    return options
