"""The text formats: CSV, BIDS events, JSON Lines and one stage a line."""

import json
import math
from functools import cached_property, lru_cache
from pathlib import Path

from streamscore.core.epoch import Epoch
from streamscore.core.flags import in_order
from streamscore.core.stage import Stage
from streamscore.core.text import cell
from streamscore.outputs.results.format import Format


@lru_cache(maxsize=256)
def _joined(flags: frozenset[str]) -> str:
    return "|".join(in_order(flags))


@lru_cache(maxsize=256)
def _by_lead(leads: tuple[tuple[str, frozenset[str]], ...]) -> str:
    return " ".join(f"{cell(label)}[{_joined(flags)}]" for label, flags in leads)


class Csv(Format):
    """The results table."""

    settles = True
    separator = ","
    missing = ""
    first_columns = ("epoch", "onset", "duration", "stage")

    @cached_property
    def columns(self) -> list[str]:
        """Their names, in order."""
        probabilities = (f"p_{stage}" for stage in self.stages)
        rest = ("flags", "settled", "clock", "lsl_time", "lead_flags")
        return [*self.first_columns, "confidence", *probabilities, *rest, *self.feature_names, *self._last]

    @cached_property
    def _last(self) -> dict[str, str]:
        """After all the columns of the first release, so that each keeps its place."""
        return {"made_by": self._quoted(str(self.made_by))} if self.made_by else {}

    def first_cells(self, epoch: Epoch) -> list[str]:
        """Those under `first_columns`."""
        return [str(epoch.index), f"{epoch.onset:.12g}", f"{epoch.duration:.12g}", epoch.stage]

    def header(self, rows: int) -> bytes:
        """The names of the columns."""
        return self._line([self._quoted(cell(name)) for name in self.columns])

    def row(self, epoch: Epoch) -> bytes:
        """With no settled stage yet."""
        clock, probabilities, features = self.clock(epoch), epoch.probabilities, epoch.features
        values = (features.get(name, math.nan) for name in self.feature_names)
        return self._line(
            [
                *self.first_cells(epoch),
                f"{epoch.confidence:.6f}",
                *[f"{probabilities[stage]:.6f}" if probabilities else "" for stage in self.stages],
                _joined(epoch.flags),
                "",
                clock.isoformat(timespec="milliseconds") if clock else "",
                "" if epoch.lsl_time is None else f"{epoch.lsl_time:.6f}",
                self._quoted(_by_lead(tuple(epoch.lead_flags.items()))),
                *[f"{value:.7g}" if math.isfinite(value) else "" for value in values],
                *self._last.values(),
            ]
        )

    def settle(self, row: bytes, stage: Stage) -> bytes:
        """See `Format.settle`."""
        # No cell up to this one is ever quoted, so a plain split finds it.
        column, separator = self.columns.index("settled"), self.separator.encode()
        cells = row.split(separator, column + 1)
        if cells[column : column + 1] == [self.missing.encode()]:
            cells[column] = stage.encode()
        return separator.join(cells)

    def _line(self, cells: list[str]) -> bytes:
        return (self.separator.join([text or self.missing for text in cells]) + "\n").encode()

    def _quoted(self, text: str) -> str:
        # A spreadsheet in some languages splits at a semicolon too.
        special = self.separator in text or ";" in text or '"' in text
        return '"' + text.replace('"', '""') + '"' if special else text


class BidsEvents(Csv):
    """The same table as a BIDS events file."""

    separator = "\t"
    missing = "n/a"
    first_columns = ("onset", "duration", "trial_type", "epoch")

    def first_cells(self, epoch: Epoch) -> list[str]:
        """In the order that BIDS asks for."""
        index, *rest = super().first_cells(epoch)
        return [*rest, index]

    def sidecars(self) -> dict[Path, bytes]:
        """The JSON file that describes the columns."""
        levels = {str(stage): f"Sleep stage {stage}" for stage in self.stages} | {"?": "No usable signal"}
        columns = {
            "trial_type": {"Description": "Sleep stage, called automatically by streamscore", "Levels": levels},
            "epoch": {"Description": "Number of the epoch, from 0"},
            "confidence": {"Description": "Probability of the stage that was called"},
            **{f"p_{stage}": {"Description": f"Probability of stage {stage}"} for stage in self.stages},
            "flags": {"Description": "Artifacts on any lead in use", "Delimiter": "|"},
            "settled": {"Description": "The automatic stage with a little hindsight", "Levels": levels},
            "clock": {"Description": "Local time of the onset, in ISO 8601"},
            "lsl_time": {"Description": "The onset on the scoring computer's LSL clock", "Units": "s"},
            "lead_flags": {"Description": "Each lead in use, with its artifacts in brackets"},
            **{name: {"Description": "A feature of the epoch's signal"} for name in self.feature_names},
            **{name: {"Description": "The version, model, leads and unit that made the row"} for name in self._last},
        }
        return {self.path.with_suffix(".json"): (json.dumps(columns, indent=2) + "\n").encode()}


class JsonLines(Format):
    """An object for each epoch."""

    settles = True

    def row(self, epoch: Epoch) -> bytes:
        """With a settled stage of null."""
        clock = self.clock(epoch)
        features = ((name, epoch.features.get(name, math.nan)) for name in self.feature_names)
        record = {
            "epoch": epoch.index,
            "onset": epoch.onset,
            "duration": epoch.duration,
            "stage": epoch.stage,
            "confidence": round(epoch.confidence, 6),
            **{f"p_{stage}": round(probability, 6) for stage, probability in epoch.probabilities.items()},
            "flags": in_order(epoch.flags),
            "settled": None,
            "clock": clock.isoformat(timespec="milliseconds") if clock else None,
            "lsl_time": epoch.lsl_time,
            "lead_flags": {label: in_order(flags) for label, flags in epoch.lead_flags.items()},
            **{name: value if math.isfinite(value) else None for name, value in features},
            **({"made_by": str(self.made_by)} if self.made_by else {}),
        }
        return (json.dumps(record, default=float) + "\n").encode()

    def settle(self, row: bytes, stage: Stage) -> bytes:
        """See `Format.settle`."""
        return row.replace(b'"settled": null', f'"settled": "{stage}"'.encode(), 1)


class StageList(Format):
    """One stage a line."""

    def header(self, rows: int) -> bytes:
        """None, unless the file's name calls for a warning."""
        # Under this kind of name the file would be paired with its recording, and pass for an expert's.
        return b"# Scored by streamscore\n" if ".hypnogram." in self.path.name.lower() else b""

    def row(self, epoch: Epoch) -> bytes:
        """The live stage."""
        return f"{epoch.stage}\n".encode()
