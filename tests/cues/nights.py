"""Epochs and sleep for rules to follow, and a box for their bytes."""

import os
import select
from contextlib import contextmanager
from functools import cache
from types import SimpleNamespace

from replay import synthetic_night
from streamscore import Epoch, Stage


def epochs(text):
    """Such as `N2 N2:0.5 ?+flat`."""
    for index, word in enumerate(text.split()):
        call, *flags = word.split("+")
        stage, _, confidence = call.partition(":")
        probabilities = {"N2": 0.99} if stage == "?" else {stage: float(confidence or 0.9)}
        yield Epoch(index, 30.0 * index, 30.0, Stage(stage), probabilities, frozenset(flags))


@contextmanager
def trigger_box():
    """A pseudo-terminal: `port` is its name, and `read()` gives the bytes that have been written to it."""
    near, far = os.openpty()

    def read():
        taken = b""
        while select.select([near], [], [], 0.1)[0]:
            taken += os.read(near, 4096)
        return taken

    try:
        yield SimpleNamespace(port=os.ttyname(far), read=read)
    finally:
        os.close(near)
        os.close(far)


@cache
def asleep():
    """Five synthetic minutes, around the first change from N2 to N3."""
    night = synthetic_night(hours=2, artifacts=False)
    first = (night.stages.index("N3") - 5) * 3000
    return night.read([0], first, first + 30_000)[:, 0]
