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
    """The Unicode encoding that a file's first bytes show; UTF-8 if they show none."""
    encoding = next((name for mark, name in MARKS if head.startswith(mark)), "utf-8")
    head = head[:400].rstrip(b"\0")
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def number(cell: str, grouping: str = "") -> float:
    """The number in a cell, with a decimal point or comma; NaN for an empty cell. Raises ValueError otherwise."""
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
