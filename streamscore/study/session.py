"""One night of a study: its protocol, its arm and its files, from the start of its run to the end."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from streamscore.core.errors import StreamscoreError
from streamscore.core.files import replacing
from streamscore.core.locks import check_free, locked
from streamscore.core.text import counted, listing, printable
from streamscore.cues.blinding import Blinding
from streamscore.engine.plan import Plan
from streamscore.study import bids
from streamscore.study.folder import NightPaths, StudyFolder
from streamscore.study.protocol import CROSSOVER, Protocol
from streamscore.study.rules import check_blinding, rules_of_arms

LONGEST_CODE = 40  # Characters of a subject's code, which goes into every file's name.


class Session:
    """The night that a subject has in one session of a study. Nothing is written until it is `running`.

    Parameters
    ----------
    folder : Path
        The study's folder.
    subject : str
        The subject's code: letters and digits, with or without BIDS's `sub-`.
    number : int
        The session, counted from 1.
    resume : bool
        Whether the night was cut short and goes on. It then goes by its own copy of the protocol.

    Attributes
    ----------
    paths : NightPaths
        The night's files.
    protocol : Protocol
        The protocol that the night goes by.
    rules : dict of str to tuple of Rule
        The rules of each arm.
    notices : list of str
        What the operator is told when the run begins.
    """

    def __init__(self, folder: Path, subject: str, number: int, resume: bool) -> None:
        self._study = StudyFolder(folder)
        self.paths = NightPaths(self._study.path, self._checked_code(subject), number)
        self.protocol = Protocol.read(self._study.protocol_path)
        self.notices: list[str] = []
        self._own_copy = self.paths.file("protocol.toml")
        self._is_resumed = resume and self._own_copy.exists()
        if self._is_resumed:
            self._go_by_own_copy()
        else:
            self._point_out_changes()
        if not resume and (self.paths.recording or self.paths.file("events.tsv").exists()):
            raise StreamscoreError(
                f"{self.paths.name} exists already, and is never overwritten. "
                "Check --subject and --session, or go on with that night by adding --resume."
            )
        if self.protocol.design == CROSSOVER and number > len(self.protocol.arms):
            raise StreamscoreError(
                f"This crossover has {counted(len(self.protocol.arms), 'session')}, one for each arm. Check --session."
            )
        self.rules = rules_of_arms(self.protocol, self.paths)
        self._blinding = Blinding(self.paths.sealed, tuple(self.rules.values())) if self.protocol.blind else None
        if self._blinding:
            self.notices += check_blinding(self.protocol, self._blinding)
        if unblinded := self._study.unblinded:
            self.notices.append(f"This study was unblinded {unblinded}.")

    @contextmanager
    def running(self) -> Iterator[str]:
        """Allot the arm, and make the night's folder. When the `with` block ends, describe the night for BIDS.

        Yields
        ------
        str
            The night's arm.
        """
        study, paths = self._study, self.paths
        study.make_folders()
        with locked(paths.sealed):
            is_new = not paths.folder.exists()
            bids.describe_data_set(study.bids, self.protocol.name)
            self._describe_nights_that_were_killed()
            study.allotment.allot(self.protocol, paths.subject, self._has_begun, self._make_folder)
            try:
                yield study.allotment.arm(paths.subject, paths.session) or ""
            finally:
                if is_new and not self._has_data():
                    self._remove_folder()
                study.describe(paths)

    def plan_in(self, arm: str, plan: Plan) -> Plan:
        """Complete `plan`, which has the night's options, with the study's files and the rules of `arm`."""
        paths, rules = self.paths, self.rules[arm]
        if self._blinding:
            rules = self._blinding.rules_to_run(rules)
        in_arm = "blind" if self._blinding or self._study.is_blind else f"arm {arm}"
        title = f"Study {printable(self.protocol.name)}: subject {paths.subject}, session {paths.session}, {in_arm}"
        return replace(
            plan.with_results([paths.file("events.tsv"), *plan.results_paths]),
            record=paths.file("eeg.edf"),
            log=plan.log or paths.file("log.txt"),
            cues=(plan.cues or paths.file("cues.csv")) if rules else None,
            triggers=rules,
            blinding=self._blinding,
            notices=(*plan.notices, title, *self.notices),
        )

    def _checked_code(self, subject: str) -> str:
        """Return the subject's code, unless BIDS does not allow it, or it looks like a slip for another subject's."""
        code = subject.removeprefix("sub-")
        if not re.fullmatch(rf"[A-Za-z0-9]{{1,{LONGEST_CODE}}}", code):
            raise StreamscoreError(f"--subject cannot be '{printable(subject)[:60]}'. Use only letters and digits.")
        for other in {night.subject for night in self._study.paths()} - {code}:
            if other.lower().lstrip("0") == code.lower().lstrip("0"):
                raise StreamscoreError(f"The study has a subject {other}. Give that code, or one that is unlike it.")
        return code

    def _go_by_own_copy(self) -> None:
        """Take the protocol that the night began with, and say so if the study's has changed since."""
        current, self.protocol = self.protocol, Protocol.read(self._own_copy)
        if changes := current.changes_since(self.protocol):
            self.notices.append(
                f"The protocol has changed since this night began: {listing(changes)}. The night keeps its own copy."
            )

    def _point_out_changes(self) -> None:
        """Say what differs from the protocol of the night that was begun last."""
        copies = {night.name: night.file("protocol.toml") for night in self._study.paths() if night != self.paths}
        begun = {name: copy.stat().st_mtime for name, copy in copies.items() if copy.exists()}
        if begun:
            latest = max(begun, key=begun.__getitem__)
            if changes := self.protocol.changes_since(Protocol.read(copies[latest])):
                self.notices.append(f"The protocol has changed since {latest}: {listing(changes)}.")

    def _describe_nights_that_were_killed(self) -> None:
        """Write the sidecars that a run which was killed could not. A fault in another night must not stop this one."""
        for night in self._study.paths():
            if not night.file("eeg.json").exists():
                with suppress(ValueError, OSError):
                    check_free(night.sealed)
                    self._study.describe(night)

    def _has_begun(self, subject: str) -> bool:
        """Whether `subject` has a night in the data set."""
        return any(night.subject == subject for night in self._study.paths())

    def _make_folder(self) -> None:
        """Create the night's folder, with a copy of the protocol."""
        self.paths.folder.mkdir(parents=True, exist_ok=True)
        if not self._is_resumed:
            with replacing(self._own_copy) as draft:
                shutil.copyfile(self.protocol.path, draft)

    def _has_data(self) -> bool:
        """Whether the run got as far as a sample or an epoch."""
        results = self.paths.file("events.tsv")
        return bool(self.paths.recording) or (results.exists() and results.read_bytes().count(b"\n") > 1)

    def _remove_folder(self) -> None:
        """Remove what a run left that failed at its start, so that the night can simply be started again."""
        shutil.rmtree(self.paths.folder)
        for sealed in self._study.sealed.glob(f"{self.paths.name}_*"):
            sealed.unlink()
        with suppress(OSError):  # The subject may have other nights.
            self.paths.folder.parent.rmdir()
            self.paths.folder.parents[1].rmdir()
