"""The words in which a rule is written."""

import re
import shlex
from collections.abc import Callable
from typing import Any, NamedTuple

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable

_SECONDS = {"ms": 0.001, "": 1, "s": 1, "m": 60, "min": 60, "h": 3600}
_EXAMPLE = "N2|N3 for=2m on=slow-wave delay=50ms sound=pink"


def _parts(pattern: str, text: str) -> tuple[str, ...]:
    if match := re.fullmatch(pattern, text):
        return match.groups()
    raise ValueError(text)


def _time(text: str) -> float:
    number, unit = _parts(r"(\d+\.?\d*|\.\d+)(|ms|s|m|min|h)", text)
    return float(number) * _SECONDS[unit]


def _serial(text: str) -> tuple[str, int]:
    port, byte = _parts(r"(.+):(\d+|0x[\da-fA-F]+)", text)
    return port, int(byte, 16 if byte.startswith("0x") else 10)


class _Word(NamedTuple):
    field: str
    read: Callable[[str], Any]
    example: str


_SWITCHES = ("bell", "sham")
_WORDS = {
    "for": _Word("hold", _time, "2m"),
    "confidence": _Word("confidence", float, "0.8"),
    "rest": _Word("rest", _time, "2.5s"),
    "on": _Word("on", str.lower, "spindle"),
    "phase": _Word("phase", float, "-45"),
    "size": _Word("size", float, "1.2"),
    "delay": _Word("delay", _time, "50ms"),
    "unless": _Word("unless", str.lower, "arousal|muscle"),
    "pause": _Word("pause", _time, "30s"),
    "max": _Word("limit", int, "500"),
    "blocks": _Word("blocks", lambda text: tuple(map(int, _parts(r"(\d+)/(\d+)", text))), "5/5"),
    "bed": _Word("bed", str, "Bed1"),
    "marker": _Word("marker", str, "cue"),
    "sound": _Word("sound", str, "pink"),
    "volume": _Word("volume", lambda text: float(text.lower().removesuffix("db")), "-30"),
    "device": _Word("device", str, "USB"),
    "serial": _Word("serial", _serial, "COM3:1"),
    "baud": _Word("baud", int, "9600"),
    "run": _Word("run", str, '"play cue.wav"'),
    "timeout": _Word("timeout", _time, "60s"),
}
_NEEDS = {"volume": "sound", "device": "sound", "baud": "serial", "pause": "unless"}


def read_words(text: str) -> dict[str, Any]:
    """The fields of the `Rule` that `text` describes."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""  # a backslash is part of a Windows path
    try:
        when, *words = lexer
    except ValueError as error:
        raise _unreadable(f"{error if text.strip() else 'it is empty'}. An example: {_EXAMPLE}") from None
    fields: dict[str, Any] = {"when": when}
    for word in words:
        name, _, value = word.partition("=")
        if name in _SWITCHES and not value:
            fields[name] = True
        elif name in _WORDS:
            field, read, example = _WORDS[name]
            try:
                fields[field] = read(_parts(r"(?s)(.+)", value)[0])
            except ValueError:
                raise _unreadable(f"'{word}' should be like {name}={example}") from None
        else:
            raise _unreadable(f"'{word}' is none of {', '.join([*(f'{each}=' for each in _WORDS), *_SWITCHES])}")
    for name, needed in _NEEDS.items():
        if name in fields and needed not in fields:
            raise _unreadable(f"{name}= does nothing without {needed}=. Add that, or leave it out")
    return fields


def _unreadable(cause: str) -> StreamscoreError:
    return StreamscoreError(printable(f"A trigger cannot be read: {cause}"))
