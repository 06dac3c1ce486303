"""Encode a recording's annotations, without cutting any text short."""

import re

# pyedflib and EDFbrowser keep 512 bytes of a text. A longer one is stored as several annotations.
LONGEST_TEXT = 500
CONTINUED = "..."  # ends each part but the last, and begins each part but the first
PART_SECONDS = 0.001  # between the parts' onsets, so that every reader shows them in order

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
        One time-stamped annotation list, or several for a text of more than `LONGEST_TEXT` bytes.
    """
    rest, encoded = _CONTROL_CHARACTERS.sub(" ", text).encode(errors="replace"), []
    lasting = f"\x15{duration:.3f}" if duration else ""
    while len(rest) > LONGEST_TEXT:
        whole_characters = rest[: LONGEST_TEXT - len(CONTINUED)].decode(errors="ignore")
        encoded.append(f"{onset:+.3f}{lasting}\x14{whole_characters}{CONTINUED}\x14\0".encode())
        rest = CONTINUED.encode() + rest[len(whole_characters.encode()) :]
        onset += PART_SECONDS
    return [*encoded, f"{onset:+.3f}{lasting}\x14{rest.decode()}\x14\0".encode()]
