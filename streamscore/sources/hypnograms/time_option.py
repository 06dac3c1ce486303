"""The option `--times`, with which the user settles what a hypnogram's times mean."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable
from streamscore.sources.hypnograms.times import Form, Time, parse_time

FORMS = {"clock": Form.CLOCK, "elapsed": Form.ELAPSED}
EPOCH_RANGE = (0.001, 3600.0)  # s


@dataclass(frozen=True)
class TimeOption:
    """What the user says of a hypnogram's times. Whatever is None is decided from the file and the recording.

    Attributes
    ----------
    form : Form or None
        Whether the times count from midnight, or from the recording's first sample whatever start the file states.
    zone : tzinfo or None
        The time zone of the recording's clock.
    start : Time or None
        When the recording began, by the hypnogram's clock.
    epoch_seconds : float or None
        The length of the file's epochs.
    """

    form: Form | None = None
    zone: tzinfo | None = None
    start: Time | None = None
    epoch_seconds: float | None = None

    @classmethod
    def parse(cls, text: str | None) -> "TimeOption":
        """Read the `text` of the option: words that are joined by commas. Raise `StreamscoreError` for any other."""
        option = cls()
        for word in filter(None, (word.strip() for word in (text or "").split(","))):
            key, _, value = word.lower().partition("=")
            time = parse_time(value)
            if key in FORMS and not value:
                option = replace(option, form=FORMS[key])
            elif key == "start" and time and time.form is not Form.ELAPSED:
                option = replace(option, start=time)
            elif key == "epoch" and time and EPOCH_RANGE[0] <= time.seconds <= EPOCH_RANGE[1]:
                option = replace(option, epoch_seconds=time.seconds)
            elif zone := zone_named(word):
                option = replace(option, zone=zone)
            else:
                raise StreamscoreError(
                    f"--times cannot use {printable(word)[:60]!r}.\nGive clock, elapsed, the recording's time zone "
                    "(Europe/Berlin, UTC+01:00), its start by the hypnogram's clock (start=23:50:00), or epoch=20."
                )
        return option


def zone_named(name: str) -> tzinfo | None:
    """Return the time zone whose `name` is like `Europe/Berlin`, `UTC` or `UTC+01:00`, or None if there is none."""
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if found := re.fullmatch(r"(?:UTC|GMT)?([+-])([01]?\d)(?::?([0-5]\d))?", name.upper()):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(offset if found[1] == "+" else -offset)
    for spelling in (name, name.title()):
        try:
            return ZoneInfo(spelling)
        except (LookupError, ValueError, OSError):
            continue
    return None
