"""The cues that one rule has given, and what follows from them for its next cue."""

import random
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache

from streamscore.core.cue import SENT, SHAM, Cue
from streamscore.cues.rule import SHUFFLE, Rule
from streamscore.cues.sounds import Sound

RESPONSE_SECONDS = 30.0  # after a cue, in which an arousal means that the sleeper did not sleep through the cue
QUIETEST = -90.0  # dB; a ramp goes no lower, since a 16-bit device would play nothing


class CueHistory:
    """The sent and sham cues of one rule.

    The next cue's outcome, sound and volume depend only on these cues and on the night's arousals. A resumed night
    therefore goes on exactly, once the rows of its cue table have been added again.

    Parameters
    ----------
    rule : Rule
        The rule. If it shuffles its sounds, it must have a seed.
    sounds : sequence of Sound
        The rule's sounds as they are listed. Empty if the rule has none.
    """

    def __init__(self, rule: Rule, sounds: Sequence[Sound] = ()) -> None:
        self._rule, self._sounds = rule, sounds
        self._cues: dict[str, list[Cue]] = {SENT: [], SHAM: []}

    def __len__(self) -> int:
        return len(self._cues[SENT]) + len(self._cues[SHAM])

    def add(self, cue: Cue) -> None:
        """Count a `cue` that is sent or sham."""
        self._cues[cue.outcome].append(cue)

    def remove(self, cue: Cue) -> None:
        """Stop counting a `cue` that could not be given after all."""
        cues = self._cues[cue.outcome]
        for index in reversed(range(len(cues))):
            if cues[index] == cue:
                del cues[index]
                return

    def next_outcome(self) -> str:
        """Return `sent` or `sham`, by the rule's `sham` and `blocks`."""
        if self._rule.sham:
            return SHAM
        if blocks := self._rule.blocks:
            return SENT if len(self) % sum(blocks) < blocks[0] else SHAM
        return SENT

    def next_sound(self, outcome: str) -> Sound | None:
        """Return the sound of the next cue with this `outcome`.

        Sent and sham cues go through the same order separately, so that each sound has its shams.
        """
        if not self._sounds:
            return None
        passes, place = divmod(len(self._cues[outcome]), len(self._sounds))
        if self._rule.order == SHUFFLE:
            place = _shuffled_places(len(self._sounds), self._rule.seed, passes)[place]
        return self._sounds[place]

    def next_volume(self, arousals: Sequence[float], chosen: float | None = None, chosen_at: float = 0.0) -> float:
        """Return the volume of the next cue, in dB below full scale.

        Parameters
        ----------
        arousals : sequence of float
            The times of the night's arousals so far, in order.
        chosen : float or None
            The volume that the operator has set, if any. A ramp goes on from there.
        chosen_at : float
            When the operator set that volume.

        Returns
        -------
        float
        """
        rule = self._rule
        volume = rule.volume if chosen is None else chosen
        # The sleeper did not hear the shams between blocks. A sham night ramps as if its cues had been heard.
        ramped = self._cues[SHAM if rule.sham else SENT]
        last = ramped[-1] if ramped else None
        if rule.ramp and last and last.volume is not None and (chosen is None or chosen_at <= last.decided):
            up, down = rule.ramp
            # An arousal that was found between the decision and the sound counts too.
            aroused = bisect_left(arousals, last.time + RESPONSE_SECONDS) > bisect_left(arousals, last.decided)
            volume = max(last.volume - down, QUIETEST) if aroused else last.volume + up
        return round(min(volume, rule.loudest), 6)


@lru_cache(maxsize=64)
def _shuffled_places(count: int, seed: int | None, passes: int) -> list[int]:
    """Return the order of `count` sounds in the pass that follows `passes` whole ones."""
    # Python promises that `random` gives the same numbers in every version. It promises no such thing of `shuffle`.
    generator = random.Random(f"{seed}/{passes}")
    return sorted(range(count), key=lambda _: generator.random())
