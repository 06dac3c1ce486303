"""A stream of an XDF file as a recording, with any other streams beside it."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from replay.description import matched
from replay.recording import DAY, MAX_GAP, Annotation, Recording, ReplayError, Samples, unique
from replay.stamped import StampedRecording
from replay.xdf.contents import Contents, Stream

OVERLAP = 2.0  # s by which a restarted stream may seem to begin before the one that it follows has ended
BATCH = 1 << 15  # values that go to the timeline together


class XdfRecording(Recording):
    """One stream of an XDF file, with the channels of any others aligned to it by their timestamps.

    Parameters
    ----------
    path : Path
        The file, which may be gzipped.
    stream : str, optional
        The main stream's name or source id. By default it is the EEG with the most samples.
    others : sequence of str
        The streams whose channels follow, each at its own rate.
    """

    def __init__(self, path: Path, stream: str | None = None, others: Sequence[str] = ()) -> None:
        self.name, self._contents = path.name, Contents(path)
        senders = [self._sender(name) for name in (stream, *others)]
        if len({parts[0] for parts in senders}) < len(senders):
            raise ReplayError(f"A stream of {self.name} is named twice. Give --with the name of another.")
        self._parts = [self._placed(parts) for parts in senders]
        main = self._parts[0]
        self._offsets = [round(main.onset_of(part.stamped / main.unit) * part.signals[0].rate) for part in self._parts]
        self._offsets[0] = 0
        self._homes = [
            (number, column) for number, part in enumerate(self._parts) for column in range(len(part.signals))
        ]
        signals = [replace(each, guest=part is not main) for part in self._parts for each in part.signals]
        labels = unique(each.label for each in signals)
        self.signals = tuple(replace(each, label=label) for each, label in zip(signals, labels, strict=True))
        self.duration, self.assumed = main.duration, main.assumed

        taken = {part for parts in senders for part in parts}
        rest = [
            each for each in self._contents.streams.values() if each.is_signal and each.samples and each not in taken
        ]
        self.beside = tuple(self._naming(each) for each in rest)
        notes = [*self._contents.notes, *main.notes]
        if len(senders[0]) > 1:
            notes.append(f"{senders[0][0].header.name} restarted, and its {len(senders[0])} parts were joined")
        for parts, part, offset in list(zip(senders, self._parts, self._offsets, strict=True))[1:]:
            notes += (f"in {parts[0].header.name}, {note}" for note in part.notes)
            if not -part.duration < offset / part.signals[0].rate < main.duration:
                notes.append(f"by its timestamps {parts[0].header.name} lies outside the night, so it is all missing")
        if stream is None and (rivals := [self._naming(each) for each in rest if _is_eeg(each)]):
            notes.append(f"{self._naming(senders[0][0])} was read; --stream picks another: {', '.join(rivals)}")
        self.notes = tuple(notes)
        self._set_start(main.stamped)

    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        """Read each channel from its own stream. See `Recording.read`."""
        result, homes = np.empty((last - first, len(channels))), [self._homes[channel] for channel in channels]
        for number in {number for number, _ in homes}:
            places, offset = [place for place, home in enumerate(homes) if home[0] == number], self._offsets[number]
            result[:, places] = self._parts[number].read(
                [homes[each][1] for each in places], first - offset, last - offset
            )
        return result

    def annotations(self) -> list[Annotation]:
        """Return the markers of every marker stream."""
        found = []
        for stream in self._contents.streams.values():
            for stamp, text, position in stream.markers:
                onset = self._parts[0].onset_of(float(stream.corrected(np.array([stamp]), position)[0]))
                if math.isfinite(onset):
                    found.append(Annotation(onset, 0.0, text, stream.header.source_id))
        return sorted(found, key=lambda annotation: annotation.onset)

    def _sender(self, wanted: str | None) -> list[Stream]:
        """Find the stream that is `wanted`, and those that its sender left when it restarted, in order of time."""
        streams = list(self._contents.streams.values())
        chosen = [
            each for each in streams if each.is_signal and wanted in (None, each.header.name, each.header.source_id)
        ]
        if not chosen:
            found = ", ".join([*(str(each.header) for each in streams), *self._contents.notes]) or "none"
            which = "" if wanted is None else f" named {wanted!r}"
            raise ReplayError(f"{self.name} has no regularly sampled stream{which}. Its streams: {found}.")
        likely = [each for each in chosen if _is_eeg(each)] or [
            each for each in chosen if "eeg" in each.header.name.lower()
        ]
        best = max(likely or chosen, key=lambda each: len(each.header.signals) * each.samples)
        if not best.samples:
            raise ReplayError(f"{self.name} holds no samples of {best.header.name}. Check that it was recorded.")
        namesakes = [each for each in chosen if each.samples and str(each.header) == str(best.header)]
        # Two that ran side by side are two sleepers, so then only the source id tells whose a stream is.
        if any(_overlap(one, other) for one in namesakes for other in namesakes if one is not other):
            namesakes = [each for each in namesakes if each.header.source_id == best.header.source_id]
        parts = [best]
        for each in namesakes:
            if not any(each is part or _overlap(each, part) for part in parts) and matched(best.header, each.header):
                parts.append(each)
        return sorted(parts, key=lambda each: each.began)

    def _placed(self, parts: list[Stream]) -> StampedRecording:
        """Put the samples of one sender's streams on a regular grid."""
        header, width = parts[0].header, len(parts[0].header.signals)

        def chunks() -> Iterator[tuple[Samples, Samples] | float]:
            for stream in parts:
                if stream is not parts[0]:
                    yield stream.header.rate
                batch, count, arrange = list[tuple[Samples, Samples]](), 0, matched(header, stream.header)
                for values, stamps in self._contents.samples(stream):
                    batch.append((arrange(values) if arrange else np.full((len(stamps), width), np.nan), stamps))
                    if (count := count + values.size) >= BATCH:
                        yield _joined(batch)
                        batch, count = [], 0
                if batch:
                    yield _joined(batch)

        longest = min(MAX_GAP, max(self._contents.spare_seconds(parts), OVERLAP))
        narrow = len(parts) == 1 and header.scales is None and header.format in ("float32", "int8", "int16")
        dtype = np.float32 if narrow else np.float64
        return StampedRecording(self.name, header.signals, chunks, longest_gap=longest, dtype=dtype)

    def _naming(self, stream: Stream) -> str:
        """Return what `--stream` takes for a stream: its name, or its source id if another sender has that name."""
        header = stream.header
        alike = [each for each in self._contents.streams.values() if each.header.name == header.name]
        return header.source_id if any(each.header.source_id != header.source_id for each in alike) else header.name

    def _set_start(self, stamp: float) -> None:
        """Set the start from the first `stamp`. The file was made when the earliest stream on the same clock began."""
        streams = self._contents.streams.values()
        firsts = [each.began for each in streams if each.is_signal and each.samples]
        firsts += [each.offsets[0][0] + each.offsets[0][1] for each in streams if each.offsets]
        firsts += [each.corrected(np.array([each.markers[0][0]]), 0)[0] for each in streams if each.markers]
        late = max((stamp - first for first in firsts if 0 <= stamp - first < DAY), default=0.0)
        if made := self._contents.made:
            with suppress(OverflowError):
                self.start, self.utc_offset = made.replace(tzinfo=None) + timedelta(seconds=late), made.utcoffset()


def _is_eeg(stream: Stream) -> bool:
    """Tell whether a stream's type is one of EEG."""
    return bool(re.search("eeg|exg|ecog|psg", stream.header.type, re.IGNORECASE))


def _overlap(one: Stream, other: Stream) -> bool:
    """Tell whether two streams ran at the same time."""
    ends = one.began + one.seconds, other.began + other.seconds
    return not min(ends) - max(one.began, other.began) <= min(OVERLAP, one.seconds / 2, other.seconds / 2)


def _joined(batch: list[tuple[Samples, Samples]]) -> tuple[Samples, Samples]:
    """Join some pairs of samples and timestamps into one."""
    return np.concatenate([values for values, _ in batch]), np.concatenate([stamps for _, stamps in batch])
