"""Units of voltage, as we name them and as users give them."""

from replay.units import microvolts_per as microvolts_per
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable

NAMES = {1e6: "V", 1e3: "mV", 1.0: "uV", 1e-3: "nV"}  # by the number of microvolts in each unit


def check_unit(unit: str) -> None:
    """Refuse a unit that a user gave, unless it is a voltage or `unknown`.

    Parameters
    ----------
    unit : str
        The text of the `--unit` option.

    Raises
    ------
    StreamscoreError
        If the text is neither.
    """
    if unit.lower() != "unknown" and microvolts_per(unit) is None:
        raise StreamscoreError(f"'{printable(unit)}' is not a unit of voltage. Use uV, mV, V or unknown.")
