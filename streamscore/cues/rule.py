"""When a trigger fires."""

import math
import re
import shlex
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.flags import FLAGS, UNUSUAL
from streamscore.core.stage import Stage
from streamscore.core.text import listing, printable

_STAGES = {stage.lower(): str(stage) for stage in Stage if stage is not Stage.UNSCORED}
_CONDITIONS = _STAGES | {flag: flag for flag in (*FLAGS, UNUSUAL)}
_TIMES = {"for": "hold", "rest": "rest", "timeout": "timeout"}
_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600}
_EXAMPLE = "N2|N3 for=2m confidence=0.8 rest=5m marker=cue"


@dataclass(frozen=True)
class Rule:
    when: str
    """A stage or a flag, or several joined by `|`."""
    hold: float = 0.0
    """Seconds for which that must have been so, without a break."""
    confidence: float = 0.0
    """The least confidence in the stage of the epoch that fires it."""
    rest: float = 0.0
    """Seconds of signal from one firing to the next, at least."""
    bell: bool = False
    marker: str | None = None
    run: str | None = None
    timeout: float = 60.0
    """Seconds after which that command is ended."""
    call: Callable[[Epoch], object] | None = None

    def __post_init__(self) -> None:
        for name in self.when.split("|"):
            if name.lower() not in _CONDITIONS:
                raise StreamscoreError(
                    f"A trigger cannot wait for '{printable(name)}'. Choose from: {listing(_CONDITIONS.values())}."
                )
        if not 0 <= self.confidence <= 1:
            raise StreamscoreError(f"A trigger's confidence must be from 0 to 1, not {self.confidence:g}.")

    @property
    def conditions(self) -> frozenset[str]:
        return frozenset(_CONDITIONS[name.lower()] for name in self.when.split("|"))

    def check_stages(self, stages: Collection[Stage]) -> None:
        if unknown := self.conditions & set(_STAGES.values()) - set(stages):
            raise StreamscoreError(f"This model never calls {listing(unknown)}. Its stages are: {listing(stages)}.")

    @classmethod
    def parse(cls, text: str) -> "Rule":
        """From text such as `N2|N3 for=2m confidence=0.8 rest=5m bell marker=cue run="play cue.wav"`."""
        words = shlex.shlex(text, posix=True)
        words.whitespace_split, words.commenters, words.escape = True, "", ""  # a backslash is part of a Windows path
        options: dict[str, Any] = {}
        try:
            when, *rest = words
            for name, _, value in (word.partition("=") for word in rest):
                if name in _TIMES and (time := re.fullmatch(r"(\d+\.?\d*)(|s|m|min|h)", value)):
                    options[_TIMES[name]] = float(time[1]) * _SECONDS[time[2]]
                elif name == "confidence":
                    options[name] = float(value)
                elif (name in ("marker", "run") and value) or (name == "bell" and not value):
                    options[name] = value or True
                else:
                    raise ValueError(
                        f"'{name}={value}' is not for=, confidence=, rest=, bell, marker=, run= or timeout="
                    )
        except ValueError as error:
            cause = error if text.strip() else "it is empty"
            raise StreamscoreError(printable(f"A trigger cannot be read: {cause}. An example: {_EXAMPLE}")) from None
        return cls(when, **options)


class Watch:
    """Follows one rule through a night."""

    def __init__(self, rule: Rule) -> None:
        self.rule, self._conditions = rule, rule.conditions
        self._since: float | None = None
        self._fired = -math.inf

    def fires(self, epoch: Epoch) -> bool:
        """Give it every epoch in turn. A `?` is no stage, so it never fires a stage rule, and restarts its wait."""
        if epoch.stage not in self._conditions and not epoch.flags & self._conditions:
            self._since = None
            return False
        self._since = epoch.onset if self._since is None else self._since
        rule = self.rule
        if epoch.end - self._since < rule.hold or epoch.confidence < rule.confidence:
            return False
        if epoch.end - self._fired < rule.rest:
            return False
        self._fired = epoch.end
        return True
