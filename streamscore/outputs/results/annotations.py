"""EDF+ annotations without signals, as Sleep-EDF's hypnograms are."""

from collections.abc import Iterator
from datetime import timedelta
from typing import IO

from replay import writing as edf
from streamscore.core.epoch import Epoch
from streamscore.core.stage import Stage
from streamscore.outputs.results.format import Format

RECORD_BYTES = 64  # the time-keeping mark, and one stage with the longest onset and duration that we print
TIME_KEEPING = edf.time_keeping(0)  # records last 0 s in a file without signals, so each starts at 0


class EdfAnnotations(Format):
    """A record for each epoch."""

    counts_rows = True

    def header(self, rows: int) -> bytes:
        """With one empty record, since a file without records is not valid."""
        made = self.made_by
        maker = f"{made.version} {made.checksum} {made.model}" if made else ""
        return edf.header(self.start, rows + 1, 0, RECORD_BYTES, maker=maker) + TIME_KEEPING.ljust(RECORD_BYTES, b"\0")

    def row(self, epoch: Epoch) -> bytes:
        """Its stage as an annotation."""
        if self.start is None and (clock := self.clock(epoch)):
            self.start = clock - timedelta(seconds=epoch.onset)
        note = edf.annotation(epoch.onset, epoch.duration, stage_text(epoch.stage))
        return (TIME_KEEPING + note).ljust(RECORD_BYTES, b"\0")

    def owns(self, header: bytes) -> bool:
        """Whether the header is of this format, whatever its date and count."""
        return header[244:] == self.header(0)[244:]  # all that follows the dates and the count

    def rows(self, file: IO[bytes]) -> Iterator[bytes]:
        """The whole records."""
        while len(record := file.read(RECORD_BYTES)) == RECORD_BYTES:
            yield record


def stage_text(stage: Stage) -> str:
    """As Sleep-EDF spells it."""
    return f"Sleep stage {'R' if stage == Stage.REM else stage}"
