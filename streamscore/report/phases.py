"""The figures that a rodent lab reports, as numbers: for the page, and as a table of their own."""

import csv
import io
import math
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.phases import ALL, DARK, HOUR, LIGHT, hours_of, phases_of, tallies
from streamscore.core.stage import Stage
from streamscore.core.statistics import percent
from streamscore.report.content import ReportContent

SPECTRUM_STEP = 0.25  # Hz between the bins of Epoch.spectrum.
HEADINGS = ("Time", "Share", "Bouts", "Mean bout")
COLUMNS = ("measure", "phase", "onset", "clock", "stage", "next_stage", "hz", "value")


class PhaseFigures:
    """A rodent's settled stages over the whole recording, counted by light phase and by hour.

    Parameters
    ----------
    content : ReportContent
        The recording.

    Attributes
    ----------
    phases : sequence of str
        The light phase of each epoch.
    by_phase : dict
        The time, bouts and transitions of each phase, and of the whole recording under `all`.
    by_hour : dict
        The same for each hour, by its onset in seconds.
    """

    def __init__(self, content: ReportContent) -> None:
        self.content, self.stages = content, content.night.stages
        self.hypnogram = hypnogram = content.night.hypnogram(settled=True)
        self.phases = phases_of(hypnogram, content.start, content.light_phase)
        found = {**tallies(hypnogram, [ALL] * len(hypnogram)), **tallies(hypnogram, self.phases)}
        self.by_phase = {phase: found[phase] for phase in (LIGHT, DARK, ALL) if phase in found}
        self.by_hour = tallies(hypnogram, hours_of(hypnogram, content.start, content.light_phase))

    def phase_of_hour(self, onset: float) -> str:
        """Return the light phase at the middle of the hour that begins `onset` seconds from the start."""
        start, light = self.content.start, self.content.light_phase
        return light.at(start, onset + HOUR / 2) if light and start else ALL

    def spectra(self, phase: str) -> dict[Stage, Array]:
        """Return the mean power density of the unflagged epochs in `phase`, for each stage that has such epochs."""
        night, found = self.content.night, dict[Stage, list[Array]]()
        for epoch, stage in zip(night.epochs, night.settled, strict=True):
            if epoch.spectrum is not None and not epoch.flags and phase in (ALL, self.phases[epoch.index]):
                found.setdefault(stage, []).append(epoch.spectrum)
        return {stage: np.mean(found[stage], axis=0) for stage in self.stages if stage in found}

    def rows(self, phase: str) -> list[tuple[str, str, str, str, str]]:
        """Return a row for each stage in `phase`: the stage's name, and then the figures that `HEADINGS` names."""
        tally = self.by_phase[phase]
        return [
            (
                stage,
                f"{tally.seconds[stage] / 60:.1f} min",
                percent(tally.share(stage)),
                str(len(tally.bouts[stage])),
                "-" if (mean := tally.mean_bout(stage)) is None else f"{mean:.0f} s",
            )
            for stage in self.stages
        ]

    def lines(self) -> list[str]:
        """Return the `rows` of every phase as lines of plain text."""
        rows = [("Phase", "Stage", *HEADINGS), *((phase, *row) for phase in self.by_phase for row in self.rows(phase))]
        return ["{:<7}{:<6}{:>11}{:>8}{:>7}{:>11}".format(*row) for row in rows]

    def table(self) -> str:
        """Return every figure as CSV text, with one value in each row."""
        text = io.StringIO()
        writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
        writer.writeheader()
        for measure, value, where in self._values():
            known = value is not None and math.isfinite(value)
            writer.writerow({"measure": measure, **where, "value": f"{value:.6g}" if known else ""})
        return text.getvalue()

    def _values(self) -> Iterator[tuple[str, float | None, dict[str, object]]]:
        """Yield each figure's name, its value, and the columns that say which phase, time and stage it is of."""
        for phase, tally in self.by_phase.items():
            yield "minutes", tally.seconds[Stage.UNSCORED] / 60, {"phase": phase, "stage": Stage.UNSCORED}
            for stage in self.stages:
                where: dict[str, object] = {"phase": phase, "stage": stage}
                yield "minutes", tally.seconds[stage] / 60, where
                yield "share", tally.share(stage), where
                yield "bouts", len(tally.bouts[stage]), where
                yield "mean_bout_seconds", tally.mean_bout(stage), where
                for after in (each for each in self.stages if each != stage):
                    yield "transitions", tally.transitions[stage, after], where | {"next_stage": after}
        for onset, tally in self.by_hour.items():
            where = {"phase": self.phase_of_hour(onset), **self._when(onset)}
            for stage in self.stages:
                yield "hourly_minutes", tally.seconds[stage] / 60, where | {"stage": stage}
                yield "hourly_share", tally.share(stage), where | {"stage": stage}
        for phase in self.by_phase:
            for stage, spectrum in self.spectra(phase).items():
                for index, power in enumerate(spectrum):
                    yield "power_density", power, {"phase": phase, "stage": stage, "hz": index * SPECTRUM_STEP}
        levels = self.content.emg.levels if self.content.emg else ()
        for index, (level, phase, stage) in enumerate(zip(levels, self.phases, self.hypnogram.stages, strict=False)):
            yield "emg_rms", level, {"phase": phase, "stage": stage, **self._when(index * self.hypnogram.epoch_seconds)}

    def _when(self, onset: float) -> dict[str, object]:
        """Return the columns `onset` and `clock` for a time in seconds."""
        start = self.content.start
        clock = (start + timedelta(seconds=onset)).isoformat(timespec="seconds") if start else ""
        return {"onset": f"{onset:.12g}", "clock": clock}
