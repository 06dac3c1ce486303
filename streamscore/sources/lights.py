"""Lights off and on, as a recording's annotations mark them."""

import re
from collections.abc import Iterable

from replay import Annotation
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.statistics import epochs_in_bed


def lights_in(annotations: Iterable[Annotation]) -> tuple[float | None, float | None]:
    """The first lights off, and the lights on that no later lights off takes back."""
    off = on = None
    for mark in annotations:
        if switch := re.match(r"\s*lights?[ _-]?(off|out|on)\b", mark.text, re.IGNORECASE):
            if switch[1].lower() == "on":
                on = mark.onset if on is None else on
            else:
                off, on = mark.onset if off is None else off, None
    return off, on


def lights_for(night: Hypnogram, annotations: Iterable[Annotation]) -> tuple[float | None, float | None]:
    """The same, unless they leave no epoch in bed, as does a lone lights on while the electrodes were fitted."""
    off, on = lights_in(annotations)
    return (off, on) if epochs_in_bed(night, off, on) else (None, None)
