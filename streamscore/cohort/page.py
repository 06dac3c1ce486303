"""The page that shows a cohort, in the style of a night's report."""

from collections.abc import Iterator, Sequence

import numpy as np

from streamscore.cohort import pictures
from streamscore.cohort.measures import Row
from streamscore.cohort.night import NightSummary
from streamscore.core.text import counted, listing
from streamscore.plotting.canvas import data_uri, house_style
from streamscore.report.layout import columns, document, heading, missing_picture, picture
from streamscore.report.markup import Html, join, table, tag
from streamscore.report.tables import chip

# The figures whose spread is shown: each column with its title and the factor that gives the title's unit.
FIGURES = {
    "sleep_time": ("Total sleep time, min", 1),
    "efficiency": ("Sleep efficiency, %", 100),
    "sleep_latency": ("Sleep latency, min", 1),
    "rem_latency": ("REM latency, min", 1),
    "wake_after_onset": ("Wake after sleep onset, min", 1),
    "n3_minutes": ("N3, min", 1),
    "nrem_minutes": ("NREM, min", 1),
    "rem_minutes": ("REM, min", 1),
    "cycles": ("Sleep cycles", 1),
    "kappa": ("Kappa against the expert", 1),
}
# A night needs a look if it passes any of these limits.
MOST_UNSCORED = 0.05  # Share of the time in bed.
MOST_FLAGGED = 0.5  # Share of the epochs. Eye movements alone flag much of wake and REM.
LEAST_CONFIDENCE = 0.7  # The mean probability of the live stages.
LEAST_KAPPA = 0.6
LEAST_ON_TARGET = 0.6  # Share of the sent cues that hit within 45 degrees.


def render_cohort(name: str, nights: Sequence[NightSummary]) -> str:
    """Make the page of the cohort `name` from its `nights`, as HTML with the figures and the style inside it."""
    rows = [row for night in nights for row in night.rows]
    scored = [night for night in nights if night.hypnogram is not None]
    facts = {"Nights": str(len(nights)), "Stages": listing(dict.fromkeys(row["stages"] for row in rows))}
    if subjects := {row["subject"] for row in rows if "subject" in row}:
        facts["Subjects"] = str(len(subjects))
    if arms := sorted({str(row["arm"]) for row in rows if "arm" in row}):
        facts["Arms"] = listing(arms)
    failed = len(nights) - len(scored)
    remarks = [f"{counted(failed, 'night')} could not be read, and no figure includes them."] if failed else []
    with house_style():
        return document("Cohort summary", name, facts, remarks, _sections(rows, scored))


def reasons_to_look(row: Row) -> list[str]:
    """Say why a person should look at the night of `row`, if there is a reason."""
    if row.get("error"):
        return [str(row["error"])]
    figure = {name: value for name, value in row.items() if isinstance(value, int | float)}
    reasons = [str(row["remarks"])] if row.get("remarks") else []
    if not figure["sleep_time"]:
        reasons.append("There is no sleep.")
    if figure["unscored"] > MOST_UNSCORED * figure["time_in_bed"]:
        reasons.append(f"{figure['unscored']:.0f} min are unscored.")
    if figure.get("flagged_share", 0) > MOST_FLAGGED:
        reasons.append(f"{figure['flagged_share']:.0%} of the epochs are flagged.")
    if figure.get("confidence", 1) < LEAST_CONFIDENCE:
        reasons.append(f"The model's mean confidence is {figure['confidence']:.0%}.")
    if figure.get("kappa", 1) < LEAST_KAPPA:
        reasons.append(f"Kappa against the expert is {figure['kappa']:.2f}.")
    if figure.get("sent_on_target", 1) < LEAST_ON_TARGET:
        reasons.append(f"{figure['sent_on_target']:.0%} of the sent cues hit their phase.")
    if figure.get("cues_withheld") and not any(figure.get(f"cues_{kind}") for kind in ("sent", "sham", "masked")):
        reasons.append("Every cue was withheld.")
    return reasons


def _sections(rows: Sequence[Row], nights: Sequence[NightSummary]) -> Iterator[Html]:
    """Yield the sections in their order on the page."""
    yield _needing_a_look(rows)
    if not nights:
        return
    yield _hypnograms(nights)
    yield _spread([row for night in nights for row in night.rows])
    if with_spectra := [night.spectra for night in nights if night.spectra]:
        note = f"The geometric mean and the quartiles of {counted(len(with_spectra), 'night')}, without flagged epochs."
        yield tag("section", picture("Spectra by stage", note, pictures.spectra(with_spectra)))
    else:
        yield tag("section", missing_picture("Spectra by stage", "No night has a signal in a known unit."))
    if any(row.get(f"cues_{kind}") for row in rows for kind in ("sent", "sham", "masked", "withheld")):
        yield _cues(nights)


def _needing_a_look(rows: Sequence[Row]) -> Html:
    """List the nights that failed or look doubtful, with the reasons."""
    listed = [(_row_name(row), " ".join(reasons)) for row in rows if (reasons := reasons_to_look(row))]
    title = heading("Nights that need a look", "" if listed else "None.")
    return tag("section", title, table("", ("Night", "Why"), listed, "reasons") if listed else "")


def _hypnograms(nights: Sequence[NightSummary]) -> Html:
    """Show every night's hypnogram on one time axis. The names stay in the HTML, where they are escaped."""
    hypnograms = [night.hypnogram for night in nights if night.hypnogram is not None]
    longest = max(hypnogram.duration for hypnogram in hypnograms)
    lines = []
    for night, hypnogram in zip(nights, hypnograms, strict=True):
        row = night.rows[0]
        name = f"{row['night']} ({row['arm']})" if "arm" in row else str(row["night"])
        lines += [tag("span", name), pictures.hypnogram(hypnogram, longest)]
    axis = tag("img", src=data_uri(pictures.hours_axis(longest)), alt="Hours from the start")
    stages = pictures.stages_in(hypnograms)
    legend = tag("p", *(join([chip(stage), " "]) for stage in stages), class_="legend")
    title = heading("Hypnograms", "Wake is at the top, and deep sleep at the bottom.")
    return tag("section", title, legend, tag("div", *lines, tag("span"), axis, class_="nights"))


def _spread(rows: Sequence[Row]) -> Html:
    """Show each figure's values, and tabulate its median and quartiles, by arm or light phase if there are any."""
    group_column = next((name for name in ("arm", "phase") if any(name in row for row in rows)), "")
    names = [str(row.get(group_column, "other nights" if group_column else "")) for row in rows]
    groups = sorted(set(names))
    values: dict[str, list[list[float]]] = {}
    for column, (title, factor) in FIGURES.items():
        by_group: list[list[float]] = [[] for _ in groups]
        for row, name in zip(rows, names, strict=True):
            if isinstance(value := row.get(column), int | float):
                by_group[groups.index(name)].append(factor * value)
        if any(by_group):
            values[title] = by_group
    note = "A dot for each row of the table, and a bar at the median."
    if len(groups) > 1:
        note += f" From the top: {listing(groups)}."
    lines = [
        (title, *(_quartiles(group, 2 if title == FIGURES["kappa"][0] else 1) for group in by_group))
        for title, by_group in values.items()
    ]
    numbers = table("Median, and first to third quartile", ("", *groups), lines)
    return tag("section", picture("Sleep statistics", note, pictures.spread(values)), numbers)


def _cues(nights: Sequence[NightSummary]) -> Html:
    """Show where the cues of all nights landed, sent against sham, and count each night's."""
    title, found = "Where the cues landed", [night.responses for night in nights if night.responses]
    if found:
        note = "The phases of all cues; and the mean of the nights' mean EEG, with its standard error across nights."
        drawn = picture(title, note, pictures.landings(found))
    else:
        drawn = missing_picture(title, "This needs the recordings and, in a blind study, `study unblind`.")
    rows = [row for night in nights for row in night.rows]
    kinds = [kind for kind in ("sent", "sham", "masked", "withheld") if any(f"cues_{kind}" in row for row in rows)]
    counts = [(_row_name(row), *(str(row.get(f"cues_{kind}", "")) for kind in kinds)) for row in rows]
    return tag("section", drawn, columns(table("Cues", ("", *map(str.title, kinds)), counts)))


def _row_name(row: Row) -> str:
    """Name a row's night, and for a rodent its day and phase."""
    return f"{row['night']}, day {row['day']}, {row['phase']}" if "day" in row else str(row["night"])


def _quartiles(values: Sequence[float], decimals: int) -> str:
    """Format the median of some values, with their first and third quartile."""
    if not values:
        return "-"
    low, median, high = np.percentile(values, (25, 50, 75))
    return f"{median:.{decimals}f} ({low:.{decimals}f} to {high:.{decimals}f})"
