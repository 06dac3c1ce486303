"""The figures of a row of the summary: sleep statistics, and power, DFA and events by stage."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.detection import AROUSAL, SLOW_WAVE, SPINDLE
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.phases import Tally
from streamscore.core.stage import Stage
from streamscore.core.statistics import sleep_statistics
from streamscore.engine.rescoring import PastNight
from streamscore.features.functions import FRAME_SECONDS, band_power
from streamscore.kernels.welch import BANDS_HZ
from streamscore.sources.excerpts import scored_epochs

Row = dict[str, str | int | float | None]

STATISTICS = (
    "time_in_bed",
    "sleep_time",
    "sleep_period",
    "efficiency",
    "sleep_latency",
    "rem_latency",
    "wake_after_onset",
    "wake_in_sleep_period",
    "awakenings",
    "stage_changes",
    "unscored",
)
EVENTS = {SPINDLE: "spindles", SLOW_WAVE: "slow_waves", AROUSAL: "arousals"}
SPECTRUM_STEP = 0.5  # Hz, the width of each bin of the spectra on the cohort's page.
SPECTRUM_HZ = np.arange(0.75, 30, SPECTRUM_STEP)  # The middle of each bin.
_SPECTRUM_BINS = {f"{hertz} Hz": (hertz - SPECTRUM_STEP / 2, hertz + SPECTRUM_STEP / 2) for hertz in SPECTRUM_HZ}


@dataclass(frozen=True)
class EpochMeasures:
    """What is measured in each epoch of a night. A value is NaN in an epoch that is flagged or has no EEG.

    Attributes
    ----------
    powers : ndarray, shape (epochs, bands)
        The power of the unfiltered EEG in each of `BANDS_HZ`.
    densities : ndarray, shape (epochs, bins)
        Its power density at `SPECTRUM_HZ`.
    in_microvolts : ndarray of bool
        Whether the unit of the epoch's lead is known.
    exponents : ndarray
        The DFA exponent.
    has_eeg : ndarray of bool
        Whether the epoch had an EEG in which events could be found.
    events : dict of str to ndarray, or None
        The number of events of each kind that begin in each epoch. None if events were not looked for.
    """

    powers: Array
    densities: Array
    in_microvolts: Array
    exponents: Array
    has_eeg: Array
    events: dict[str, Array] | None

    @classmethod
    def of(cls, past: PastNight) -> "EpochMeasures":
        """Measure the epochs of the night `past`. A results file has no powers and no events."""
        live = past.night.hypnogram()
        count = len(live)
        clean = [epoch for epoch in past.night.epochs if not epoch.flags and epoch.stage is not Stage.UNSCORED]
        exponents = np.full(count, np.nan)
        exponents[[epoch.index for epoch in clean]] = [epoch.features.get("dfa", np.nan) for epoch in clean]

        bands = {**BANDS_HZ, **_SPECTRUM_BINS}
        powers, in_microvolts = np.full((count, len(bands)), np.nan), np.zeros(count, bool)
        if past.source and live.epoch_seconds >= FRAME_SECONDS:
            for indices, samples, lead, rate in scored_epochs(past.source, clean):
                powers[indices] = np.column_stack(list(band_power(samples, rate, bands).values()))
                in_microvolts[indices] = lead.calibrated

        events = None
        if past.detections is not None:
            found = Counter((each.kind, int(each.onset // live.epoch_seconds)) for each in past.detections)
            events = {kind: np.array([found[kind, index] for index in range(count)]) for kind in EVENTS}
        has_eeg = np.array([stage is not Stage.UNSCORED for stage in live.stages])
        in_bands, in_bins = np.split(powers, [len(BANDS_HZ)], axis=1)
        return cls(in_bands, in_bins / SPECTRUM_STEP, in_microvolts, exponents, has_eeg, events)

    def spectrum(self, epochs: Array) -> Array | None:
        """Return the mean density in µV²/Hz of the chosen `epochs`, or None if none of them has one."""
        return _mean(self.densities[epochs & self.in_microvolts])


def statistics_of(hypnogram: Hypnogram, part: range, stages: Sequence[Stage]) -> Row:
    """Return the sleep statistics of the epochs `part` of `hypnogram`, and the time in each of the `stages`."""
    seconds = hypnogram.epoch_seconds
    statistics = sleep_statistics(hypnogram, part.start * seconds, part.stop * seconds, stages=stages)
    row: Row = {name: getattr(statistics, name) for name in STATISTICS}
    for stage in stages:
        row[f"{stage.lower()}_minutes"] = statistics.minutes[stage]
        if stage.asleep:
            row[f"{stage.lower()}_share"] = statistics.share_of_sleep[stage]
    return row


def bouts_of(tally: Tally, stages: Sequence[Stage]) -> Row:
    """Return the number of bouts in `tally` of each of the `stages`, and their mean length."""
    row: Row = {}
    for stage in stages:
        row[f"{stage.lower()}_bouts"] = len(tally.bouts[stage])
        row[f"{stage.lower()}_mean_bout_seconds"] = tally.mean_bout(stage)
    return row


def epochs_in(hypnogram: Hypnogram, part: range, stage: Stage) -> Array:
    """Return for each epoch of `hypnogram` whether it lies in `part` and has this `stage`."""
    chosen = np.zeros(len(hypnogram), bool)
    chosen[part.start : part.stop] = [each is stage for each in hypnogram.stages[part.start : part.stop]]
    return chosen


def signal_of(measures: EpochMeasures, hypnogram: Hypnogram, part: range, stages: Sequence[Stage]) -> Row:
    """Average the measures of the epochs, stage by stage.

    Parameters
    ----------
    measures : EpochMeasures
        The measures of each epoch.
    hypnogram : Hypnogram
        The stages that the epochs are sorted by.
    part : range
        The epochs that count.
    stages : sequence of Stage
        The stages that get columns.

    Returns
    -------
    dict
        For each stage: the number of epochs that gave powers, each band's power and share, the DFA exponent, and in
        sleep the events a minute. A figure that cannot be known is None.
    """
    row: Row = {}
    for stage in stages:
        name, epochs = stage.lower(), epochs_in(hypnogram, part, stage)
        in_any_unit, in_microvolts = (
            _mean(measures.powers[epochs]),
            _mean(measures.powers[epochs & measures.in_microvolts]),
        )
        relative = in_any_unit if in_microvolts is None else in_microvolts
        row[f"{name}_clean_epochs"] = int(np.isfinite(measures.powers[epochs, 0]).sum())
        for place, band in enumerate(BANDS_HZ):
            row[f"{name}_{band}_power"] = None if in_microvolts is None else float(in_microvolts[place])
            row[f"{name}_{band}_share"] = None if relative is None else float(relative[place] / relative.sum())
        exponent = _mean(measures.exponents[epochs, None])
        row[f"{name}_dfa"] = None if exponent is None else float(exponent[0])
        if stage.asleep and Stage.NREM not in stages:  # The detectors are made for people.
            searched = epochs & measures.has_eeg
            minutes = searched.sum() * hypnogram.epoch_seconds / 60
            for kind, plural in EVENTS.items():
                density = (
                    float(measures.events[kind][searched].sum() / minutes) if measures.events and minutes else None
                )
                row[f"{name}_{plural}_per_minute"] = density
    return row


def _mean(rows: Array) -> Array | None:
    """Return the mean of the rows that have no NaN, or None if there is no such row."""
    known = rows[np.isfinite(rows).all(axis=1)]
    return known.mean(axis=0) if len(known) else None
