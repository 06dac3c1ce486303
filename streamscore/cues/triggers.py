"""Rules on epochs, for a program that runs a `Scorer` itself."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.event import Event, Level
from streamscore.core.stage import Stage
from streamscore.cues.actions import Actions
from streamscore.cues.decide import Decider
from streamscore.cues.delivery import Delivery
from streamscore.cues.devices import Devices
from streamscore.cues.messages import FiringReporter
from streamscore.cues.rule import Rule, with_seeds
from streamscore.outputs.base import Output


class Triggers(Output):
    """Fires rules on the epochs that it is given. Callbacks run in the caller's thread.

    It sees no samples, so it cannot fire on events, or withhold a cue for movement or because the samples are old. A
    `Bed` with `Plan(triggers=...)` can.

    Parameters
    ----------
    rules : iterable of Rule
        The rules. None of them may need the event detectors.
    bed : str
        The bed's name, for the rules' `bed=` and for the marker stream.
    log : callable or None
        Is given an `Event` for each firing and each failure.

    Examples
    --------
    >>> from replay import synthetic_night
    >>> from streamscore import Rule, Scorer, Triggers
    >>> deep_sleep = []
    >>> triggers = Triggers([Rule("N3", hold=120, limit=2, call=deep_sleep.append)])
    >>> scorer = Scorer(100, ["C3-M2"])
    >>> for samples in synthetic_night(hours=2, channels=["C3-M2"]).blocks():
    ...     for epoch in scorer.push(samples):
    ...         triggers.epoch(epoch)
    >>> triggers.close()
    >>> [str(epoch.stage) for epoch in deep_sleep]
    ['N3', 'N3']
    """

    name = "the triggers"

    def __init__(self, rules: Iterable[Rule], bed: str = "", log: Callable[[Event], object] | None = None) -> None:
        own_rules = with_seeds(rule for rule in rules if rule.bed in (None, bed))
        if any(rule.detects for rule in own_rules):
            raise StreamscoreError("A trigger on events needs the samples. Run it in a Bed, with Plan(triggers=...).")
        self._log = log or (lambda event: None)
        self._seconds = 0.0
        self._devices = Devices(own_rules)
        self._decider = Decider(own_rules, sounds=self._devices.sounds)
        reporter = FiringReporter(self._log)
        self._actions = Actions(own_rules, bed, reporter.on_failure, inline=True)
        self._delivery = Delivery(self._decider, self._devices, self._actions, reporter.on_outcome)
        self._devices.start_watchdog(self._report_device)

    def recall(self, epoch: Epoch) -> None:
        """Take an `epoch` from before a resume. It counts towards waits, rests and limits, but nothing fires."""
        self._decider.assume_fired(epoch)

    def epoch(self, epoch: Epoch) -> None:
        """Take the next `epoch`, and fire each rule that holds. An epoch without a clock is taken to end now."""
        self._seconds = epoch.end
        dated = epoch if epoch.clock is not None else replace(epoch, clock=time.time() - epoch.duration)
        for order in self._decider.on_epoch(dated):
            self._delivery.deliver(order._replace(epoch=epoch), time.perf_counter())

    def close(self, settled: Sequence[Stage] = ()) -> None:
        """Give commands and sounds a moment to finish, and close the devices."""
        self._actions.close()
        self._devices.close()

    def _report_device(self, label: str, fault: str) -> None:
        if fault:
            self._log(Event(self._seconds, fault, Level.ALARM))
        else:
            self._log(Event(self._seconds, f"{label} works again", Level.NOTE))
