"""What made a night's stages, as it is stored with them."""

import shlex
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, fields

from streamscore.core.montage import LeadChoice
from streamscore.core.text import printable

MAKER = "streamscore"


@dataclass(frozen=True)
class Provenance:
    """Every field is text, and empty where it does not apply."""

    version: str = ""
    model: str = ""
    """A shipped model's name; for any other, its method's."""
    checksum: str = ""
    """Of the model's weights."""
    filter: str = ""
    """`off` for a run without the Bayes filter."""
    leads: str = ""
    """Those in use at the start, the EEG first."""
    unit: str = ""
    """Of the EEG lead as it came; `unknown` if nothing said."""
    eeg: str = ""
    eog: str = ""
    emg: str = ""
    """These three are the user's options."""
    invert: str = ""
    """`yes` if the EEG lead was taken to be upside down."""
    time: str = ""
    """What had to be assumed of the source's time."""

    @property
    def choice(self) -> LeadChoice:
        """The options that find the same leads again. A recording states its own unit."""
        return LeadChoice(self.eeg or None, self.eog or None, self.emg or None)

    def words(self) -> list[str]:
        """Such as `model=default`."""
        return [f"{name}={shlex.quote(printable(value))}" for name, value in asdict(self).items() if value]

    def __str__(self) -> str:
        return " ".join([MAKER, *self.words()])

    @classmethod
    def parse(cls, texts: Iterable[str]) -> "Provenance | None":
        """From those of `texts` that `str` made, or that have some of its words. The first of each word counts."""
        found: dict[str, str] = {}
        for text in texts:
            if text.startswith(f"{MAKER} "):
                with suppress(ValueError):  # cut short within a quotation
                    found = dict(word.partition("=")[::2] for word in shlex.split(text[:4096])) | found
        known = {field.name: found[field.name] for field in fields(cls) if field.name in found}
        return cls(**known) if known else None

    def differences(self, now: "Provenance") -> list[str]:
        """What is otherwise `now`, in words."""
        named = {"version": "version", "filter": "filter", "leads": "leads", "unit": "unit", "invert": "--invert"}
        pairs = {title: (getattr(self, name), getattr(now, name)) for name, title in named.items()}
        pairs = pairs if self.leads else {"version": pairs["version"]}  # an annotation file has room for no more
        if self.checksum != now.checksum:
            pairs["model"] = f"{self.model} ({self.checksum})", f"{now.model} ({now.checksum})"
        return [
            f"{title} {new or 'default'}, not {old or 'default'}" for title, (old, new) in pairs.items() if old != new
        ]
