"""Load a rule's sounds, ready to play."""

import codecs
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.extras import require
from streamscore.core.text import listing, printable
from streamscore.cues.player import CHANNELS, RATE

PINK, PINK_SECONDS = "pink", 0.05
PINK_BAND = (50.0, 20000.0)  # Hz
FADE_SECONDS = 0.005  # at each end of a sound, so that it does not start or stop with a click
SUFFIXES = (".wav", ".flac", ".mp3", ".ogg")
LIST_SUFFIX = ".txt"


@dataclass(frozen=True, eq=False)
class Sound:
    """A sound, ready to play.

    Attributes
    ----------
    name : str
        The name that the cue table gives the sound.
    samples : ndarray
        Float32, of shape (frames, `CHANNELS`) at `RATE`, with 1 as full scale.
    """

    name: str
    samples: Array

    @property
    def seconds(self) -> float:
        """The length of the sound."""
        return len(self.samples) / RATE


def load_sounds(what: str, volume: float = 0.0) -> list[Sound]:
    """Load the sounds that a rule's `sound=` names.

    Parameters
    ----------
    what : str
        `pink`, a sound file, a folder of sound files, or a `.txt` file that lists one sound on each line.
    volume : float
        The dB by which to turn the sounds down. A run leaves this at 0, and sets each cue's volume as it is played.

    Returns
    -------
    list of Sound
        A folder's sounds in the order of their names, or a list's sounds in the order of its lines.

    Raises
    ------
    StreamscoreError
        If a file is missing or holds no sound.
    """
    gain = 10 ** (volume / 20)
    if what == PINK:
        return [Sound(PINK, _faded(gain * _pink_noise()))]
    path = Path(what).expanduser()
    if not path.exists():
        raise StreamscoreError(
            printable(f"The sound {path} does not exist. Give a file, a folder or a .txt list of files, or pink.")
        )
    if path.is_dir():
        files = sorted(each for each in path.iterdir() if each.suffix.lower() in SUFFIXES and each.name[0] != ".")
        if not files:
            raise StreamscoreError(printable(f"The folder {path} holds no sound. Add files in {listing(SUFFIXES)}."))
    elif path.suffix.lower() == LIST_SUFFIX:
        files = _listed_files(path)
    else:
        files = [path]

    # A file that is listed twice is loaded once. Two files of one name are told apart by their folders.
    name_counts = Counter(file.name for file in set(files))
    sounds = {}
    for file in dict.fromkeys(files):
        name = file.name if name_counts[file.name] == 1 else f"{file.parent.name}/{file.name}"
        sounds[file] = Sound(printable(name), _faded(gain * _decoded(file)))
    return [sounds[file] for file in files]


def _listed_files(path: Path) -> list[Path]:
    """Read a list of sound files, whose paths are relative to the list. Blank lines and `#` lines are skipped."""
    content = _read(path)
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    files = []
    for number, line in enumerate(text.splitlines(), 1):
        name = line.strip().strip('"')
        if not name or name.startswith("#"):
            continue
        try:
            file = path.parent / Path(name).expanduser()
            exists = file.is_file()
        except (OSError, RuntimeError):  # a name that is too long, or the home folder of an unknown user
            exists = False
        if not exists:
            raise StreamscoreError(
                printable(f"Line {number} of {path} names {name[:200]}, which is no file. ")
                + "Give one sound file on each line, with its path from the list's folder."
            )
        files.append(file)
    if not files:
        raise StreamscoreError(printable(f"The list {path} names no sound. Give one sound file on each line."))
    return files


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise StreamscoreError(printable(f"The sound {path} cannot be read: {error.strerror}.")) from None


def _pink_noise() -> Array:
    """Make a burst of pink noise. It is the same every time, so that every cue is equally loud."""
    frames = round(PINK_SECONDS * RATE)
    hertz = np.fft.rfftfreq(frames, 1 / RATE)
    in_band = (hertz >= PINK_BAND[0]) & (hertz <= PINK_BAND[1])
    amplitudes = in_band / np.sqrt(np.maximum(hertz, 1))
    phases = 2 * np.pi * np.random.default_rng(0).random(len(hertz))
    noise = np.fft.irfft(amplitudes * np.exp(1j * phases), frames)
    return np.repeat(noise[:, None] / np.abs(noise).max(), CHANNELS, axis=1)


def _decoded(path: Path) -> Array:
    miniaudio = require("miniaudio", "cues")
    try:
        decoded = miniaudio.decode(_read(path), miniaudio.SampleFormat.FLOAT32, CHANNELS, RATE).samples
    except miniaudio.MiniaudioError:
        decoded = []
    samples = np.nan_to_num(np.array(decoded, np.float32)).reshape(-1, CHANNELS)
    if not len(samples):
        raise StreamscoreError(printable(f"{path} holds no sound that can be played. Save it as {listing(SUFFIXES)}."))
    return samples / max(np.abs(samples).max(), 1)  # a file of floats can exceed full scale


def _faded(samples: Array) -> Array:
    """Fade a sound in and out. An end is left alone if the sound there is a click, which the fade would take away."""
    samples = samples.astype(np.float32)
    length = round(FADE_SECONDS * RATE)
    if len(samples) < 4 * length:
        return samples
    fade = np.sin(np.pi / 2 * np.arange(length) / length)[:, None] ** 2
    for from_edge in (samples, samples[::-1]):
        # A click is much louder within the fade than in the 10 ms that begin 5 ms after the fade.
        is_click = np.abs(from_edge[:length]).max() > 2 * np.abs(from_edge[2 * length : 4 * length]).max()
        if not is_click:
            from_edge[:length] *= fade
    return samples
