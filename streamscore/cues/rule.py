"""What a trigger is asked to do."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

from streamscore.core.detection import KINDS, SLOW_WAVE
from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.flags import FLAGS, UNUSUAL
from streamscore.core.stage import Stage
from streamscore.core.text import listing, printable
from streamscore.cues.words import read_words
from streamscore.events.detector import SIZE

LONGEST_FORECAST = 0.5  # s of delay: no wave can be foreseen from further away
FAR_FORECAST = 0.2  # s of delay, from which few can
LONGEST_DELAY = 60.0

_STAGES = {stage.lower(): str(stage) for stage in Stage if stage is not Stage.UNSCORED}
_CONDITIONS = _STAGES | {flag: flag for flag in (*FLAGS, UNUSUAL)}
_HINDRANCES = (*KINDS, *FLAGS, UNUSUAL)


@dataclass(frozen=True)
class Rule:
    """When a trigger fires, and what it does then. Times are seconds of signal."""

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
    """Is given the last epoch to have closed."""
    on: str | None = None
    """A kind of event to fire on while the stages hold. Without one, it fires as an epoch closes."""
    phase: float = 0.0
    """Of the slow wave, in degrees: 0 is the positive peak, -90 the rise towards it, 180 the trough."""
    size: float = SIZE
    """The least slow wave, as forecast, in units of the signal's recent RMS."""
    delay: float = 0.0
    """The set-up's own, from command to sleeper."""
    unless: str = ""
    """Flags or kinds of event, joined by `|`, that withhold cues."""
    pause: float = 30.0
    """For how long afterwards."""
    limit: int | None = None
    """The most cues in a night, sent and sham together."""
    blocks: tuple[int, int] | None = None
    """So many cues sent, then so many as sham, in turn."""
    sham: bool = False
    sound: str | None = None
    """`pink`, a file, or a folder whose files are played in turn."""
    volume: float = -30.0
    """In dB below full scale."""
    device: str | None = None
    """The audio device's name, or a part of it."""
    serial: tuple[str, int] | None = None
    """A port, and the byte to write to it."""
    baud: int = 115200
    bed: str | None = None
    """The name of the one bed that it is for."""

    def __post_init__(self) -> None:
        for fault in self._faults():
            raise StreamscoreError(printable(f"A trigger{fault}."))

    @classmethod
    def parse(cls, text: str) -> "Rule":
        """From text such as `N2|N3 for=2m on=slow-wave delay=50ms unless=arousal|muscle sound=pink marker=cue`."""
        return cls(**read_words(text))

    @property
    def conditions(self) -> frozenset[str]:
        """The stages and flags of `when`, spelt as epochs spell them."""
        return frozenset(_CONDITIONS[name.lower()] for name in self.when.split("|"))

    @property
    def stages(self) -> frozenset[str]:
        """The stages among the conditions."""
        return self.conditions & set(_STAGES.values())

    @property
    def hindrances(self) -> frozenset[str]:
        """The flags and kinds of event of `unless`."""
        return frozenset(self.unless.split("|") if self.unless else ())

    @property
    def detects(self) -> bool:
        """Whether it needs the detectors."""
        return bool(self.on or self.hindrances & set(KINDS))

    def check_stages(self, stages: Collection[Stage]) -> None:
        """Refuse a stage that is not among a model's."""
        if unknown := self.stages - set(stages):
            raise StreamscoreError(f"This model never calls {listing(unknown)}. Its stages are: {listing(stages)}.")

    def doubts(self, stages: Collection[Stage], seconds: float | None = None) -> Iterator[str]:
        """Why it may never fire in a run of this length, in which only these stages can be called."""
        if never := sorted(self.stages - set(stages)):
            fate = "can never fire" if set(never) == self.conditions else "will not fire there"
            yield f"This model never calls {listing(never)}, so trigger {self.when} {fate}"
        if seconds is not None and self.hold > seconds:
            yield f"Trigger {self.when} can never fire: it waits for {self.hold:g} s, and the run lasts {seconds:.0f} s"
        if self.on == SLOW_WAVE and self.delay > FAR_FORECAST:
            yield f"Trigger {self.when} will seldom fire: few slow waves can be foreseen {self.delay:g} s ahead"

    def _faults(self) -> Iterator[str]:
        for name in self.when.split("|"):
            if name.lower() not in _CONDITIONS:
                yield f" cannot wait for '{name}'. Choose from: {listing(_CONDITIONS.values())}"
        if not 0 <= self.confidence <= 1:
            yield f"'s confidence must be from 0 to 1, not {self.confidence:g}"
        if self.on is not None and self.on not in KINDS:
            yield f" cannot fire on '{self.on}'. Choose from: {listing(KINDS)}"
        if self.on and self.stages != self.conditions:
            yield " with on= starts with stages only. Give the flags a trigger of their own, or put them in unless="
        for name in self.hindrances.difference(_HINDRANCES):
            yield f" cannot be withheld on '{name}'. Choose from: {listing(_HINDRANCES)}"
        if self.on in self.hindrances:
            yield f" with on={self.on} and unless={self.on} can never fire. Leave one out"
        if self.hindrances and not self.stages:
            yield " on flags alone is an alarm, which nothing withholds. Leave out unless="
        if (self.phase or self.size != SIZE) and self.on != SLOW_WAVE:
            yield "'s phase= and size= are those of a slow wave. Add on=slow-wave"
        if not -360 <= self.phase <= 360:
            yield f"'s phase must be from -360 to 360 degrees, not {self.phase:g}"
        if not 0 < self.size <= 3:
            yield f"'s size must be above 0 and at most 3, not {self.size:g}"
        if not 0 <= self.delay <= (longest := LONGEST_FORECAST if self.on == SLOW_WAVE else LONGEST_DELAY):
            yield f"'s delay can be {longest:g} s at most, not {self.delay:g} s. Milliseconds are written delay=50ms"
        if self.limit is not None and self.limit < 1:
            yield f" with max={self.limit} can never fire. Give 1 or more"
        if self.blocks and min(self.blocks) < 1:
            yield "'s blocks must each hold a cue or more. To send none, write sham"
        if not -math.inf < self.volume <= 0:
            yield f"'s volume is in dB below full scale: 0 or less, like -30, and not {self.volume:g}"
        if self.serial and not 0 <= self.serial[1] <= 255:
            yield f"'s byte must be from 0 to 255, not {self.serial[1]}"
        if self.baud < 1:
            yield f"'s baud must be 1 or more, not {self.baud}"


def names_of(rules: Sequence[Rule]) -> list[str]:
    """What the cue table calls each rule: what it fires on, and a number where that is not enough."""
    plain = [
        rule.when + (f" on={rule.on}" if rule.on else "") + (f" phase={rule.phase:g}" if rule.on == SLOW_WAVE else "")
        for rule in rules
    ]
    return [f"{name} #{plain[:i].count(name) + 1}" if name in plain[:i] else name for i, name in enumerate(plain)]
