"""Encode a recording's annotations, without cutting any text short."""

import re

from replay import Annotation
from replay.long_texts import split_text

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f]")  # EDF+ uses three of them as separators


def encode_annotation(onset: float, duration: float, text: str) -> list[bytes]:
    """Encode an annotation as EDF+ stores it.

    Parameters
    ----------
    onset, duration : float
        In seconds. A duration of 0 is left out.
    text : str

    Returns
    -------
    list of bytes
        One time-stamped annotation list, or several for a long text.
    """
    clean = _CONTROL_CHARACTERS.sub(" ", text).encode(errors="replace").decode()
    lasting = f"\x15{duration:.3f}" if duration else ""
    parts = split_text(Annotation(round(onset, 3), duration, clean))
    return [f"{part.onset:+.3f}{lasting}\x14{part.text}\x14\0".encode() for part in parts]
