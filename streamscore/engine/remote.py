"""A run's side of the control channel: it tells the state of its beds, and carries out commands."""

import threading
import time
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import TYPE_CHECKING, Any

from streamscore.core.bed_state import BedState, Snapshot
from streamscore.core.command import Command
from streamscore.core.cue import outcomes_to_show
from streamscore.core.errors import StreamscoreError
from streamscore.core.flags import in_order
from streamscore.core.stage import Stage
from streamscore.core.text import listing
from streamscore.engine.bed import Bed
from streamscore.engine.stopping import CONSOLE_REASONS, SIGNAL_REASONS
from streamscore.web.channel import Message

if TYPE_CHECKING:  # A run without a page never loads it.
    from streamscore.engine.page_feed import BedFeed

MOST_NAMED = 8  # channels in one warning
STALE_SECONDS = 10.0  # If a live bed scores no sample for this long, its last stage is not the present one.

# A night that ends for one of these reasons has not been ended on purpose at its keyboard, so the page sounds.
SUDDEN_ENDS = (SIGNAL_REASONS["SIGTERM"], SIGNAL_REASONS["SIGHUP"], *CONSOLE_REASONS.values())


class RemoteControl:
    """Answers the requests of `streamscore control` and of the page's server.

    Parameters
    ----------
    beds : sequence of Bed
        The run's beds.
    feeds : sequence of BedFeed
        A feed for each bed, or none in a run without a page.
    get_addresses : callable
        Returns the page's full address and the one for looking only, or nothing in a run without a page.
    """

    def __init__(self, beds: Sequence[Bed], feeds: Sequence["BedFeed"], get_addresses: Callable[[], list[str]]) -> None:
        self._beds = beds
        self._feeds = feeds
        self._get_addresses = get_addresses
        self._reading_feeds = threading.Lock()
        self._progress: dict[int, tuple[float, float]] = {}  # each bed's seconds of signal, and when they last grew

    def answer(self, request: Message) -> tuple[Message, bytes]:
        """Answer a `request`, whose `ask` is `status`, `news` or `command`."""
        match request:
            case {"ask": "status"}:
                beds = [self._status(number) for number in range(len(self._beds))]
                return {"beds": beds, "addresses": self._get_addresses()}, b""
            case {"ask": "news", "positions": list(positions)}:
                return self._news(positions)
            case {"ask": "command", "bed": int(bed), "action": str(action), "argument": str(argument), "by": str(by)}:
                if not 0 <= bed < len(self._beds):
                    raise StreamscoreError("The run has no such bed.")
                event, saved = self._beds[bed].command(Command(action, argument, by))  # type: ignore[arg-type]
                return {"text": event.text, "line": str(event), "saved": saved}, b""
        raise StreamscoreError("The run does not know this request. Is it of another release of streamscore?")

    def _news(self, positions: list[Any]) -> tuple[Message, bytes]:
        beds, samples = [], []
        with self._reading_feeds:
            for number, feed in enumerate(self._feeds):
                news, part = feed.news(positions[number] if number < len(positions) else None)
                beds.append({**self._status(number), "news": news})
                samples.append(part)
        return {"beds": beds}, b"".join(samples)

    def _status(self, number: int) -> Message:
        bed = self._beds[number]
        state, now = bed.state, bed.state.snapshot()
        seconds, since = self._progress.get(number, (-1.0, 0.0))
        if now.seconds != seconds:
            self._progress[number] = now.seconds, (since := time.monotonic())
        is_stalled = not bed.source.waits and time.monotonic() - since > STALE_SECONDS
        return {
            "name": state.name,
            "begun": state.montage is not None,
            "finished": bed.finished,
            "failed": bed.error is not None,
            "seconds": now.seconds,
            "epochs": len(state.calls),
            "present": _present(state, now, is_stalled),
        }


def _present(state: BedState, now: Snapshot, is_stalled: bool) -> Message:
    """Return the `Present` of `web/page/types.js`."""
    last, cues = state.last, state.cues
    eeg_is_away = is_stalled or bool(now.trouble) or next(iter(now.leads), None) in now.lost
    is_current = last is not None and last.stage is not Stage.UNSCORED and not (eeg_is_away or state.ended)
    epochs_in_stage = sum(1 for _ in takewhile(lambda call: last and call is last.stage, reversed(state.calls)))
    counts = dict(cues.counts)
    totals = {outcome: counts.get(outcome, 0) for outcome in outcomes_to_show(counts)} if counts else {}
    return {
        "stage": None if last is None or state.ended else last.stage if is_current else Stage.UNSCORED,
        "confidence": last.confidence if last and is_current else None,
        "stageSeconds": epochs_in_stage * state.epoch_seconds,
        "flags": in_order(last.flags) if last else [],
        "stages": state.stages,
        "source": "; ".join(filter(None, [now.source, now.model_status])),
        "alarms": _alarms(state),
        "warnings": [] if state.ended else _warnings(state, now),
        "faults": {} if state.ended else {**dict.fromkeys(now.lost, "no signal"), **state.lead_warnings},
        "lights": "off" if state.lights_are_off else "" if state.lights_on is None else "on",
        "cues": {"armed": cues.armed, "volume": cues.volume, "counts": totals} if cues.offered else None,
        "ended": state.ended,
    }


def _warnings(state: BedState, now: Snapshot) -> list[str]:
    """Say what is wrong with the channels, in one line for each kind of fault."""
    labels_by_fault: dict[str, list[str]] = {}
    for label, fault in state.lead_warnings.items():
        labels_by_fault.setdefault(fault.capitalize(), []).append(label)
    lost = [lead for lead in now.lost if not any(label in lead for label in state.lead_warnings)]
    if lost and not now.trouble:  # This shows within seconds, while the other faults take half a minute.
        labels_by_fault["No signal"] = lost
    warnings = [f"{fault}: {listing(labels, MOST_NAMED)}" for fault, labels in labels_by_fault.items()]
    if now.replaced:
        warnings.append(f"{next(iter(now.leads), 'A spare')} is scored in place of {now.replaced}")
    return warnings


def _alarms(state: BedState) -> list[Message]:
    """List the alarms in force. Once a bed has ended, only the failures that it ended with still matter."""
    alarms = [
        {"key": alarm.key, "text": alarm.text, "acknowledged": alarm.acknowledged}
        for alarm in state.active_alarms
        if not state.ended or alarm.key in state.alarms
    ]
    if state.ended.endswith(SUDDEN_ENDS):
        alarms.append({"key": "ended", "text": state.ended, "acknowledged": False})
    return alarms
