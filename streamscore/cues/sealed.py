"""The files in which a blind night keeps its true rules and cues."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from streamscore.core.cue import Cue
from streamscore.core.errors import StreamscoreError, describe_error, log_error
from streamscore.core.event import Say
from streamscore.core.files import claim, replacing
from streamscore.core.text import printable
from streamscore.cues.blinding import Blinding
from streamscore.cues.rule import Rule, with_seeds
from streamscore.cues.tables import CueTable, read_cues
from streamscore.cues.timer import Job, Timer
from streamscore.sources.text import SMALL_TABLE, read_bytes

FORMAT = 1  # of the rules file
CLOSE_SECONDS = 10.0  # that the night's other files wait for a sealed table on a disk that does not answer


def read_sealed_rules(blinding: Blinding) -> list[str]:
    """Read the rules that a blind night ran.

    Parameters
    ----------
    blinding : Blinding
        The night's blinding.

    Returns
    -------
    list of str
        The `Rule.words` of each rule.

    Raises
    ------
    StreamscoreError
        If the file is missing or damaged.
    """
    try:
        return [str(words) for words in json.loads(read_bytes(blinding.rules_file, SMALL_TABLE))["rules"]]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise StreamscoreError(
            f"{blinding.rules_file} cannot be read: {describe_error(error)}. Restore the night's sealed files."
        ) from None


class SealedRecord:
    """A blind night's sealed files. Making it checks them, and nothing is written before `open`.

    Parameters
    ----------
    blinding : Blinding
        The night's blinding.
    rules : sequence of Rule
        The rules of the night's arm.
    resume : bool
        Whether to go on with sealed files that exist. The rules must then be those that the files hold.
    force : bool
        Whether a new night may replace sealed files that exist.
    report : callable
        Is given a file's name and a sentence when writing fails, and the name and an empty string when it works again.
    say : callable
        Receives an alarm if another program deletes, moves or replaces the cue table.

    Attributes
    ----------
    rules : tuple of Rule
        The rules to run: the arm's, completed by `Blinding.rules_to_run`, and with their seeds.
    earlier_cues : list of Cue
        The true cues of the night's earlier runs. They are read by `open`.

    Raises
    ------
    StreamscoreError
        If the night cannot start. The message quotes no rule.
    """

    def __init__(
        self,
        blinding: Blinding,
        rules: Sequence[Rule],
        resume: bool,
        force: bool,
        report: Callable[[str, str], object],
        say: Say,
    ) -> None:
        self._blinding, self._report, self._say = blinding, report, say
        self._goes_on = resume and blinding.rules_file.exists()
        earlier_words = read_sealed_rules(blinding) if self._goes_on else []
        self.rules = with_seeds(blinding.rules_to_run(rules), earlier_words)
        if self._goes_on and [rule.words() for rule in self.rules] != earlier_words:
            raise StreamscoreError(
                "The triggers differ from those that this blind night began with. Restore the protocol, and resume."
            )
        for path in (blinding.rules_file, blinding.cue_table):
            claim(path, force or self._goes_on)
        self.earlier_cues: list[Cue] = []
        self._table: CueTable | None = None
        self._failing = False
        self._thread = Timer("the sealed files")

    def open(self, resumed: bool) -> None:
        """Write the rules and open the cue table. `resumed` says that the night's other files go on from a run."""
        blinding = self._blinding
        if resumed and not (self._goes_on and blinding.cue_table.is_file()):
            raise StreamscoreError(
                f"The sealed files {blinding.sealed}_* are missing, so this blind night cannot go on. Restore them."
            )
        if not self._goes_on:
            with replacing(blinding.rules_file) as draft:
                content = {"format": FORMAT, "rules": [rule.words() for rule in self.rules]}
                draft.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
        self._table = CueTable(blinding.cue_table, self._goes_on, self._say)
        if resumed:
            self.earlier_cues = read_cues(blinding.cue_table)

    def add_cue(self, cue: Cue) -> None:
        """Add a row for a true `cue`. The caller does not wait for the disk."""
        if self._table:
            self._thread.soon(partial(self._attempt, partial(self._table.cue, cue)))

    def add_failure(self, seconds: float, text: str) -> None:
        """Log the `text` about a command or callback that failed at this many `seconds` into the night."""
        # No alarm is raised if this fails, since the alarm would show that this arm runs commands.
        with suppress(OSError), self._blinding.failure_log.open("a", encoding="utf-8") as file:
            file.write(f"{seconds:.3f}\t{printable(text)}\n")

    def close(self) -> None:
        """Finish the cue table."""
        if self._table:
            self._thread.soon(partial(self._attempt, self._table.close))
        self._thread.close(CLOSE_SECONDS)

    def _attempt(self, job: Job) -> None:
        name = str(self._blinding.cue_table)
        try:
            job()
        except OSError as error:  # the table keeps the row, and writes it with the next one
            if not self._failing:
                log_error(f"{name} could not be written", error)
                self._report(name, f"Cannot write {name}: {describe_error(error)}")
            self._failing = True
        else:
            if self._failing:
                self._report(name, "")
            self._failing = False
