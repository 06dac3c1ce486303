"""What a run is asked to do."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from streamscore.core.errors import StreamscoreError
from streamscore.core.files import claim
from streamscore.core.locks import locked
from streamscore.core.montage import LeadChoice
from streamscore.core.text import listing, printable
from streamscore.core.units import check_unit
from streamscore.cues import Rule
from streamscore.cues.tables import check_table
from streamscore.methods.store import load_model
from streamscore.outputs.recorder import recording_paths
from streamscore.outputs.results import check_format, is_stream
from streamscore.sources.text import read_head
from streamscore.staging.model import Model


@dataclass(frozen=True)
class Plan:
    """The model, the leads, the files and the rules of one bed."""

    model: Model = field(default_factory=lambda: load_model("default"))
    choice: LeadChoice = field(default_factory=LeadChoice)
    out: Path | None = None
    features: bool = False
    record: Path | None = None
    log: Path | None = None
    save_model: Path | None = None
    """Where a model that learns during the run is kept."""
    force: bool = False
    resume: bool = False
    epochs: int | None = None
    """Stop after so many more."""
    publish: bool = False
    triggers: tuple[Rule, ...] = ()
    seconds: float | None = None
    """Stop after so many more."""
    until: float | None = None
    """Stop at this Unix time."""
    events: Path | None = None
    cues: Path | None = None
    """These two are the events table and the cue table."""
    invert: bool = False
    """Whether the EEG lead is upside down."""
    detect: bool = False
    """Run the detectors for an output of your own, though neither `events` nor a trigger needs them."""

    @property
    def detects(self) -> bool:
        """Whether the detectors run."""
        return bool(self.detect or self.events) or any(rule.detects for rule in self.triggers)

    @property
    def has_outputs(self) -> bool:
        """Whether the run does anything beside showing its stages."""
        table = self.out and not is_stream(self.out)
        return bool(table or self.record or self.log or self.save_model or self.publish or self.triggers or self.events)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Check the plan, and keep its files from every other run."""
        self.check()
        with ExitStack() as locks:
            for path in (*self.output_paths, *filter(None, [self.save_model])):
                locks.enter_context(locked(Path(path)))
            yield

    @property
    def output_paths(self) -> list[Path]:
        """The tables, and the names that the recording may have."""
        return [
            *filter(None, (self.out, self.events, self.cues)),
            *(recording_paths(self.record) if self.record else []),
        ]

    # These are the names that release 0.2 gave the two properties.
    lasts, nights = has_outputs, output_paths

    def check(self, inputs: Sequence[Path] = ()) -> None:
        """Refuse now, rather than at the end of the night, what cannot work or would overwrite something."""
        if self.choice.unit:
            check_unit(self.choice.unit)
        for rule in self.triggers:
            rule.check_stages(self.model.stages)
        if self.resume and not (self.out or self.record):
            raise StreamscoreError("--resume needs the files of the run to go on with: give --record, --out or both.")
        if self.out:
            check_format(self.out)
        for path, option in ((self.events, "--events"), (self.cues, "--cues")):
            if path:
                check_table(Path(path), option)
        if self.cues and not self.triggers:
            raise StreamscoreError("--cues writes what each rule did, and there is none. Add one with --trigger.")
        nights, others = [*map(Path, self.output_paths)], [Path(path) for path in (self.log, self.save_model) if path]
        places = [path.resolve() for path in (*nights, *others)] + list({path.resolve() for path in inputs})
        if twice := [place for place in places if places.count(place) > 1 and not place.is_char_device()]:
            raise StreamscoreError(f"{twice[0]} is named for two jobs. Give each file a name of its own.")
        for path in (*nights, *others):
            claim(path, self.force or (self.resume and path in nights) or (path == self.log and _is_log(path)))

    def for_beds(self, names: Sequence[str]) -> list["Plan"]:
        """A plan for each bed. With several, the bed's name joins each file's: `night.csv` becomes `night-A.csv`."""
        if len(names) == 1:
            return [self._for_bed(names[0], [rule.bed for rule in self.triggers])]
        for rule in self.triggers:
            if rule.bed not in (None, *names):
                bed = printable(str(rule.bed))
                raise StreamscoreError(f"A trigger for bed {bed} can never fire. The beds are: {listing(names)}.")
        tags = [re.sub(r"[^\w.-]+", "_", name)[:60] for name in names]
        if len({tag.casefold() for tag in tags}) < len(tags):
            tags = [f"{tag}-{number}" for number, tag in enumerate(tags, 1)]
        return [
            replace(
                plan,
                events=_tagged(self.events, tag),
                cues=_tagged(plan.cues, tag),
                out=_tagged(self.out, tag),
                record=_tagged(self.record, tag),
                log=_tagged(self.log, tag),
                save_model=_tagged(self.save_model, tag),
            )
            for plan, tag in zip(map(self._for_bed, names), tags, strict=True)
        ]

    def _for_bed(self, name: str, also: Sequence[str | None] = ()) -> "Plan":
        """The rules that name this bed become plain ones. A lone bed may turn out to have one of the names `also`."""
        rules = (replace(rule, bed=None) if rule.bed == name else rule for rule in self.triggers)
        plan = replace(self, triggers=tuple(rule for rule in rules if rule.bed in (None, *also)))
        return plan if plan.triggers or not self.triggers else replace(plan, cues=None)


def _tagged(path: Path | None, tag: str) -> Path | None:
    if path is not None and not path.suffix:
        return path.with_name(f"{path.name}-{tag}")
    return path and path.with_name(f"{path.stem}-{tag}{path.suffix}")


def _is_log(path: Path) -> bool:
    """Whether lines can be added to it without spoiling a recording, a table or a model."""
    head = read_head(path) if path.is_file() else b""
    return not (b"\0" in head or head.startswith((b"0    ", b"\xffBIOSEMI", b"epoch,", b"onset\t", b"{")))
