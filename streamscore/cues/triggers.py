"""Rules on epochs, for a program that runs a `Scorer` itself."""

from collections.abc import Callable, Iterable, Sequence

from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.event import Event, Level
from streamscore.core.stage import Stage
from streamscore.cues.actions import Actions
from streamscore.cues.decide import Decider
from streamscore.cues.devices import Devices
from streamscore.cues.rule import Rule
from streamscore.outputs.base import Output


class Triggers(Output):
    """Give each epoch to `epoch`. `log` is told of every firing and failure.

    It knows neither the samples nor their age. Rules on events, and withholding what is late, need a `Plan`'s triggers.
    """

    name = "the triggers"

    def __init__(self, rules: Iterable[Rule], bed: str = "", log: Callable[[Event], object] | None = None) -> None:
        mine = [rule for rule in rules if rule.bed in (None, bed)]
        if any(rule.detects for rule in mine):
            raise StreamscoreError("A trigger on events needs the samples. Run it in a Bed, with Plan(triggers=...).")
        self._log, self._seconds = log or (lambda event: None), 0.0
        self._decider, self._devices = Decider(mine), Devices(mine)
        self._actions = Actions(mine, bed, self._devices, self._log, inline=True)
        self._devices.watch(self._report)

    def recall(self, epoch: Epoch) -> None:
        """An epoch from before a resume: it counts towards waits and rests, but nothing happens."""
        self._decider.presume(epoch)

    def epoch(self, epoch: Epoch) -> None:
        """Fire each rule that holds and has rested."""
        self._seconds = epoch.end
        for order in self._decider.epoch(epoch):
            if self._actions.perform(order).outcome != order.cue.outcome:
                self._decider.withdraw(order.cue)

    def close(self, settled: Sequence[Stage] = ()) -> None:
        """Give commands and sounds a moment to finish."""
        self._actions.close()
        self._devices.close()

    def _report(self, device: str, fault: str) -> None:
        self._log(Event(self._seconds, fault or f"{device} works again", Level.ALARM if fault else Level.NOTE))
