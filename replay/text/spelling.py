"""How people, Windows and spreadsheets encode text and spell numbers."""

import codecs
import math
import re
import unicodedata

MISSING = frozenset({"", "n/a", "na", "nan", "null", "none", "#n/a", "-"})
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(head: bytes) -> str:
    """Return the Unicode encoding that `head`, the first bytes of a file, shows. It is UTF-8 if they show none."""
    encoding = next((name for mark, name in MARKS if head.startswith(mark)), "utf-8")
    head = head[:400].rstrip(b"\0")
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def number(cell: str, grouping: str = "") -> float:
    """Read a number as any spreadsheet or locale spells it.

    Parameters
    ----------
    cell : str
        The text, with a decimal point or comma.
    grouping : str
        The mark that separates thousands, if the column is known to have one.

    Returns
    -------
    float
        NaN for an empty cell, or a word such as `n/a`.

    Raises
    ------
    ValueError
        If the text is no number.
    """
    if grouping:
        cell = re.sub(rf"\{grouping}(?=\d{{3}}\b)", "", cell)
    try:
        return float(cell)
    except ValueError:
        if cell.lower() in MISSING:
            return math.nan
    digits = unicodedata.normalize("NFKC", cell).lstrip("'").replace("\u2212", "-")
    digits = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3})", "", digits)
    if negative := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", digits):  # as accountants write it
        digits = f"-{negative[1] or negative[2]}"
    if "," in digits and "." in digits:  # the later mark is the decimal one
        digits = digits.replace("," if digits.rfind(",") < digits.rfind(".") else ".", "")
    return float(digits.replace(",", "."))
