"""Translate between the text of a rule and the fields of a `Rule`."""

import re
import shlex
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable

_SECONDS_PER_UNIT = {"ms": 0.001, "": 1, "s": 1, "m": 60, "min": 60, "h": 3600}
_NUMBER = r"\d+\.?\d*|\.\d+"
_EXAMPLE = "N2|N3 for=2m on=slow-wave delay=50ms sound=pink"


def _groups(pattern: str, text: str) -> tuple[str, ...]:
    if match := re.fullmatch(pattern, text):
        return match.groups()
    raise ValueError(text)


def _write_number(value: float) -> str:
    return f"{value:.9f}".rstrip("0").removesuffix(".")


def _read_time(text: str) -> float:
    number, unit = _groups(rf"({_NUMBER})(|ms|s|m|min|h)", text)
    return round(float(number) * _SECONDS_PER_UNIT[unit], 9)


def _write_time(seconds: float) -> str:
    if 0 < seconds < 1:
        return f"{_write_number(seconds * 1000)}ms"
    if seconds >= 120 and seconds % 60 == 0:
        return f"{_write_number(seconds / 60)}m"
    return f"{_write_number(seconds)}s"


def _read_decibels(text: str) -> float:
    return float(text.lower().removesuffix("db"))


def _read_blocks(text: str) -> tuple[int, int]:
    sent, sham = _groups(r"(\d+)/(\d+)", text)
    return int(sent), int(sham)


def _read_ramp(text: str) -> tuple[float, float]:
    up, down = _groups(rf"({_NUMBER})/({_NUMBER})", text)
    return float(up), float(down)


def _write_pair(pair: tuple[float, float]) -> str:
    return "/".join(map(_write_number, pair))


def _read_hours(text: str) -> tuple[float, float]:
    time_of_day = r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)"
    start_hour, start_minute, end_hour, end_minute = map(int, _groups(f"{time_of_day}-{time_of_day}", text))
    return start_hour * 3600 + start_minute * 60, end_hour * 3600 + end_minute * 60


def _write_hours(hours: tuple[float, float]) -> str:
    return "-".join(f"{seconds // 3600:02.0f}:{seconds % 3600 // 60:02.0f}" for seconds in hours)


def _read_serial(text: str) -> tuple[str, int]:
    port, byte = _groups(r"(.+):(\d+|0x[\da-fA-F]+)", text)
    return port, int(byte, 16 if byte.startswith("0x") else 10)


def _write_serial(serial: tuple[str, int]) -> str:
    return f"{serial[0]}:{serial[1]}"


class _Word(NamedTuple):
    """A word of the form `name=value`. It is refused unless the field `needs` is given too."""

    field: str
    read: Callable[[str], Any]
    write: Callable[[Any], str]
    example: str
    needs: str = ""


_SWITCHES = ("bell", "sham")
_WORDS = {
    "for": _Word("hold", _read_time, _write_time, "2m"),
    "confidence": _Word("confidence", float, _write_number, "0.8"),
    "after": _Word("after", _read_time, _write_time, "90m"),
    "between": _Word("between", _read_hours, _write_hours, "07:00-19:00"),
    "on": _Word("on", str.lower, str, "spindle"),
    "phase": _Word("phase", float, _write_number, "-45"),
    "size": _Word("size", float, _write_number, "1.2"),
    "delay": _Word("delay", _read_time, _write_time, "50ms"),
    "rest": _Word("rest", _read_time, _write_time, "2.5s"),
    "unless": _Word("unless", str.lower, str, "arousal|muscle"),
    "pause": _Word("pause", _read_time, _write_time, "30s", needs="unless"),
    "despite": _Word("despite", str.lower, str, "movement|lights-on"),
    "max": _Word("limit", int, str, "500"),
    "blocks": _Word("blocks", _read_blocks, _write_pair, "5/5"),
    "bed": _Word("bed", str, str, "Bed1"),
    "sound": _Word("sound", str, str, "pink"),
    "order": _Word("order", str.lower, str, "shuffle", needs="sound"),
    "seed": _Word("seed", int, str, "7", needs="order"),
    "volume": _Word("volume", _read_decibels, _write_number, "-30", needs="sound"),
    "ramp": _Word("ramp", _read_ramp, _write_pair, "1/5", needs="sound"),
    "ceiling": _Word("ceiling", _read_decibels, _write_number, "-35", needs="sound"),
    "device": _Word("device", str, str, "USB", needs="sound"),
    "serial": _Word("serial", _read_serial, _write_serial, "COM3:1"),
    "baud": _Word("baud", int, str, "9600", needs="serial"),
    "pulse": _Word("pulse", _read_time, _write_time, "10ms", needs="serial"),
    "marker": _Word("marker", str, str, "cue"),
    "run": _Word("run", str, str, '"play cue.wav"'),
    "timeout": _Word("timeout", _read_time, _write_time, "60s"),
}


def read_words(text: str) -> dict[str, Any]:
    """Read the text of a rule.

    Parameters
    ----------
    text : str
        The stages or flags, and then any words, such as `N2|N3 for=2m bell`.

    Returns
    -------
    dict
        The arguments of the `Rule` that the text describes.

    Raises
    ------
    StreamscoreError
        If a word is unknown, has a value of the wrong form, or would have no effect.
    """
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""  # a backslash is part of a Windows path
    try:
        when, *words = lexer
    except ValueError as error:
        raise _unreadable(f"{error if text.strip() else 'it is empty'}. An example: {_EXAMPLE}") from None
    fields: dict[str, Any] = {"when": when}
    for word in words:
        field, value = _read_word(word)
        fields[field] = value
    for name, known in _WORDS.items():
        if known.field in fields and known.needs and known.needs not in fields:
            raise _unreadable(f"{name}= does nothing without {known.needs}=. Add {known.needs}=, or leave {name}= out")
    if "volume" in fields and "ceiling" in fields and fields["volume"] > fields["ceiling"]:
        raise _unreadable("volume= is louder than ceiling=. Lower the volume, or raise the ceiling")
    return fields


def write_words(fields: Mapping[str, Any]) -> dict[str, str]:
    """Write fields of a `Rule` as the words that `read_words` reads.

    Parameters
    ----------
    fields : mapping
        The value of each field that is to be written, by the field's name.

    Returns
    -------
    dict
        Each word, by its name: `{"for": "for=2m", "bell": "bell"}`.
    """
    words = {}
    for name, word in _WORDS.items():
        if word.field in fields:
            words[name] = f"{name}={_quoted(word.write(fields[word.field]))}"
    return words | {name: name for name in _SWITCHES if fields.get(name)}


def _read_word(word: str) -> tuple[str, Any]:
    """Return the field that a word sets, and the field's value."""
    name, _, value = word.partition("=")
    if name in _SWITCHES and not value:
        return name, True
    if name not in _WORDS:
        raise _unreadable(f"'{word}' is none of {', '.join([*(f'{each}=' for each in _WORDS), *_SWITCHES])}")
    known = _WORDS[name]
    try:
        if not value:
            raise ValueError(word)
        return known.field, known.read(value)
    except ValueError:
        raise _unreadable(f"'{word}' should be like {name}={known.example}") from None


def _quoted(value: str) -> str:
    if not re.search(r"""[\s'"]""", value):
        return value
    if '"' not in value:
        return f'"{value}"'
    return shlex.quote(value)


def _unreadable(cause: str) -> StreamscoreError:
    return StreamscoreError(printable(f"A trigger cannot be read: {cause}"))
