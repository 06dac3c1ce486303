"""One night, written in every layout and form of time, is read right or refused with the option that settles it."""

import json
import random
import re
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import groupby, product
from zoneinfo import ZoneInfo

import pytest

from streamscore import StreamscoreError, read_hypnogram

SEED = 0
EPOCH = 150  # s. Long epochs keep the files short, while each night still spans a change of the clocks.
BERLIN, NEW_YORK = ZoneInfo("Europe/Berlin"), ZoneInfo("America/New_York")
STARTS = {
    "evening": datetime(2026, 3, 1, 21, 47, 13, tzinfo=BERLIN),
    "before midnight": datetime(2026, 3, 1, 23, 50, tzinfo=BERLIN),
    "at midnight": datetime(2026, 3, 2, tzinfo=BERLIN),
    "after midnight": datetime(2026, 3, 2, 0, 10, tzinfo=BERLIN),
    "new year": datetime(2026, 12, 31, 23, 20, tzinfo=NEW_YORK),
    "a nap": datetime(2026, 6, 3, 12, 30, tzinfo=NEW_YORK),
    "spring": datetime(2026, 3, 29, 0, 41, 7, tzinfo=BERLIN),
    "just before spring": datetime(2026, 3, 29, 1, 50, tzinfo=BERLIN),
    "autumn": datetime(2026, 10, 25, 1, 10, tzinfo=BERLIN),
    "in autumn's first hour": datetime(2026, 10, 25, 2, 50, tzinfo=BERLIN),
    "in autumn's second hour": datetime(2026, 10, 25, 2, 10, fold=1, tzinfo=BERLIN),
    "American spring": datetime(2026, 3, 8, 0, 30, tzinfo=NEW_YORK),
    "American autumn": datetime(2026, 11, 1, 0, 5, 30, tzinfo=NEW_YORK),
    "no change in Tokyo": datetime(2026, 3, 29, 0, 40, tzinfo=ZoneInfo("Asia/Tokyo")),
}


def hms(seconds):
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


# Each spells a moment that lies so many seconds after the start. The second item is a header that says what it is.
FORMS = {
    "seconds": (lambda s, at: f"{s}", "Onset"),
    "elapsed": (lambda s, at: hms(s), "Elapsed time"),
    "pandas": (lambda s, at: f"0 days {hms(s)}", "Elapsed time"),
    "luna": (lambda s, at: f"0+{hms(s)}", "Elapsed time"),
    "mne": (lambda s, at: f"1970-01-01 {hms(s)}.000", "Onset"),
    "clock": (lambda s, at: f"{at:%H:%M:%S}", "Clock time"),
    "dotted": (lambda s, at: f"{at:%H.%M.%S}", "Clock time"),
    "am and pm": (lambda s, at: f"{at:%I:%M:%S} {'AM' if at.hour < 12 else 'PM'}", "Clock time"),
    "iso": (lambda s, at: f"{at:%Y-%m-%d %H:%M:%S}", "Clock time"),
    "day first": (lambda s, at: f"{at:%d/%m/%Y %H:%M:%S}", "Clock time"),
    "month first": (lambda s, at: f"{at:%m/%d/%y %H:%M:%S}", "Clock time"),
    "offset": (lambda s, at: at.isoformat(), "Clock time"),
    "utc": (lambda s, at: f"{at.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}", "Clock time"),
    "unix": (lambda s, at: f"{at.timestamp():.0f}", "Timestamp"),
}


@dataclass
class Night:
    start: datetime
    epochs: int  # of the recording
    first: int  # the first that is scored
    scored: list

    @property
    def expected(self):
        return (["?"] * self.first + self.scored + ["?"] * self.epochs)[: self.epochs]

    def rows(self, by_runs):
        """Yield the onset, the seconds and the stage of each epoch or run."""
        onset = EPOCH * self.first
        runs = [(stage, len(list(run))) for stage, run in groupby(self.scored)]
        for stage, count in runs if by_runs else [(stage, 1) for stage in self.scored]:
            yield onset, EPOCH * count, stage
            onset += EPOCH * count

    def moment(self, seconds):
        return (self.start.astimezone(UTC) + timedelta(seconds=seconds)).astimezone(self.start.tzinfo)


def draw_night(draw, start):
    def epochs_in(minutes):
        return max(round(60 * minutes / EPOCH), 1) if minutes else 0

    epochs = epochs_in(draw.randint(140, 180))
    late, early = draw.choice([(0, 0), (0, 0), (draw.randint(1, 25), 0), (10, 0), (draw.randint(0, 20), 22)])
    scored = []
    while len(scored) < epochs:
        scored += [draw.choice(["W", "N1", "N2", "N2", "N3", "REM"])] * epochs_in(draw.choice([0.5, 1, 3, 5, 10, 22]))
    # Wake may outlast a recording, so after a long one a wrong time may seem to fit.
    wake = ["W"] * epochs_in(draw.choice([0.5, 20, 65]))
    scored = scored[: epochs - epochs_in(late) - epochs_in(early) - len(wake)] + wake
    return Night(start, epochs, epochs_in(late), scored)


def table(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [header, *rows] if row)


def write(layout, night, spell, name):
    def at(seconds):
        return spell(seconds, night.moment(seconds))

    epochs, runs = list(night.rows(by_runs=False)), list(night.rows(by_runs=True))
    end = runs[-1][0] + runs[-1][1]
    if layout == "epochs":
        return table([name, "Stage"], [(at(s), stage) for s, _, stage in epochs])
    if layout == "epochs without a header":
        return table([], [(at(s), at(s + EPOCH), stage) for s, _, stage in epochs])
    if layout == "numbered epochs":
        return table(["Epoch", name, "Stage"], [(s // EPOCH + 1, at(s), stage) for s, _, stage in epochs])
    if layout == "epochs with elapsed time":
        return table([name, "Elapsed", "Stage"], [(at(s), hms(s), stage) for s, _, stage in epochs])
    if layout == "runs with durations":
        return table([name, "Duration", "Stage"], [(at(s), length, stage) for s, length, stage in runs])
    if layout == "runs with ends":
        return table(["Stage", name, "End"], [(stage, at(s), at(s + length)) for s, length, stage in runs])
    if layout == "runs, last first":
        return table([name, "Duration", "Stage"], [(at(s), length, stage) for s, length, stage in runs[::-1]])
    if layout == "changes":
        return table([name, "Stage"], [*((at(s), stage) for s, _, stage in runs), (at(end), "?")])
    if layout == "among events":
        rows = [
            [(at(s), EPOCH, f"Sleep stage {stage}"), (at(s + 7), 4, "Arousal")][: 1 + (s % (7 * EPOCH) == 0)]
            for s, _, stage in epochs
        ]
        return table([name, "Duration", "Event"], [row for pair in rows for row in pair])
    if layout == "events that name the stage":
        rows = [
            [(stage, at(s), f"SLEEP-{stage}", EPOCH), (stage, at(s + EPOCH - 5), "A1", 12)][
                : 1 + (s % (3 * EPOCH) == 0)
            ]
            for s, _, stage in epochs
        ]
        return table(["Sleep Stage", name, "Event", "Duration"], [row for pair in rows for row in pair])
    if layout == "luna":
        rows = [(stage, ".", ".", at(s), f"+{length}", ".") for s, length, stage in runs]
        return table(["class", "instance", "channel", "start", "stop", "meta"], rows).replace(",", "\t")
    if layout == "json records":
        return json.dumps([[{"start": at(s), "end": at(s + EPOCH), "stage": stage} for s, _, stage in epochs], []])
    assert layout == "json with a start"
    return json.dumps({"values": night.scored, "freq": f"{EPOCH}s", "start": at(EPOCH * night.first)})


LAYOUTS = (
    *("epochs", "epochs without a header", "numbered epochs", "epochs with elapsed time", "runs with durations"),
    *("runs with ends", "runs, last first", "changes", "among events", "events that name the stage", "luna"),
    *("json records", "json with a start"),
)
ELAPSED = ("seconds", "elapsed", "pandas", "luna", "mne")


def cases(start):
    for layout, form in product(LAYOUTS, FORMS):
        is_impossible = (layout == "json with a start" and form in ELAPSED) or (layout, form) == ("luna", "elapsed")
        if not is_impossible:
            yield layout, form, random.Random(f"{SEED} {start} {layout} {form}")


@pytest.mark.parametrize("start", STARTS)
def test_no_layout_form_or_start_is_misread(tmp_path, start):
    path, outcomes = tmp_path / "scored.txt", Counter()

    def read(night, **options):
        try:
            local = night.start.replace(tzinfo=None, fold=0)
            return list(
                read_hypnogram(
                    path, start=local, duration=EPOCH * night.epochs + 7, epoch_seconds=EPOCH, **options
                ).stages
            )
        except StreamscoreError as error:
            return str(error)

    for layout, form, draw in cases(start):
        night, (spell, name) = draw_night(draw, STARTS[start]), FORMS[form]
        path.write_text(write(layout, night, spell, draw.choice([name, "Time"])))
        got, case = read(night), f"{layout}, {form}"
        if isinstance(got, str):
            assert re.search("in two ways.*--times", got, re.DOTALL), case
            got = read(night, times="elapsed" if form in ELAPSED else f"clock,{night.start.tzinfo}")
            # Only the hour that autumn repeats can stay ambiguous even so.
            outcomes["settled" if isinstance(got, list) else "refused"] += 1
            assert got == night.expected or ("autumn" in start and "in two ways" in got), case
        else:
            outcomes["read"] += 1
            assert got == night.expected, case
    assert outcomes["read"] >= 0.75 * outcomes.total(), outcomes
