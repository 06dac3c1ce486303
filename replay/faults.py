"""What can be made to go wrong, and how that is written: KIND@SECONDS[+DURATION][:OPTION=VALUE,...]."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from replay.recording import MAX_DURATION, MAX_RATE, ReplayError

REST = math.inf  # to the end of the recording


class Kind(NamedTuple):
    """What a fault of one kind takes."""

    duration: float  # s, where none is given
    options: dict[str, Any]  # with their defaults; the first may be given without its name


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
    if name not in KINDS:
        raise ReplayError(f"There is no fault {name!r}. Choose from: {', '.join(KINDS)}.")
    return KINDS[name]


def _number(what: str, value: Any, low: float, high: float) -> float:
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    if not low <= number <= high:
        raise ReplayError(f"A fault's {what} cannot be {value!r}: give a number from {low:g} to {high:g}.")
    return number


@dataclass(frozen=True)
class Fault:
    """One thing that goes wrong, from its onset and for its duration."""

    kind: str
    onset: float  # s of signal
    duration: float
    options: Mapping[str, Any] = field(default_factory=dict)  # those that were given; `fault[name]` knows the defaults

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
        """From text such as `pop@90`, `mains@60+30:60` or `flat@300+600:channel=C3`."""
        if not (found := _GRAMMAR.fullmatch(text)):
            raise ReplayError(
                f"The fault {text!r} is not KIND@SECONDS[+DURATION][:OPTION=VALUE,...], as in flat@300+60."
            )
        name, onset, duration, listed = found.groups()
        kind, options = _kind(name := name.lower()), {}
        for item in filter(None, (listed or "").split(",")):
            option, named, value = (part.strip() for part in item.partition("="))
            option, value = (option, value) if named else (next(iter(kind.options), option), option)
            options[option] = _number(option, value, *RANGES[option]) if option in RANGES else value
        seconds = kind.duration if duration is None else _number("duration", duration, 0, REST)
        return cls(name, _number("time", onset, 0, MAX_DURATION), seconds, options)

    @property
    def end(self) -> float:
        """In seconds of signal; infinite if it lasts."""
        return self.onset + self.duration

    def __getitem__(self, option: str) -> Any:
        return self.options.get(option, KINDS[self.kind].options[option])


def checked(faults: "list[Fault | str]", duration: float) -> list[Fault]:
    """The faults, parsed where they are text, for a recording of `duration` seconds."""
    parsed = [Fault.parse(fault) if isinstance(fault, str) else fault for fault in faults]
    for fault in parsed:
        if fault.onset >= duration:
            raise ReplayError(
                f"The fault {fault.kind} at {fault.onset:g} s would never come: the recording lasts {duration:g} s."
            )
    return parsed
