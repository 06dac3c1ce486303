"""The choices of one training run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from streamscore.core.errors import StreamscoreError
from streamscore.core.montage import LeadChoice
from streamscore.core.roles import Role
from streamscore.core.text import listing
from streamscore.staging.model import Model

# Called with the share of the work that is done, from 0 to 1.
Progress = Callable[[float], None]

# The leads as users name them.
LEADS = {
    "eeg": (Role.EEG,),
    "occipital": (Role.OCCIPITAL,),
    "eog": (Role.EOG, Role.EOG2, Role.EOG_ACROSS),
    "emg": (Role.EMG,),
}


def unwatched(share: float) -> None:
    """Ignore the `share` of the work that is done."""


@dataclass(frozen=True)
class Options:
    """How to train, whatever the method.

    Attributes
    ----------
    seed : int
        The same nights, options and seed give the same model.
    base : Model or None
        The model to adapt, or None to start from scratch.
    filter : bool
        Whether the model's answers go through the Bayes filter.
    leads : tuple of Role or None
        The leads to read, or None for the method's usual ones. A method is given no columns of any other lead, except
        those of its `HINTS`.
    aasm : bool
        Whether to merge stages 3 and 4 even where the labels keep them apart.
    settings : mapping
        The method's own settings. Its `fit` is given every one that it declares, checked and converted.
    progress : callable
        Called with the share of the work that is done.

    Examples
    --------
    >>> from streamscore import Options, load_model
    >>> options = Options(base=load_model("default"), settings={"networks": False})
    """

    seed: int = 0
    base: Model | None = None
    filter: bool = True
    leads: tuple[Role, ...] | None = None
    aasm: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)
    progress: Progress = unwatched


@dataclass(frozen=True)
class Setting:
    """A number or a switch of a method, which `--set name=value` changes.

    Attributes
    ----------
    default : bool, int or float
        The value unless one is given, which also sets the type.
    low, high : float
        The range of a number.
    """

    default: bool | int | float
    low: float = 0
    high: float = 1e6

    def parse(self, name: str, value: object) -> bool | int | float:
        """Convert the `value` that was given for the setting `name` to the type of the default, and check its range."""
        text = str(value).strip().lower()
        if isinstance(self.default, bool):
            if text not in ("true", "false"):
                raise StreamscoreError(f"The setting {name} must be true or false, not '{value}'.")
            return text == "true"
        try:
            if self.low <= (number := type(self.default)(text)) <= self.high:
                return number
        except ValueError:
            pass
        kind = "a whole number" if isinstance(self.default, int) else "a number"
        raise StreamscoreError(f"The setting {name} must be {kind} from {self.low:g} to {self.high:g}, not '{value}'.")


def named_leads(choice: LeadChoice) -> tuple[Role, ...]:
    """List the further leads for which `choice` names a channel, which the user then expects a model to read."""
    named = {"occipital": (choice.eeg or "").partition(",")[2], "eog": choice.eog, "emg": choice.emg}
    return tuple(role for name, label in named.items() if label and label.lower() != "none" for role in LEADS[name])


def parse_leads(text: str | None) -> tuple[Role, ...] | None:
    """Turn the `text` of `--leads`, such as `eeg,eog` or `all`, into roles. The EEG is always among them."""
    if text is None:
        return None
    names = list(LEADS) if text.strip().lower() == "all" else [name.strip() for name in text.lower().split(",")]
    if unknown := [name for name in names if name not in LEADS]:
        raise StreamscoreError(f"There is no lead '{unknown[0]}'. Give --leads all, or some of: {listing(LEADS)}.")
    return tuple(role for name, roles in LEADS.items() if name in ("eeg", *names) for role in roles)
