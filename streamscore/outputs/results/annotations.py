"""EDF+ annotations without signals, as Sleep-EDF's hypnograms are.

pyedflib holds annotations back until it closes, so a night that is cut short would leave none.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import IO

from streamscore.core.epoch import Epoch
from streamscore.core.stage import Stage
from streamscore.outputs.results.format import Format

RECORD_BYTES = 64  # the time-keeping mark, and one stage with the longest onset and duration that we print
TIME_KEEPING = b"+0\x14\x14\x00"  # records last 0 s in a file without signals, so each starts at 0
FIRST_DATE = datetime(1985, 1, 1)  # of EDF; it stands for an unknown start
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")  # in any locale


class EdfAnnotations(Format):
    counts_rows = True

    def header(self, rows: int) -> bytes:
        """The EDF header and one empty record, since a file without records is not valid."""
        start = self.start or FIRST_DATE
        date = f"{start.day:02}-{MONTHS[start.month - 1]}-{start.year}" if self.start else "X"
        fields = (
            ("0", 8),
            ("X X X X", 80),
            (f"Startdate {date} X X streamscore", 80),
            (f"{start:%d.%m.%y%H.%M.%S}", 16),
            (512, 8),
            ("EDF+C", 44),
            (rows + 1, 8),
            (0, 8),
            (1, 4),
            ("EDF Annotations", 16 + 80 + 8),
            *((limit, 8) for limit in (-1, 1, -32768, 32767)),
            ("", 80),
            (RECORD_BYTES // 2, 8 + 32),
        )
        text = "".join(str(value).ljust(width) for value, width in fields)
        return text.encode("ascii") + TIME_KEEPING.ljust(RECORD_BYTES, b"\0")

    def row(self, epoch: Epoch) -> bytes:
        if self.start is None and (clock := self.clock(epoch)):
            self.start = clock - timedelta(seconds=epoch.onset)
        stage = "R" if epoch.stage == Stage.REM else epoch.stage
        annotation = f"+{epoch.onset:.12g}\x15{epoch.duration:.12g}\x14Sleep stage {stage}\x14"
        return (TIME_KEEPING + annotation.encode()).ljust(RECORD_BYTES, b"\0")

    def owns(self, header: bytes) -> bool:
        return header[244:] == self.header(0)[244:]  # all that follows the dates and the count

    def rows(self, file: IO[bytes]) -> Iterator[bytes]:
        while len(record := file.read(RECORD_BYTES)) == RECORD_BYTES:
            yield record
