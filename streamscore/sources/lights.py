"""Lights off and on, as a recording's annotations mark them."""

import re
from collections.abc import Iterable

from replay import Annotation
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.statistics import epochs_in_bed

LIGHTS_OFF, LIGHTS_ON = "Lights off", "Lights on"


def light_switches(annotations: Iterable[Annotation]) -> list[Annotation]:
    """Return those `annotations` that switch the lights, each with the bare text `Lights off` or `Lights on`."""
    switches = []
    for mark in annotations:
        if found := re.match(r"\s*lights?[ _-]?(off|out|on)\b", mark.text, re.IGNORECASE):
            switches.append(Annotation(mark.onset, 0.0, LIGHTS_ON if found[1].lower() == "on" else LIGHTS_OFF))
    return switches


def lights_in(annotations: Iterable[Annotation]) -> tuple[float | None, float | None]:
    """Find when the night in bed began and ended.

    Parameters
    ----------
    annotations : iterable of Annotation
        A recording's annotations, in order.

    Returns
    -------
    off, on : float or None
        In seconds: the first lights off, and the first lights on that no lights off follows.
    """
    off = on = None
    for switch in light_switches(annotations):
        if switch.text == LIGHTS_OFF:
            off = switch.onset if off is None else off
            on = None
        elif on is None:
            on = switch.onset
    return off, on


def lights_for(night: Hypnogram, annotations: Iterable[Annotation]) -> tuple[float | None, float | None]:
    """Find the lights as `lights_in` does, unless they leave no epoch in bed.

    A lone lights on while the electrodes were being fitted would do that.

    Parameters
    ----------
    night : Hypnogram
        The night's stages.
    annotations : iterable of Annotation
        Its annotations, in order.

    Returns
    -------
    off, on : float or None
        In seconds.
    """
    off, on = lights_in(annotations)
    return (off, on) if epochs_in_bed(night, off, on) else (None, None)
