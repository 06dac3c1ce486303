"""The faults that can be injected, and their notation: KIND@SECONDS[+DURATION][:OPTION=VALUE,...]."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from replay.recording import MAX_DURATION, MAX_RATE, ReplayError

REST = math.inf  # the duration of a fault that lasts to the end of the recording


class Kind(NamedTuple):
    """The defaults for one kind of fault.

    Attributes
    ----------
    duration : float
        In seconds.
    options : dict
        Each option with its default. The first may be given without its name.
    """

    duration: float
    options: dict[str, Any]


# These change the samples. A size is a multiple of the channel's own standard deviation, so any unit will do.
ARTIFACTS = {
    "gap": Kind(10, {"channel": ""}),
    "nan": Kind(1, {"channel": ""}),
    "inf": Kind(1, {"channel": ""}),
    "flat": Kind(30, {"channel": ""}),
    "clipped": Kind(10, {"channel": "", "size": 4.0}),
    "pop": Kind(1, {"channel": "", "size": 15.0}),
    "mains": Kind(30, {"hz": 50.0, "channel": "", "size": 2.0}),
    "muscle": Kind(5, {"channel": "", "size": 1.5}),
    "movement": Kind(5, {"channel": "", "size": 10.0}),
    "eye": Kind(10, {"channel": "", "size": 8.0}),
    "sweat": Kind(30, {"channel": "", "size": 6.0}),
    "not-eeg": Kind(30, {"channel": "", "hz": 5.0, "size": 3.0}),
}
# These change when samples are sent, or their timestamps.
STREAM_FAULTS = {
    "jitter": Kind(REST, {"by": 0.02}),
    "burst": Kind(REST, {"every": 0.5}),
    "dropout": Kind(10, {}),
    "jump": Kind(REST, {"by": 5.0}),
    "unix": Kind(REST, {}),
    "silence": Kind(10, {"wait": 3.0}),
    "restart": Kind(5, {"id": "same", "rate": 0.0}),
    "drift": Kind(REST, {"percent": 1.0}),
    "overflow": Kind(20, {"keep": 0.5}),
}
KINDS = ARTIFACTS | STREAM_FAULTS
# The least and the greatest value of each option that is a number.
RANGES = {
    "size": (0.001, 1e6),
    "hz": (1, 1000),
    "by": (0, MAX_DURATION),
    "every": (0.001, 60),
    "wait": (0, 86_400),
    "rate": (1, MAX_RATE),
    "percent": (-50, 50),
    "keep": (0, 1),
}

_GRAMMAR = re.compile(r"\s*([\w-]+)\s*@([^+:]+)(?:\+([^:]+))?(?::(.*))?", re.DOTALL)


def _kind(name: str) -> Kind:
    """Look up a kind of fault, or refuse its name."""
    if name not in KINDS:
        raise ReplayError(f"There is no fault {name!r}. Choose from: {', '.join(KINDS)}.")
    return KINDS[name]


def _number(what: str, value: Any, low: float, high: float) -> float:
    """Convert a value to a number from `low` to `high`, or refuse it."""
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    if not low <= number <= high:
        raise ReplayError(f"A fault's {what} cannot be {value!r}: give a number from {low:g} to {high:g}.")
    return number


@dataclass(frozen=True)
class Fault:
    """One thing that goes wrong during a recording. `fault[name]` gives an option's value or its default.

    Attributes
    ----------
    kind : str
        One of `KINDS`.
    onset, duration : float
        In seconds of signal.
    options : mapping
        The options that were given.

    Examples
    --------
    >>> from replay import Fault
    >>> fault = Fault.parse("mains@60+30:hz=60")
    >>> fault.end, fault["hz"], fault["size"]
    (90.0, 60.0, 2.0)
    """

    kind: str
    onset: float
    duration: float
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        known = _kind(self.kind).options
        for name in self.options:
            if name not in known:
                raise ReplayError(
                    f"The fault {self.kind} has no option {name!r}. It has: {', '.join(known) or 'none'}."
                )
        if self.options.get("id", "same") not in ("same", "new"):
            raise ReplayError(f"A restart's id cannot be {self.options['id']!r}. Choose from: same, new.")

    @classmethod
    def parse(cls, text: str) -> "Fault":
        """Read a fault from text such as `pop@90`, `mains@60+30:60` or `flat@300+600:channel=C3`."""
        if not (found := _GRAMMAR.fullmatch(text)):
            raise ReplayError(
                f"The fault {text!r} is not KIND@SECONDS[+DURATION][:OPTION=VALUE,...], as in flat@300+60."
            )
        name, onset, duration, listed = found.groups()
        name = name.lower()
        kind, options = _kind(name), {}
        for item in filter(None, (listed or "").split(",")):
            option, equals, value = (part.strip() for part in item.partition("="))
            if not equals:  # A value without a name belongs to the first option.
                option, value = next(iter(kind.options), option), option
            options[option] = _number(option, value, *RANGES[option]) if option in RANGES else value
        seconds = kind.duration if duration is None else _number("duration", duration, 0, REST)
        return cls(name, _number("time", onset, 0, MAX_DURATION), seconds, options)

    @property
    def end(self) -> float:
        """When the fault ends, in seconds of signal. It is infinite for a fault that lasts."""
        return self.onset + self.duration

    def __getitem__(self, option: str) -> Any:
        return self.options.get(option, KINDS[self.kind].options[option])


def checked(faults: "list[Fault | str]", duration: float) -> list[Fault]:
    """Parse the faults that are text, and refuse one that would never come.

    Parameters
    ----------
    faults : list of Fault or str
    duration : float
        The length of the recording in seconds.

    Returns
    -------
    list of Fault
    """
    parsed = [Fault.parse(fault) if isinstance(fault, str) else fault for fault in faults]
    for fault in parsed:
        if fault.onset >= duration:
            raise ReplayError(
                f"The fault {fault.kind} at {fault.onset:g} s would never come: the recording lasts {duration:g} s."
            )
    return parsed
