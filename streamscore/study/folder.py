"""A study's folder: where each file lies, which nights it holds, and whether it is still blind."""

import json
import re
from dataclasses import dataclass
from datetime import datetime
from importlib.resources import files
from pathlib import Path

from streamscore.core.errors import StreamscoreError
from streamscore.core.files import replacing
from streamscore.core.locks import check_free
from streamscore.core.text import printable
from streamscore.cues.blinding import Blinding
from streamscore.outputs.recorder import existing_recording
from streamscore.review.file import account_name
from streamscore.sources.documents import parse_json
from streamscore.sources.text import read_text
from streamscore.study import bids
from streamscore.study.allotment import Allotment
from streamscore.study.protocol import Protocol

PROTOCOL_NAME = "study.toml"
SEALED_NOTICE = """\
This folder holds everything that tells the arms of the study apart.
If you run or score its nights, do not open these files. `streamscore study unblind` opens them, and notes when.
"""


@dataclass(frozen=True)
class NightPaths:
    """The files of one night.

    Attributes
    ----------
    study : Path
        The study's folder.
    subject : str
        The subject's code.
    session : int
        The number of the session.
    """

    study: Path
    subject: str
    session: int

    @property
    def name(self) -> str:
        """The night's name, such as `sub-07_ses-2`."""
        return f"sub-{self.subject}_ses-{self.session}"

    @property
    def folder(self) -> Path:
        """The folder of the recording."""
        return self.study / "bids" / f"sub-{self.subject}" / f"ses-{self.session}" / "eeg"

    @property
    def sealed(self) -> Path:
        """The path of the night's sealed files, without their endings."""
        return self.study / "sealed" / self.name

    @property
    def recording(self) -> Path | None:
        """The recording as EDF or as BDF, or None if nothing has been recorded."""
        return existing_recording(self.file("eeg.edf"))

    def file(self, ending: str) -> Path:
        """Return the path of the file beside the recording that has this `ending`, such as `events.tsv`."""
        return self.folder / f"{self.name}_task-{bids.TASK}_{ending}"


@dataclass(frozen=True)
class StudyNight:
    """A night that has been run, as far as it may be known.

    Attributes
    ----------
    recording : Path
        The recording.
    name : str
        The night's name.
    labels : dict
        Its `subject`, its `session`, and its `arm` unless the study is still blind.
    cue_table : Path or None
        Its sealed cue table, once the study has been unblinded.
    """

    recording: Path
    name: str
    labels: dict[str, str | int]
    cue_table: Path | None


class StudyFolder:
    """The folder that holds `study.toml`, `bids/` and `sealed/`.

    Parameters
    ----------
    path : Path
        The folder, or its `study.toml`.

    Attributes
    ----------
    allotment : Allotment
        The subjects' arms.
    """

    def __init__(self, path: Path) -> None:
        self.path = (path.parent if path.name == PROTOCOL_NAME else path).absolute()
        self.protocol_path, self.bids, self.sealed = (self.path / name for name in (PROTOCOL_NAME, "bids", "sealed"))
        if not self.is_study(self.path):
            raise StreamscoreError(
                f"{printable(str(path))} holds no {PROTOCOL_NAME}. Check the name, or run `streamscore study new`."
            )
        self.allotment = Allotment(self.sealed / "allotment.json")
        self._unblinding = self.sealed / "unblinded.json"

    @staticmethod
    def is_study(folder: Path) -> bool:
        """Whether `folder` holds a protocol."""
        return (folder / PROTOCOL_NAME).is_file()

    @classmethod
    def create(cls, folder: Path) -> "StudyFolder":
        """Write an example protocol into `folder`, which is created if need be."""
        if (folder / PROTOCOL_NAME).exists():
            raise StreamscoreError(f"{folder / PROTOCOL_NAME} exists already. Edit it, or choose another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        example = files(__package__).joinpath("example.toml").read_text(encoding="utf-8")
        with replacing(folder / PROTOCOL_NAME) as draft:
            draft.write_text(example, encoding="utf-8")
        study = cls(folder)
        study.make_folders()
        return study

    def make_folders(self) -> None:
        """Create `bids/` and `sealed/`, if they are not there."""
        self.bids.mkdir(exist_ok=True)
        self.sealed.mkdir(exist_ok=True)
        if not (self.sealed / "README.txt").exists():
            (self.sealed / "README.txt").write_text(SEALED_NOTICE, encoding="utf-8")

    def paths(self) -> list[NightPaths]:
        """List the files of every night that has a folder, by subject and session."""
        names = (folder.relative_to(self.bids).as_posix() for folder in self.bids.glob("sub-*/ses-*/eeg"))
        matches = filter(None, (re.fullmatch(r"sub-([A-Za-z0-9]+)/ses-([1-9][0-9]*)/eeg", name) for name in names))
        return [NightPaths(self.path, *night) for night in sorted((match[1], int(match[2])) for match in matches)]

    @property
    def unblinded(self) -> str:
        """When and by whom the study was unblinded, as words. Empty if it has not been."""
        if not self._unblinding.exists():
            return ""
        note = parse_json(self._unblinding.name, read_text(self._unblinding))
        note = note if isinstance(note, dict) else {}
        return printable(f"at {note.get('when')} by {note.get('who')}")

    @property
    def is_blind(self) -> bool:
        """Whether the arms are still hidden. That goes by the protocol of each night, not by today's."""
        if self.unblinded:
            return False
        copies = (night.file("protocol.toml") for night in self.paths())
        return any(self.sealed.glob("*_rules.json")) or any(
            Protocol.read(copy).blind for copy in copies if copy.exists()
        )

    def nights(self) -> list[StudyNight]:
        """List the nights that were run. One whose recording is missing is listed too, so that it is not overlooked."""
        is_blind, nights = self.is_blind, []
        for night in self.paths():
            labels: dict[str, str | int] = {"subject": night.subject, "session": night.session}
            table = Blinding(night.sealed, ()).cue_table
            if not is_blind and (arm := self.allotment.arm(night.subject, night.session)):
                labels["arm"] = arm
            recording = night.recording or night.file("eeg.edf")
            nights.append(StudyNight(recording, night.name, labels, table if table.exists() and not is_blind else None))
        return nights

    def describe(self, night: NightPaths) -> None:
        """Bring the BIDS files that describe `night` up to date, if it has a recording."""
        if recording := night.recording:
            arm = None if self.is_blind else self.allotment.arm(night.subject, night.session)
            bids.describe_night(self.bids, recording, arm)

    def unblind(self) -> None:
        """Open the sealed records to `summary` and to the data set, and note the first time that this is done."""
        nights = self.paths()
        if not nights:
            raise StreamscoreError("The study has no night yet, so there is nothing to unblind.")
        for night in nights:
            try:
                check_free(night.file("eeg.edf"))
            except StreamscoreError:
                raise StreamscoreError(f"{night.name} is still running. Unblind the study when it has ended.") from None
        if self.is_blind:
            when = datetime.now().astimezone().isoformat(timespec="seconds")
            note = {"format": 1, "when": when, "who": account_name(), "nights": [night.name for night in nights]}
            with replacing(self._unblinding) as draft:
                draft.write_text(json.dumps(note, indent=1) + "\n", encoding="utf-8")
        for night in nights:
            self.describe(night)
