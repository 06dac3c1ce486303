"""Results as EDF+ annotations without signals, like Sleep-EDF's hypnograms."""

from collections.abc import Iterator
from datetime import timedelta
from typing import IO

from replay import writing as edf
from streamscore.core.epoch import Epoch
from streamscore.core.stage import Stage
from streamscore.outputs.results.format import Format

RECORD_BYTES = 64  # enough for the record's own onset, and for one stage with the longest onset and duration
TIME_KEEPING = edf.time_keeping(0)  # In a file without signals, records last 0 s, so each starts at 0.
AFTER_COUNT = 244  # the position in the header at which the dates and the number of records end


class EdfAnnotations(Format):
    """An EDF+ file with a record for each epoch. See `Format` for the attributes."""

    counts_rows = True

    def header(self, rows: int) -> bytes:
        """Return the header and one empty record, since a file without records is not valid."""
        made = self.made_by
        maker = f"{made.version} {made.checksum} {made.model}" if made else ""
        return edf.header(self.start, rows + 1, 0, RECORD_BYTES, maker=maker) + TIME_KEEPING.ljust(RECORD_BYTES, b"\0")

    def row(self, epoch: Epoch) -> bytes:
        """Return a record with the epoch's stage as an annotation."""
        if self.start is None and (clock := self.clock(epoch)):
            self.start = clock - timedelta(seconds=epoch.onset)
        note = edf.annotation(epoch.onset, epoch.duration, stage_text(epoch.stage))
        return (TIME_KEEPING + note).ljust(RECORD_BYTES, b"\0")

    def owns(self, header: bytes) -> bool:
        """Tell whether a header is of this format, whatever its date and its number of records."""
        return header[AFTER_COUNT:] == self.header(0)[AFTER_COUNT:]

    def rows(self, file: IO[bytes]) -> Iterator[bytes]:
        """Yield the whole records that follow the header."""
        while len(record := file.read(RECORD_BYTES)) == RECORD_BYTES:
            yield record


def stage_text(stage: Stage) -> str:
    """Return the annotation for a `stage` as Sleep-EDF spells it, such as `Sleep stage R`."""
    return f"Sleep stage {'R' if stage == Stage.REM else stage}"
