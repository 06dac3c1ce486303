"""What a run is asked to do."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from streamscore.core.errors import StreamscoreError
from streamscore.core.files import claim
from streamscore.core.montage import LeadChoice
from streamscore.core.units import check_unit
from streamscore.cues import Rule
from streamscore.methods.store import load_model
from streamscore.outputs.recorder import recording_paths
from streamscore.outputs.results import check_format
from streamscore.staging.model import Model


@dataclass(frozen=True)
class Plan:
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
        nights = [*([self.out] if self.out else []), *(recording_paths(self.record) if self.record else [])]
        others = [path for path in (self.log, self.save_model) if path]
        places = [path.resolve() for path in (*nights, *others)] + list({path.resolve() for path in inputs})
        if twice := [place for place in places if places.count(place) > 1 and not place.is_char_device()]:
            raise StreamscoreError(f"{twice[0]} is named for two jobs. Give each file a name of its own.")
        for path in (*nights, *others):
            claim(path, self.force or self.resume or path == self.log)

    def for_beds(self, names: Sequence[str]) -> list["Plan"]:
        """A plan for each bed. With several, the bed's name joins each file's: `night.csv` becomes `night-A.csv`."""
        if len(names) == 1:
            return [self]
        tags = [re.sub(r"[^\w.-]+", "_", name)[:60] for name in names]
        if len({tag.casefold() for tag in tags}) < len(tags):
            tags = [f"{tag}-{number}" for number, tag in enumerate(tags, 1)]
        return [
            replace(
                self,
                out=_tagged(self.out, tag),
                record=_tagged(self.record, tag),
                log=_tagged(self.log, tag),
                save_model=_tagged(self.save_model, tag),
            )
            for tag in tags
        ]


def _tagged(path: Path | None, tag: str) -> Path | None:
    if path is not None and not path.suffix:
        return path.with_name(f"{path.name}-{tag}")
    return path and path.with_name(f"{path.stem}-{tag}{path.suffix}")
