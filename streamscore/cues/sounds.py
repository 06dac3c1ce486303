"""A rule's sounds, ready to play."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.extras import require
from streamscore.core.text import listing, printable

RATE, CHANNELS = 48000, 2
PINK, PINK_SECONDS = "pink", 0.05
PINK_BAND = (50.0, 20000.0)  # Hz
RAMP_SECONDS = 0.005  # at each end, so that no sound starts with a click
SUFFIXES = (".wav", ".flac", ".mp3", ".ogg")


class Sound(NamedTuple):
    """Its samples are (frames, `CHANNELS`) at `RATE`, with 1 as full scale."""

    name: str
    samples: Array


def load_sounds(what: str, volume: float) -> list[Sound]:
    """Pink noise, a file, or a folder's files in the order of their names: ramped, and turned down by `volume` dB."""
    if what == PINK:
        return [Sound(PINK, _ready(_pink(), volume))]
    path = Path(what).expanduser()
    if not path.exists():
        raise StreamscoreError(printable(f"The sound {path} does not exist. Give a file, a folder of them, or pink."))
    files = [path]
    if path.is_dir():
        files = sorted(each for each in path.iterdir() if each.suffix.lower() in SUFFIXES and each.name[0] != ".")
    if not files:
        raise StreamscoreError(printable(f"The folder {path} holds no sound. Add files in {listing(SUFFIXES)}."))
    return [Sound(printable(each.name), _ready(_decoded(each), volume)) for each in files]


def _pink() -> Array:
    """The same burst every time, so that every cue is equally loud."""
    frames = round(PINK_SECONDS * RATE)
    hz = np.fft.rfftfreq(frames, 1 / RATE)
    sizes = ((hz >= PINK_BAND[0]) & (hz <= PINK_BAND[1])) / np.sqrt(np.maximum(hz, 1))
    noise = np.fft.irfft(sizes * np.exp(2j * np.pi * np.random.default_rng(0).random(len(hz))), frames)
    return np.repeat(noise[:, None] / np.abs(noise).max(), CHANNELS, axis=1)


def _decoded(path: Path) -> Array:
    miniaudio = require("miniaudio", "cues")
    try:
        decoded = miniaudio.decode(path.read_bytes(), miniaudio.SampleFormat.FLOAT32, CHANNELS, RATE).samples
    except OSError as error:
        raise StreamscoreError(printable(f"The sound {path} cannot be read: {error.strerror}.")) from None
    except miniaudio.MiniaudioError:
        decoded = []
    samples = np.nan_to_num(np.array(decoded, np.float32)).reshape(-1, CHANNELS)
    if not len(samples):
        raise StreamscoreError(printable(f"{path} holds no sound that can be played. Save it as {listing(SUFFIXES)}."))
    return samples / max(np.abs(samples).max(), 1)  # a file of floats can exceed full scale


def _ready(samples: Array, volume: float) -> Array:
    from_edge = np.minimum(np.arange(len(samples)), np.arange(len(samples))[::-1])
    ramp = np.sin(np.pi / 2 * np.minimum(from_edge / (RAMP_SECONDS * RATE), 1)) ** 2
    return (samples * ramp[:, None] * 10 ** (volume / 20)).astype(np.float32)
