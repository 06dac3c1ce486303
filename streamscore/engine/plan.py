"""What a run is asked to do."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from streamscore.core.command import journal_path, own_journal_path
from streamscore.core.errors import StreamscoreError
from streamscore.core.event import elapsed
from streamscore.core.files import claim
from streamscore.core.locks import locked
from streamscore.core.montage import LeadChoice
from streamscore.core.text import counted, listing, printable
from streamscore.core.units import check_unit
from streamscore.cues import Rule
from streamscore.cues.blinding import Blinding
from streamscore.cues.tables import MOST_RULES, check_table
from streamscore.methods.store import load_model
from streamscore.outputs.recorder import recording_paths
from streamscore.outputs.results import check_format, is_stream
from streamscore.sources.text import read_head
from streamscore.staging.model import Model

LONGEST_TAG = 60  # characters of a bed's name that go into a file's name


@dataclass(frozen=True)
class Plan:
    """The model, the leads, the files and the rules of one bed.

    Attributes
    ----------
    model : Model
        The model that calls the stages.
    choice : LeadChoice
        The leads and the unit.
    out : Path or None
        The results file, in the format that its suffix names.
    features : bool
        Whether the results hold every feature.
    record : Path or None
        The recording of every channel, as EDF+ or BDF+.
    log : Path or None
        The file to which every message is added.
    save_model : Path or None
        Where a model that learns during the run is saved.
    force : bool
        Whether files that exist may be overwritten.
    resume : bool
        Whether to go on with the files of a run that was cut short.
    epochs : int or None
        Stop when the night has this many epochs, counting those from before a resume.
    publish : bool
        Whether to send the stages as LSL streams.
    triggers : tuple of Rule
        The rules for cues and alarms.
    seconds : float or None
        Stop when the night has lasted this long, counting from its first sample.
    until : float or None
        Stop at this Unix time.
    events : Path or None
        The table of slow waves, spindles and arousals.
    cues : Path or None
        The table of what each trigger did.
    invert : bool
        Whether the EEG lead is upside down.
    detect : bool
        Run the detectors for an output of your own, although neither `events` nor a trigger needs them.
    more_out : tuple of Path
        Further results files, which get the same epochs as `out`.
    on_alarm : tuple of str
        Shell commands that are run for every alarm, and again while it is in force and not acknowledged.
    markers : tuple of str
        The LSL streams whose markers are stored in the recording.
    blinding : Blinding or None
        Hides from the operator which arm of a study the night belongs to. The rules are then stored only in its sealed
        files.
    notices : tuple of str
        Messages for the screen and the log at the start of the run.

    Examples
    --------
    >>> from pathlib import Path
    >>> from streamscore import Plan
    >>> plan = Plan(out=Path("live.csv"), more_out=(Path("live.tsv"),))
    >>> [path.name for path in plan.for_beds(["bed1", "bed2"])[1].results_paths]
    ['live-bed2.csv', 'live-bed2.tsv']
    """

    model: Model = field(default_factory=lambda: load_model("default"))
    choice: LeadChoice = field(default_factory=LeadChoice)
    out: Path | None = None
    features: bool = False
    record: Path | None = None
    log: Path | None = None
    save_model: Path | None = None
    force: bool = False
    resume: bool = False
    epochs: int | None = None
    publish: bool = False
    triggers: tuple[Rule, ...] = ()
    seconds: float | None = None
    until: float | None = None
    events: Path | None = None
    cues: Path | None = None
    invert: bool = False
    detect: bool = False
    more_out: tuple[Path, ...] = ()
    on_alarm: tuple[str, ...] = ()
    markers: tuple[str, ...] = ()
    blinding: Blinding | None = None
    notices: tuple[str, ...] = ()

    @property
    def detects(self) -> bool:
        """Whether the detectors run."""
        rules = self.blinding.all_rules if self.blinding else self.triggers
        return bool(self.detect or self.events) or any(rule.detects for rule in rules)

    @property
    def has_outputs(self) -> bool:
        """Whether the run does anything beside showing its stages."""
        keeps_results = any(not is_stream(path) for path in self.results_paths)
        others = self.record, self.log, self.save_model, self.publish, self.triggers, self.events, self.on_alarm
        return keeps_results or any(others)

    @property
    def results_paths(self) -> list[Path]:
        """`out` and `more_out` together."""
        return _given(self.out, *self.more_out)

    @property
    def output_paths(self) -> list[Path]:
        """The results files, the tables of events and cues, and the names that the recording may have."""
        recordings = recording_paths(Path(self.record)) if self.record else []
        return [*self.results_paths, *_given(self.events, self.cues), *recordings]

    @property
    def journal_paths(self) -> list[Path]:
        """The journals of commands: beside the recording and each results file, or else beside another file."""
        files = [path for path in (*_given(self.record), *self.results_paths) if not is_stream(path)]
        if not files:
            files = [path for path in _given(self.cues, self.events, self.log) if not is_stream(path)][:1]
        ours = {path.resolve() for path in self.output_paths}
        journals = {}
        for file in files:
            # As in `replay night.edf --out night.csv`, the usual name may be that of a recording's own journal.
            namesakes = [file.with_suffix(suffix) for suffix in (".edf", ".bdf")]
            is_taken = any(path.is_file() and path.resolve() not in ours for path in namesakes)
            journal = own_journal_path(file) if is_taken else journal_path(file)
            journals[journal.resolve()] = journal
        return list(journals.values())

    # These are the names that release 0.2 gave two of the properties.
    lasts, nights = has_outputs, output_paths

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Check the plan, and keep its files from every other run until the `with` block ends."""
        self.check()
        with ExitStack() as locks:
            for path in (*self.output_paths, *_given(self.save_model)):
                locks.enter_context(locked(path))
            yield

    def check(self, inputs: Sequence[Path] = ()) -> None:
        """Refuse at the start what cannot work, or would overwrite a file.

        Parameters
        ----------
        inputs : sequence of Path
            The files that the run reads. No output may have the name of one.

        Raises
        ------
        StreamscoreError
            With the first problem that is found.
        """
        self._check_options()
        night_files, other_files = self.output_paths, _given(self.log, self.save_model)
        places = [path.resolve() for path in (*night_files, *other_files, *self.journal_paths)]
        places += {path.resolve() for path in inputs}
        for place in places:
            if places.count(place) > 1 and not place.is_char_device():
                raise StreamscoreError(f"{place} is named for two jobs. Give each file a name of its own.")
        for path in night_files:
            claim(path, self.force or self.resume)
        if self.log:
            claim(self.log, self.force or _is_log(Path(self.log)))
        if self.save_model:
            claim(self.save_model, self.force)

    def for_beds(self, names: Sequence[str]) -> list["Plan"]:
        """Make a plan for each of several beds.

        Parameters
        ----------
        names : sequence of str
            The beds' names. With more than one, each joins the names of its files: `night.csv` becomes `night-A.csv`.
            A results path that is a folder gets a CSV file with the bed's name.

        Returns
        -------
        list of Plan
            One for each name, with the rules that apply to that bed.
        """
        tags = _file_tags(names)
        if len(names) == 1:
            # A lone stream's real name may be unknown until it is found, so the rules for any bed are kept.
            plan = self._with_rules_for(names[0], also=[rule.bed for rule in self.triggers])
            return [plan.with_results([_in_folder(path, tags[0]) or path for path in self.results_paths])]
        for rule in self.triggers:
            if rule.bed not in (None, *names):
                bed = printable(str(rule.bed))
                raise StreamscoreError(f"A trigger for bed {bed} can never fire. The beds are: {listing(names)}.")
        return [self._with_rules_for(name)._with_tag(tag) for name, tag in zip(names, tags, strict=True)]

    def length_reached(self, epochs: int, seconds: float) -> str:
        """Say which limit a night of this many `epochs` and `seconds` has reached, or return an empty text."""
        if self.epochs is not None and epochs >= self.epochs:
            return f"it had reached {counted(self.epochs, 'epoch')}"
        if self.seconds is not None and seconds >= self.seconds:
            return f"it had lasted {elapsed(self.seconds)}"
        return ""

    def with_results(self, paths: Sequence[Path]) -> "Plan":
        """Return this plan with `paths` as its results files."""
        return replace(self, out=paths[0] if paths else None, more_out=tuple(paths[1:]))

    def _check_options(self) -> None:
        if self.choice.unit:
            check_unit(self.choice.unit)
        if len(self.triggers) > MOST_RULES:
            raise StreamscoreError(f"A bed takes at most {MOST_RULES} triggers, and was given {len(self.triggers)}.")
        for rule in self.triggers:
            rule.check_stages(self.model.stages)
        if self.resume and not (self.results_paths or self.record):
            raise StreamscoreError("--resume needs the files of the run to go on with: give --record, --out or both.")
        for path in self.results_paths:
            check_format(path)
        for table, option in ((self.events, "--events"), (self.cues, "--cues")):
            if table:
                check_table(Path(table), option)
        if self.cues and not self.triggers:
            raise StreamscoreError("--cues writes what each rule did, and there is none. Add one with --trigger.")
        if self.markers and not (self.record or self.log):
            raise StreamscoreError("--markers stores markers in the recording, and there is none. Add --record.")

    def _with_rules_for(self, name: str, also: Sequence[str | None] = ()) -> "Plan":
        """Keep the rules for every bed, those for the bed `name`, and those for the beds in `also`."""
        rules = [replace(rule, bed=None) if rule.bed == name else rule for rule in self.triggers]
        kept = tuple(rule for rule in rules if rule.bed in (None, *also))
        if self.triggers and not kept:
            return replace(self, triggers=(), cues=None)
        return replace(self, triggers=kept)

    def _with_tag(self, tag: str) -> "Plan":
        """Add a bed's `tag` to the name of every file."""
        plan = self.with_results([_in_folder(path, tag) or _tagged(path, tag) for path in self.results_paths])
        return replace(
            plan,
            events=self.events and _tagged(self.events, tag),
            cues=self.cues and _tagged(self.cues, tag),
            record=self.record and _tagged(self.record, tag),
            log=self.log and _tagged(self.log, tag),
            save_model=self.save_model and _tagged(self.save_model, tag),
        )


def _given(*paths: Path | None) -> list[Path]:
    """Return the paths that are not None."""
    return [Path(path) for path in paths if path]


def _file_tags(names: Sequence[str]) -> list[str]:
    """Turn the beds' names into texts that are safe in a file's name, and that differ even without case."""
    tags = [re.sub(r"[^\w.-]+", "_", name)[:LONGEST_TAG] for name in names]
    if len({tag.casefold() for tag in tags}) < len(tags):
        return [f"{tag}-{number}" for number, tag in enumerate(tags, 1)]
    return tags


def _tagged(path: Path, tag: str) -> Path:
    return path.with_name(f"{path.stem}-{tag}{path.suffix}")


def _in_folder(path: Path, tag: str) -> Path | None:
    """Return the bed's results file inside `path`, or None if `path` is no folder."""
    return path / f"{tag or 'night'}.csv" if path.is_dir() else None


def _is_log(path: Path) -> bool:
    """Tell whether lines can be added to a file without spoiling a recording, a table or a model."""
    head = read_head(path) if path.is_file() else b""
    return not (b"\0" in head or head.startswith((b"0    ", b"\xffBIOSEMI", b"epoch,", b"onset\t", b"{")))
