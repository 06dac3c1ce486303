"""The results formats that are text: CSV, BIDS events, JSON Lines, and one stage a line."""

import json
import math
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

from streamscore.core.epoch import Epoch
from streamscore.core.flags import in_order
from streamscore.core.stage import Stage
from streamscore.core.text import cell
from streamscore.outputs.results.format import Format


def _flags_text(flags: frozenset[str]) -> str:
    """Write flags as in `muscle|eye`."""
    return "|".join(in_order(flags))


def _lead_flags_text(lead_flags: Mapping[str, frozenset[str]]) -> str:
    """Write each lead with its flags, as in `C3-M2[muscle] Chin[]`."""
    return " ".join(f"{cell(label)}[{_flags_text(flags)}]" for label, flags in lead_flags.items())


class Csv(Format):
    """A table with a row for each epoch. See `Format` for the attributes."""

    settles = True
    separator = ","
    missing = ""
    first_columns = ("epoch", "onset", "duration", "stage")

    @cached_property
    def columns(self) -> list[str]:
        """The names of the columns, in order."""
        probabilities = (f"p_{stage}" for stage in self.stages)
        rest = ("flags", "settled", "clock", "lsl_time", "lead_flags")
        return [*self.first_columns, "confidence", *probabilities, *rest, *self.feature_names, *self._provenance_cells]

    @cached_property
    def _provenance_cells(self) -> dict[str, str]:
        """The last column with its value, if there is one. It comes last so that all others keep their places."""
        return {"made_by": self._quoted(str(self.made_by))} if self.made_by else {}

    def first_cells(self, epoch: Epoch) -> list[str]:
        """Return an epoch's cells under `first_columns`."""
        return [str(epoch.index), f"{epoch.onset:.12g}", f"{epoch.duration:.12g}", epoch.stage]

    def header(self, rows: int) -> bytes:
        """Return the line with the names of the columns."""
        return self._line([self._quoted(cell(name)) for name in self.columns])

    def row(self, epoch: Epoch) -> bytes:
        """Return an epoch's row, whose settled stage is still empty."""
        clock, probabilities, features = self.clock(epoch), epoch.probabilities, epoch.features
        values = (features.get(name, math.nan) for name in self.feature_names)
        return self._line(
            [
                *self.first_cells(epoch),
                f"{epoch.confidence:.6f}",
                *[f"{probabilities[stage]:.6f}" if probabilities else "" for stage in self.stages],
                _flags_text(epoch.flags),
                "",
                clock.isoformat(timespec="milliseconds") if clock else "",
                "" if epoch.lsl_time is None else f"{epoch.lsl_time:.6f}",
                self._quoted(_lead_flags_text(epoch.lead_flags)),
                *[f"{value:.7g}" if math.isfinite(value) else "" for value in values],
                *self._provenance_cells.values(),
            ]
        )

    def settle(self, row: bytes, stage: Stage) -> bytes:
        """Fill in a row's settled stage. See `Format.settle`."""
        # No cell up to this one is ever quoted, so a plain split finds it.
        column, separator = self.columns.index("settled"), self.separator.encode()
        cells = row.split(separator, column + 1)
        if cells[column : column + 1] == [self.missing.encode()]:
            cells[column] = stage.encode()
        return separator.join(cells)

    def _line(self, cells: list[str]) -> bytes:
        """Join cells into a line."""
        return (self.separator.join([text or self.missing for text in cells]) + "\n").encode()

    def _quoted(self, text: str) -> str:
        """Quote a cell's text if it needs that."""
        # A spreadsheet in some languages splits at a semicolon too.
        special = self.separator in text or ";" in text or '"' in text
        return '"' + text.replace('"', '""') + '"' if special else text


class BidsEvents(Csv):
    """The same table as a BIDS events file. See `Format` for the attributes."""

    separator = "\t"
    missing = "n/a"
    first_columns = ("onset", "duration", "trial_type", "epoch")

    def first_cells(self, epoch: Epoch) -> list[str]:
        """Return the first cells in the order that BIDS asks for."""
        index, *rest = super().first_cells(epoch)
        return [*rest, index]

    def sidecars(self) -> dict[Path, bytes]:
        """Return the JSON file that describes the columns."""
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
            **{
                name: {"Description": "The version, model, leads and unit that made the row"}
                for name in self._provenance_cells
            },
        }
        return {self.path.with_suffix(".json"): (json.dumps(columns, indent=2) + "\n").encode()}


class JsonLines(Format):
    """A JSON object for each epoch, one a line. See `Format` for the attributes."""

    settles = True

    def row(self, epoch: Epoch) -> bytes:
        """Return an epoch's line, whose settled stage is still null."""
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
        """Fill in a line's settled stage. See `Format.settle`."""
        return row.replace(b'"settled": null', f'"settled": "{stage}"'.encode(), 1)


class StageList(Format):
    """One stage a line. See `Format` for the attributes."""

    def header(self, rows: int) -> bytes:
        """Return nothing, or a comment if the file's name would let it pass for an expert's hypnogram."""
        return b"# Scored by streamscore\n" if ".hypnogram." in self.path.name.lower() else b""

    def row(self, epoch: Epoch) -> bytes:
        """Return the line with the stage that was called live."""
        return f"{epoch.stage}\n".encode()
