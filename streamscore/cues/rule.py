"""A trigger's rule: when it fires, and what it does then."""

import math
import secrets
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace

from streamscore.core.detection import KINDS, SLOW_WAVE
from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.flags import FLAGS, UNUSUAL
from streamscore.core.stage import Stage
from streamscore.core.text import listing, printable
from streamscore.cues.words import read_words, write_words
from streamscore.events.detector import SIZE

LONGEST_FORECAST = 0.5  # seconds of delay beyond which no slow wave can be forecast
FAR_FORECAST = 0.2  # seconds of delay beyond which few slow waves can be forecast
LONGEST_DELAY = 60.0  # seconds; a larger delay is surely a mistake in the unit
LONGEST_PULSE = 1.0  # seconds; the port can carry no other cue during a pulse
RAMP_HEADROOM = 10.0  # dB above its first volume to which a ramp without a ceiling may climb

# The guards that withhold a cue unless its rule names them in `despite=`.
GUARDS = MOVEMENT, CLIPPED, LIGHTS_ON, PLAYING = ("movement", "clipped", "lights-on", "playing")
ORDERS = IN_TURN, SHUFFLE = ("listed", "shuffle")
SOUND_NAME = "{sound}"  # stands for the sound's name in a marker

_STAGES = {stage.lower(): str(stage) for stage in Stage if stage is not Stage.UNSCORED}
_CONDITIONS = _STAGES | {flag: flag for flag in (*FLAGS, UNUSUAL)}
_BLOCKERS = (*KINDS, *FLAGS, UNUSUAL)


@dataclass(frozen=True)
class Rule:
    """When a trigger fires, and what it does then. All times are in seconds of signal.

    The fields are named like the words of `--trigger`, except for `hold` (`for=`) and `limit` (`max=`).

    Attributes
    ----------
    when : str
        A stage or a flag, or several joined by `|`.
    hold : float
        How long `when` must have held without a break.
    confidence : float
        The least confidence in the stage of the last epoch.
    rest : float
        The least time from one firing to the next.
    bell : bool
        Whether to ring the terminal's bell.
    marker : str or None
        The text to send as an LSL marker. `{sound}` in it stands for the name of the cue's sound.
    run : str or None
        A command for the system's shell.
    timeout : float
        The time after which that command is ended.
    call : callable or None
        A function that is given the last epoch that closed.
    on : str or None
        The kind of event to fire on while the stages hold. Without one, the rule fires as an epoch closes.
    phase : float
        The phase of the slow wave to aim at, in degrees: 0 is the positive peak, -90 the rise and 180 the trough.
    size : float
        The smallest forecast slow wave to aim at, as a multiple of the signal's recent RMS.
    delay : float
        The set-up's own delay, from the command to the sleeper.
    unless : str
        Flags or kinds of event that withhold cues, joined by `|`.
    pause : float
        How long cues stay withheld after one of those.
    limit : int or None
        The most cues in a night, sent and sham together.
    blocks : tuple of (int, int) or None
        The number of cues to send and the number to give as sham, in turn.
    sham : bool
        Whether every cue is a sham.
    sound : str or None
        `pink`, a sound file, a folder of sound files, or a `.txt` file that lists them.
    volume : float
        The sound's volume, in dB below full scale.
    device : str or None
        The audio device's name, or a part of the name.
    serial : tuple of (str, int) or None
        A serial port, and the byte to write to it.
    baud : int
        The port's speed.
    bed : str or None
        The name of the one bed that the rule is for.
    pulse : float or None
        The time after the byte at which 0 is written to the port.
    order : str
        `listed` plays the sounds in turn. `shuffle` plays them in a new random order on each pass.
    seed : int or None
        The seed of that random order. A run draws and stores one if none is given.
    ramp : tuple of (float, float) or None
        The dB to add after each cue that the sleeper slept through, and the dB to take off after an arousal.
    ceiling : float or None
        The loudest volume that the ramp or the operator can reach.
    after : float or None
        The least time since sleep onset.
    between : tuple of (float, float) or None
        The hours of the day in which the rule fires, as seconds since midnight. They may span midnight.
    despite : str
        The default guards that do not apply, joined by `|`: `movement`, `clipped`, `lights-on` or `playing`.

    Examples
    --------
    >>> from streamscore import Rule
    >>> rule = Rule.parse("N2|N3 for=2m on=slow-wave sound=pink")
    >>> rule == Rule("N2|N3", hold=120, on="slow-wave", sound="pink")
    True
    >>> rule.words()
    'N2|N3 for=2m on=slow-wave phase=0 size=1 sound=pink volume=-30'
    """

    when: str
    hold: float = 0.0
    confidence: float = 0.0
    rest: float = 0.0
    bell: bool = False
    marker: str | None = None
    run: str | None = None
    timeout: float = 60.0
    call: Callable[[Epoch], object] | None = None
    on: str | None = None
    phase: float = 0.0
    size: float = SIZE
    delay: float = 0.0
    unless: str = ""
    pause: float = 30.0
    limit: int | None = None
    blocks: tuple[int, int] | None = None
    sham: bool = False
    sound: str | None = None
    volume: float = -30.0
    device: str | None = None
    serial: tuple[str, int] | None = None
    baud: int = 115200
    bed: str | None = None
    pulse: float | None = None
    order: str = IN_TURN
    seed: int | None = None
    ramp: tuple[float, float] | None = None
    ceiling: float | None = None
    after: float | None = None
    between: tuple[float, float] | None = None
    despite: str = ""

    def __post_init__(self) -> None:
        for mistakes in (_condition_mistakes, _timing_mistakes, _sound_mistakes, _serial_mistakes):
            for mistake in mistakes(self):
                raise StreamscoreError(printable(mistake))

    @classmethod
    def parse(cls, text: str) -> "Rule":
        """Make a rule from `text`, such as `N2|N3 for=2m on=slow-wave delay=50ms sound=pink marker=cue`."""
        return cls(**read_words(text))

    def words(self) -> str:
        """Write the rule as text that `parse` reads, with the defaults that it relies on. `call` has no word."""
        return " ".join([self.when, *self.words_by_name().values()])

    def words_by_name(self) -> dict[str, str]:
        """Return each word that follows the stages in `words`, by its name: `{"for": "for=2m", "sham": "sham"}`."""
        names = {each.name for each in fields(self) if getattr(self, each.name) != each.default}
        if self.on == SLOW_WAVE:
            names |= {"phase", "size"}
        # These words apply, with their defaults too, exactly if the word that they belong to is given.
        for name, owner in (
            ("pause", self.unless),
            ("volume", self.sound),
            ("baud", self.serial),
            ("timeout", self.run),
        ):
            if owner:
                names.add(name)
            else:
                names.discard(name)
        values = {name: getattr(self, name) for name in names}
        if self.ramp:
            values["ceiling"] = self.loudest
        if self.sound:
            values["volume"] = min(self.volume, self.loudest)
        return write_words(values)

    @property
    def conditions(self) -> frozenset[str]:
        """The stages and flags of `when`, spelt as epochs spell them."""
        return frozenset(_CONDITIONS[name.lower()] for name in self.when.split("|"))

    @property
    def stages(self) -> frozenset[str]:
        """The stages among the conditions. A rule without any is an alarm."""
        return self.conditions & set(_STAGES.values())

    @property
    def blockers(self) -> frozenset[str]:
        """The flags and kinds of event that `unless` names."""
        return _split(self.unless)

    hindrances = blockers  # the name that release 0.2 gave it

    @property
    def guards(self) -> frozenset[str]:
        """The default guards that apply, which are those that `despite` does not name."""
        return frozenset(GUARDS) - _split(self.despite)

    @property
    def loudest(self) -> float:
        """The volume that no cue of this rule exceeds, in dB below full scale."""
        if self.ceiling is not None:
            return self.ceiling
        if self.ramp:
            return min(self.volume + RAMP_HEADROOM, 0.0)
        return 0.0

    @property
    def detects(self) -> bool:
        """Whether the rule needs the event detectors."""
        return bool(self.on or self.ramp or self.blockers & set(KINDS))

    def check_stages(self, stages: Collection[Stage]) -> None:
        """Refuse the rule if it waits for a stage that is not among a model's `stages`."""
        if unknown := self.stages - set(stages):
            raise StreamscoreError(f"This model never calls {listing(unknown)}. Its stages are: {listing(stages)}.")

    def doubts(self, stages: Collection[Stage], seconds: float | None = None) -> Iterator[str]:
        """Give the reasons why the rule may never fire.

        Parameters
        ----------
        stages : collection of Stage
            The stages that the model can call.
        seconds : float or None
            The length of the run, if it is known.

        Yields
        ------
        str
            A warning for the user.
        """
        if never := sorted(self.stages - set(stages)):
            fate = "can never fire" if set(never) == self.conditions else "will not fire there"
            yield f"This model never calls {listing(never)}, so trigger {self.when} {fate}"
        wait = max(self.hold, self.after or 0.0)
        if seconds is not None and wait > seconds:
            yield f"Trigger {self.when} can never fire: it waits for {wait:g} s, and the run lasts {seconds:.0f} s"
        if self.on == SLOW_WAVE and self.delay > FAR_FORECAST:
            yield f"Trigger {self.when} will seldom fire: few slow waves can be forecast {self.delay:g} s ahead"


def names_of(rules: Sequence[Rule]) -> list[str]:
    """Name each rule for the cue table.

    Parameters
    ----------
    rules : sequence of Rule
        All the rules of one bed.

    Returns
    -------
    list of str
        What each rule fires on, such as `N3 on=slow-wave phase=0`. A name that repeats is followed by `#2`, `#3`...
    """
    names = []
    counts: dict[str, int] = {}
    for rule in rules:
        name = rule.when
        if rule.on:
            name += f" on={rule.on}"
        if rule.on == SLOW_WAVE:
            name += f" phase={rule.phase:g}"
        counts[name] = counts.get(name, 0) + 1
        names.append(name if counts[name] == 1 else f"{name} #{counts[name]}")
    return names


def with_seeds(rules: Iterable[Rule], earlier_words: Iterable[str] = ()) -> tuple[Rule, ...]:
    """Give a seed to each rule that shuffles its sounds and has none.

    Parameters
    ----------
    rules : iterable of Rule
        The rules of a run.
    earlier_words : iterable of str
        The `Rule.words` of the run that is being resumed. A rule takes the seed of the earlier rule that shuffled the
        same sounds, so that their order goes on.

    Returns
    -------
    tuple of Rule
    """
    earlier_seeds: dict[str | None, list[int]] = {}
    for text in earlier_words:
        with suppress(StreamscoreError):  # words that cannot be read are pointed out where the rules are compared
            earlier = Rule.parse(text)
            if earlier.seed is not None:
                earlier_seeds.setdefault(earlier.sound, []).append(earlier.seed)
    seeded = []
    for rule in rules:
        if rule.order == SHUFFLE:
            known = earlier_seeds.get(rule.sound)
            seed = known.pop(0) if known else secrets.randbelow(10**9)
            if rule.seed is None:
                rule = replace(rule, seed=seed)
        seeded.append(rule)
    return tuple(seeded)


def _split(names: str) -> frozenset[str]:
    return frozenset(names.split("|") if names else ())


def _condition_mistakes(rule: Rule) -> Iterator[str]:
    for name in rule.when.split("|"):
        if name.lower() not in _CONDITIONS:
            yield f"A trigger cannot wait for '{name}'. Choose from: {listing(_CONDITIONS.values())}."
    if not 0 <= rule.confidence <= 1:
        yield f"A trigger's confidence must be from 0 to 1, not {rule.confidence:g}."
    if rule.on is not None and rule.on not in KINDS:
        yield f"A trigger cannot fire on '{rule.on}'. Choose from: {listing(KINDS)}."
    if rule.on and rule.stages != rule.conditions:
        yield "A trigger with on= starts with stages only. Give the flags their own trigger, or put them in unless=."
    for name in rule.blockers.difference(_BLOCKERS):
        yield f"A trigger cannot be withheld on '{name}'. Choose from: {listing(_BLOCKERS)}."
    for name in _split(rule.despite).difference(GUARDS):
        yield f"A trigger has no guard '{name}' for despite= to switch off. Choose from: {listing(GUARDS)}."
    if rule.on in rule.blockers:
        yield f"A trigger with on={rule.on} and unless={rule.on} can never fire. Leave one out."
    if (rule.unless or rule.despite) and not rule.stages:
        yield "A trigger on flags alone is an alarm, which nothing withholds. Leave out unless= and despite=."


def _timing_mistakes(rule: Rule) -> Iterator[str]:
    if (rule.phase or rule.size != SIZE) and rule.on != SLOW_WAVE:
        yield "A trigger's phase= and size= are those of a slow wave. Add on=slow-wave."
    if not -360 <= rule.phase <= 360:
        yield f"A trigger's phase must be from -360 to 360 degrees, not {rule.phase:g}."
    if not 0 < rule.size <= 3:
        yield f"A trigger's size must be above 0 and at most 3, not {rule.size:g}."
    longest = LONGEST_FORECAST if rule.on == SLOW_WAVE else LONGEST_DELAY
    if not 0 <= rule.delay <= longest:
        yield f"A trigger's delay can be {longest:g} s at most, not {rule.delay:g} s. Write milliseconds as delay=50ms."
    if rule.limit is not None and rule.limit < 1:
        yield f"A trigger with max={rule.limit} can never fire. Give 1 or more."
    if rule.blocks and min(rule.blocks) < 1:
        yield "A trigger's blocks must each hold a cue or more. To send none, write sham."
    if rule.between and rule.between[0] == rule.between[1]:
        yield "A trigger's between= starts and ends at the same time. Give two times of day, like 07:00-19:00."


def _sound_mistakes(rule: Rule) -> Iterator[str]:
    for name, decibels in (("volume", rule.volume), ("ceiling", rule.ceiling or 0.0)):
        if not -math.inf < decibels <= 0:
            yield f"A trigger's {name} is in dB below full scale: 0 or less, like -30, and not {decibels:g}."
    if rule.order not in ORDERS:
        yield f"A trigger cannot play its sounds in the order '{rule.order}'. Choose from: {listing(ORDERS)}."
    if rule.seed is not None and rule.order != SHUFFLE:
        yield "A trigger's seed= is that of a random order. Add order=shuffle, or leave seed= out."
    if rule.ramp and not (min(rule.ramp) >= 0 and max(rule.ramp) < math.inf):
        yield "A trigger's ramp is the dB to go up and the dB to go down, both without a sign, like 1/5."
    if rule.ramp and not rule.stages:
        yield "A trigger on flags alone is an alarm, whose volume stays the same. Leave out ramp=."
    if (rule.ramp or rule.ceiling is not None or rule.order != IN_TURN) and not rule.sound:
        yield "A trigger's ramp=, ceiling= and order= are those of a sound. Add sound=."
    if rule.marker and SOUND_NAME in rule.marker and not rule.sound:
        yield f"A trigger's marker names {SOUND_NAME}, but the trigger has no sound. Add sound=."


def _serial_mistakes(rule: Rule) -> Iterator[str]:
    if rule.serial and not 0 <= rule.serial[1] <= 255:
        yield f"A trigger's byte must be from 0 to 255, not {rule.serial[1]}."
    if rule.baud < 1:
        yield f"A trigger's baud must be 1 or more, not {rule.baud}."
    if rule.pulse is None:
        return
    if not 0 < rule.pulse <= LONGEST_PULSE:
        yield f"A trigger's pulse must be above 0 and at most {LONGEST_PULSE:g} s, like 10ms, not {rule.pulse:g} s."
    if not (rule.serial and rule.serial[1]):
        yield "A trigger's pulse= ends its byte with a 0. Give serial= a byte from 1 to 255."
