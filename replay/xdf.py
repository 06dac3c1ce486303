"""One stream of an XDF file, put on a regular grid by its timestamps. pyxdf holds that stream in memory."""

import gzip
import logging
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf
from defusedxml.ElementTree import fromstring
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter1d

from replay.recording import (
    DAY,
    MAX_CHANNELS,
    MAX_DURATION,
    MAX_GAP,
    MAX_RATE,
    Annotation,
    Recording,
    ReplayError,
    Samples,
    Signal,
    unique,
)

CATCH_UP = 5.0  # s: samples that come late but catch up within this were delayed, not lost
SHORTEST_GAP = 0.1  # s: a smaller lasting step in the timestamps is jitter
RATE_SECONDS = 20.0  # of timestamps, before their rate is believed over the nominal one
RATE_TOLERANCE = 2e-4  # a smaller error moves the last epoch of a night by under 6 s
RATE_JITTER = 0.05  # s of doubt in the length of a run of samples

STREAM_HEADER, SAMPLES = 2, 3  # tags of chunks
MAX_HEADER_BYTES = 1 << 24

Node = dict[str, Any]


def _child(node: Any, *names: str) -> Any:
    """pyxdf gives XML as dictionaries of lists, with None for an empty element."""
    for name in names:
        node = node[name][0] if isinstance(node, dict) and node.get(name) else None
    return node


def _text(node: Any, name: str) -> str:
    found = _child(node, name)
    return found.strip() if isinstance(found, str) else ""


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """pyxdf logs tracebacks for damage that it survives, and raises whatever its parsers do for the rest."""
    logger = logging.getLogger("pyxdf")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            packed = file.read(4) != b"XDF:"
            file.seek(0)
            yield gzip.GzipFile(fileobj=file) if packed else file
    except Exception as error:
        cause = str(error) or type(error).__name__
        raise ReplayError(f"{path.name} is a damaged XDF file ({cause:.80}). Copy or export it again.") from None
    finally:
        logger.setLevel(level)


def _count(file: Any) -> int | None:
    """A number that is stored with its own width; None at the end of the file or at damage."""
    width = file.read(1)
    return int.from_bytes(file.read(width[0]), "little") if width in (b"\1", b"\4", b"\x08") else None


def _streams(file: Any) -> Iterator[Node]:
    """Each stream's header. pyxdf allocates what a chunk claims, so claims are checked on the way."""
    file.seek(4)
    while (size := _count(file)) is not None and 2 <= size < 1 << 40:
        end = file.tell() + size
        tag, number = int.from_bytes(file.read(2), "little"), int.from_bytes(file.read(4), "little")
        if tag == STREAM_HEADER:
            info = fromstring(file.read(min(max(size - 6, 0), MAX_HEADER_BYTES)).decode("utf-8", "replace"))
            texts = {name: info.findtext(name, "").strip() for name in ("name", "type", "channel_format")}
            channels, rate = int(info.findtext("channel_count", "")), float(info.findtext("nominal_srate", ""))
            yield {**texts, "stream_id": number, "channel_count": channels, "nominal_srate": rate}
        elif tag == SAMPLES and (_count(file) or 0) > size:
            raise ValueError("a chunk claims more samples than it has bytes")
        file.seek(end)


def _is_signal(stream: Node) -> bool:
    return stream["channel_format"] != "string" and stream["nominal_srate"] > 0


def _candidates(name: str, streams: list[Node], wanted: str | None) -> list[Node]:
    """The streams that could be meant, the likeliest first."""
    sampled = [stream for stream in streams if _is_signal(stream)]
    chosen = [stream for stream in sampled if wanted in (None, stream["name"])]
    if not chosen:
        found = ", ".join(f"{stream['name']} ({stream['type']})" for stream in streams) or "none"
        which = "" if wanted is None else f" named {wanted!r}"
        raise ReplayError(f"{name} has no regularly sampled stream{which}. Its streams: {found}.")
    eeg = [stream for stream in chosen if re.search("eeg|exg", stream["type"], re.IGNORECASE)]
    named = [stream for stream in chosen if "eeg" in stream["name"].lower()]
    return sorted(eeg or named or chosen, key=lambda stream: -stream["channel_count"] * stream["nominal_srate"])


def _timeline(stamps: Samples, nominal: float) -> tuple[float, NDArray[np.intp], Samples]:
    """The true rate, the index of the first sample after each dropout, and each dropout's length in seconds."""
    # Delay only ever adds to a timestamp, so the least lateness just ahead of a sample is that of its clock.
    late = stamps - np.arange(len(stamps)) / nominal
    window = min(int(CATCH_UP * nominal), len(stamps)) // 2 * 2 + 1
    steps = np.diff(minimum_filter1d(late, window, mode="nearest", origin=-(window // 2)))
    steps = steps[: len(steps) - window // 4]  # the rest is too near the end to tell
    threshold = max(SHORTEST_GAP, 2.5 / nominal)
    smooth = np.abs(steps) <= threshold
    seconds, drift = smooth.sum() / nominal, steps[smooth].sum()
    off = seconds >= RATE_SECONDS and max(RATE_TOLERANCE * seconds, RATE_JITTER) < abs(drift) < seconds / 2
    gaps = np.flatnonzero(steps > threshold)
    return float(nominal * seconds / (seconds + drift)) if off else nominal, gaps + 1, steps[gaps]


class XdfRecording(Recording):
    def __init__(self, path: Path, stream: str | None = None) -> None:
        self.name = path.name
        with _opened(path) as file:
            streams = list(_streams(file))
        candidates = _candidates(self.name, streams, stream)
        markers = [other for other in streams if not _is_signal(other)]
        for other in candidates + markers:
            if not (0 < other["channel_count"] <= MAX_CHANNELS and other["nominal_srate"] <= MAX_RATE):
                raise ReplayError(
                    f"{self.name} gives {other['name']} {other['channel_count']} channels at "
                    f"{other['nominal_srate']:g} Hz; the limits are {MAX_CHANNELS} channels and {MAX_RATE:g} Hz."
                )
        with _opened(path) as file:
            wanted = [other["stream_id"] for other in candidates + markers]
            loaded, header = pyxdf.load_xdf(file, select_streams=wanted, dejitter_timestamps=False)
        filled = {one["info"]["stream_id"]: one for one in loaded if len(one["time_stamps"])}
        chosen = next((filled[one["stream_id"]] for one in candidates if one["stream_id"] in filled), None)
        if chosen is None:
            raise ReplayError(f"{self.name} holds no samples of {candidates[0]['name']}. Check that it was recorded.")
        self._markers = [filled[one["stream_id"]] for one in markers if one["stream_id"] in filled]
        self._place(chosen)
        if sum(map(_is_signal, streams)) > 1:
            self.notes += (f"of several streams, {_text(chosen['info'], 'name')} was read",)
        with suppress(ValueError):
            self.start = datetime.fromisoformat(_text((header or {}).get("info"), "datetime")).replace(tzinfo=None)

    def _place(self, stream: Node) -> None:
        info, self._stamps, self._values = stream["info"], stream["time_stamps"], stream["time_series"]
        if not (np.abs(self._stamps) < 1e12).all():
            raise ReplayError(f"{self.name} has impossible timestamps. Copy or export it again.")
        nominal = float(_text(info, "nominal_srate"))
        rate, resumes, gaps = _timeline(self._stamps, nominal)
        if gaps.max(initial=0) > MAX_GAP or gaps.sum() + len(self._stamps) / rate > MAX_DURATION:
            raise ReplayError(
                f"The timestamps of {self.name} pass the limits of {MAX_GAP / DAY:g} days for a gap and "
                f"{MAX_DURATION / DAY:g} in all. Export each part as a file of its own."
            )
        steps = np.ones(len(self._stamps), np.int64)
        steps[resumes] += np.rint(gaps * rate).astype(np.int64)
        self._places = np.cumsum(steps) - 1
        self.duration = float(self._places[-1] + 1) / rate

        count = self._values.shape[1]
        described = _child(info, "desc", "channels")
        channels = [*(described.get("channel", []) if isinstance(described, dict) else []), *[None] * count][:count]
        labels = unique(_text(channel, "label") or _text(channel, "name") for channel in channels)
        self.signals = tuple(
            Signal(label, _text(channel, "unit"), rate, _text(channel, "type") or _text(info, "type"))
            for label, channel in zip(labels, channels, strict=True)
        )
        if rate != nominal:
            self.notes += (f"the stream claims {nominal:g} Hz, but its timestamps show {rate:.6g} Hz",)
        if len(gaps):
            self.notes += (f"{gaps.sum():.1f} s are missing in {len(gaps)} gap{'s' * (len(gaps) > 1)}",)

    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        low, high = np.searchsorted(self._places, (first, last))
        result = np.full((last - first, len(channels)), np.nan)
        with np.errstate(invalid="ignore"):  # a signalling NaN in the file
            result[self._places[low:high] - first] = self._values[low:high, channels]
        return result

    def annotations(self) -> list[Annotation]:
        stamps, rate = np.maximum.accumulate(self._stamps), self.signals[0].rate
        found = []
        for stream in self._markers:
            nearest = np.minimum(np.searchsorted(stamps, stream["time_stamps"]), len(stamps) - 1)
            onsets = self._places[nearest] / rate + stream["time_stamps"] - stamps[nearest]
            for onset, values in zip(onsets, stream["time_series"], strict=True):
                if np.isfinite(onset):
                    found.append(Annotation(float(onset), 0.0, " ".join(map(str, values))))
        return sorted(found, key=lambda annotation: annotation.onset)


def open_xdf(path: Path, stream: str | None, others: Sequence[str]) -> Recording:
    return XdfRecording(path, stream)
