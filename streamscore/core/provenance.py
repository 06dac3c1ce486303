"""The record of how a night was scored, which is stored with its results and its recording."""

import shlex
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, fields

from streamscore.core.montage import LeadChoice
from streamscore.core.text import printable

MAKER = "streamscore"
LONGEST_TEXT = 4096  # characters that are read of one annotation or comment


@dataclass(frozen=True)
class Provenance:
    """The version, model, leads and options that produced a night's stages.

    Every attribute is text, and is empty where it does not apply.

    Attributes
    ----------
    version : str
        The version of streamscore.
    model : str
        The name of a shipped model. For any other model, the name of its method.
    checksum : str
        The checksum of the model's weights.
    filter : str
        `off` for a run without the Bayes filter.
    leads : str
        The leads that were in use at the start, the EEG first, joined by `+`.
    unit : str
        The unit in which the EEG lead arrived, or `unknown`.
    eeg, eog, emg : str
        The leads that the user named with the options of these names.
    invert : str
        `yes` if the EEG lead was taken to be upside down.
    time : str
        What had to be assumed about the source's timestamps.
    spares : str
        The value of `--spares`.
    second_opinion : str
        The other scorer whose probabilities were averaged into the settled stages.
    """

    version: str = ""
    model: str = ""
    checksum: str = ""
    filter: str = ""
    leads: str = ""
    unit: str = ""
    eeg: str = ""
    eog: str = ""
    emg: str = ""
    invert: str = ""
    time: str = ""
    spares: str = ""
    second_opinion: str = ""

    @property
    def choice(self) -> LeadChoice:
        """The options that find the same leads again. The unit is left out, since a recording states its own."""
        return LeadChoice(self.eeg or None, self.eog or None, self.emg or None, spares=self.spares or None)

    def words(self) -> list[str]:
        """Return a `name=value` word, quoted as for a shell, for each attribute that is not empty."""
        return [f"{name}={shlex.quote(printable(value))}" for name, value in asdict(self).items() if value]

    def __str__(self) -> str:
        return " ".join([MAKER, *self.words()])

    @classmethod
    def parse(cls, texts: Iterable[str]) -> "Provenance | None":
        """Read the record back from a file's annotations or comments, or return None if none of them holds it.

        The words may be spread over several texts. If a word occurs in more than one, the first counts.
        """
        found: dict[str, str] = {}
        for text in texts:
            if text.startswith(f"{MAKER} "):
                with suppress(ValueError):  # The text was cut off inside a quotation.
                    found = dict(word.partition("=")[::2] for word in shlex.split(text[:LONGEST_TEXT])) | found
        known = {field.name: found[field.name] for field in fields(cls) if field.name in found}
        return cls(**known) if known else None

    def differences(self, now: "Provenance") -> list[str]:
        """Describe each way in which the scoring `now` differs from this one, as in `leads C4, not C3`."""
        pairs = {"version": (self.version, now.version)}
        if self.leads:  # An EDF+ file of annotations has room only for the version and the model.
            pairs["filter"] = self.filter, now.filter
            pairs["leads"] = self.leads, now.leads
            pairs["unit"] = self.unit, now.unit
            pairs["--spares"] = self.spares, now.spares
            pairs["--invert"] = self.invert, now.invert
        if self.checksum != now.checksum:
            pairs["model"] = f"{self.model} ({self.checksum})", f"{now.model} ({now.checksum})"
        return [
            f"{title} {new or 'default'}, not {old or 'default'}" for title, (old, new) in pairs.items() if old != new
        ]
