"""Epochs, events and sleep for rules to follow, and ways to run a bed on them."""

import wave
from functools import cache

import numpy as np

from replay import synthetic_night
from streamscore import Channel, Detection, Epoch, LeadChoice, Output, Plan, Rule, Source, Stage
from streamscore.engine.files import open_source
from streamscore.sources.playback import Playback
from tests.support import InMemory, run_bed

ANY = "W|N1|N2|N3|REM"


def epochs(text, clock=None):
    """Make epochs from text such as `N2 N2:0.5 ?+flat`: a stage, its confidence and its flags."""
    for index, word in enumerate(text.split()):
        call, *flags = word.split("+")
        stage, _, confidence = call.partition(":")
        probabilities = {"N2": 0.99} if stage == "?" else {stage: float(confidence or 0.9)}
        epoch = Epoch(index, 30.0 * index, 30.0, Stage(stage), probabilities, frozenset(flags))
        epoch.clock = None if clock is None else clock + epoch.onset
        yield epoch


def event(kind, time):
    return Detection(time - 0.5, 0.5, kind, time, "=C3", Stage.N2, 3.0, 13.0)


@cache
def asleep():
    """Five synthetic minutes, around the first change from N2 to N3."""
    night = synthetic_night(hours=2, artifacts=False)
    first = (night.stages.index("N3") - 5) * 3000
    return night.read([0], first, first + 30_000)[:, 0]


def write_wave(path, samples, rate=48000):
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, rate, 0, "NONE", ""))
        file.writeframes((np.asarray(samples) * 32767).astype("<i2").tobytes())
    return path


def tone(seconds, level=0.5):
    return level * np.sin(2 * np.pi * 1000 * np.arange(round(48000 * seconds)) / 48000)


def word_list(folder, names="abc", seconds=0.05):
    for name in names:
        write_wave(folder / f"{name}.wav", tone(seconds))
    (folder / "words.txt").write_text("".join(f"{name}.wav\n" for name in names))
    return folder / "words.txt"


class Listener(Output):
    def __init__(self):
        self.detections, self.cues = [], []

    def detection(self, detection):
        self.detections.append(detection)

    def cue(self, cue):
        self.cues.append(cue)


class Amplifier(Source):
    """Gives chunks as fast as they are taken, and says that each is `age_at(its time)` old."""

    name, rate, channels = "amplifier", 100, (Channel("C3", "uV"),)

    def __init__(self, samples, chunk=2, age_at=lambda seconds: 0.0, meanwhile=lambda seconds: None):
        self._chunks, self._age_at, self._meanwhile = samples.reshape(-1, chunk, 1), age_at, meanwhile
        self.asked, self._seconds, self._skip = [], 0.0, 0

    def open(self, stop, say):
        return True

    def resume(self, samples, clock, lsl_time):
        self._skip = samples // self._chunks.shape[1]

    def samples(self, wanted):
        for number, chunk in enumerate(self._chunks[self._skip :], self._skip + 1):
            self._seconds = number * len(chunk) / 100
            self._meanwhile(self._seconds)
            self.asked.append(wanted())
            yield chunk

    @property
    def age(self):
        return self._age_at(self._seconds)


def played(samples, speed="max", labels=("C3",)):
    return Playback(open_source(InMemory(samples, 100, labels), Plan().model, LeadChoice()), speed)


def run(source, *rules, **options):
    """Run a bed with these rules, and return its cues, in the order of their decisions, and its detections."""
    heard = Listener()
    triggers = tuple(Rule.parse(rule) if isinstance(rule, str) else rule for rule in rules)
    heard.seen = run_bed(source, Plan(triggers=triggers, **options), heard)
    heard.rows = list(heard.cues)
    heard.cues.sort(key=lambda cue: (cue.decided, cue.rule))
    return heard
