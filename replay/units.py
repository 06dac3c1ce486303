"""Units of voltage, as files and senders spell them."""

import re
import unicodedata

_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "\u03bc": 1.0, "micro": 1.0, "mu": 1.0, "n": 1e-3, "nano": 1e-3}


def microvolts_per(unit: str) -> float | None:
    """Find how many microvolts one unit is.

    Parameters
    ----------
    unit : str
        Such as `mV` or `microvolts`. mne-lsl gives a bare power of ten: `0` for volts, and `-6` for microvolts.

    Returns
    -------
    float or None
        None for text that names no voltage.
    """
    text = unicodedata.normalize("NFKC", unit).strip().lower()
    if text in ("0", "-3", "-6", "-9"):
        return 10.0 ** (int(text) + 6)
    match = re.fullmatch(r"(.*?)[ -]?v(?:olts?)?", text)
    return _PREFIXES.get(match[1]) if match else None
