"""Allot arms to subjects at random and in balance, and keep the allotment in `sealed/`."""

import json
import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from itertools import permutations
from pathlib import Path
from typing import Any

from streamscore.core.errors import StreamscoreError
from streamscore.core.files import replacing
from streamscore.core.locks import locked
from streamscore.core.text import listing
from streamscore.sources.documents import parse_json
from streamscore.sources.text import SMALL_TABLE, read_text
from streamscore.study.protocol import CROSSOVER, Protocol, ProtocolError

FORMAT = 1
LOCK_TRIES, LOCK_PAUSE = 50, 0.1  # Another room may be allotting a subject at this moment. Wait 5 s for that.

Order = tuple[str, ...]
"""A subject's arm in each session of a crossover, or the one arm of a parallel study."""


class Allotment:
    """The file that holds each subject's arms.

    Parameters
    ----------
    path : Path
        The file. It is created with the first subject.
    """

    def __init__(self, path: Path) -> None:
        self._path = path

    def arm(self, subject: str, session: int) -> str | None:
        """Return the arm of `subject` in `session`, or None if the subject has no arm for it."""
        content = self._read()
        order = content["subjects"].get(subject, {}).get("arms", [])
        place = session - 1 if content["design"] == CROSSOVER else 0
        return order[place] if 0 <= place < len(order) else None

    def allot(
        self, protocol: Protocol, subject: str, has_begun: Callable[[str], bool], begin: Callable[[], None]
    ) -> None:
        """Give a subject arms, unless the subject has them already.

        Parameters
        ----------
        protocol : Protocol
            The study's design and arms, which must be those that earlier subjects were allotted by.
        subject : str
            The subject's code.
        has_begun : callable
            Tells whether a subject has a night. One who has none, as after a mistyped code, upsets no balance.
        begin : callable
            Makes `has_begun` true for this subject. No other subject is allotted until it has returned.
        """
        with self._locked():
            content, arms = self._read(), sorted(protocol.arms)
            begun = {code: entry for code, entry in content["subjects"].items() if has_begun(code)}
            if (content["design"], content["arms"]) != (protocol.design, arms):
                if begun:
                    raise ProtocolError(
                        protocol.path,
                        "design" if content["design"] != protocol.design else "arms",
                        f"subjects were allotted in a {content['design']} study of {listing(content['arms'])}. "
                        "Put that back, or begin a new study.",
                    )
                content = {"format": FORMAT, "design": protocol.design, "arms": arms, "subjects": {}}
            if subject not in content["subjects"]:
                sessions = len(arms) if protocol.design == CROSSOVER else 1
                order = balanced_order(arms, sessions, [tuple(entry["arms"]) for entry in begun.values()])
                when = datetime.now().astimezone().isoformat(timespec="seconds")
                content["subjects"][subject] = {"arms": list(order), "allotted": when}
                with replacing(self._path) as draft:
                    draft.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")
            begin()

    def _read(self) -> dict[str, Any]:
        """Return the file's content, or that of a study without subjects."""
        if not self._path.exists():
            return {"format": FORMAT, "design": "", "arms": [], "subjects": {}}
        content = parse_json(self._path.name, read_text(self._path, SMALL_TABLE))
        try:
            is_sound = content["format"] == FORMAT and isinstance(content["design"], str)
            is_sound &= all(set(entry["arms"]) <= set(content["arms"]) for entry in content["subjects"].values())
        except (KeyError, TypeError, AttributeError):
            is_sound = False
        if not is_sound:
            raise StreamscoreError(f"{self._path} is damaged, or is of a later release. Restore it from a backup.")
        return dict(content)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Keep every other run from the file."""
        with ExitStack() as held:
            for tries_left in reversed(range(LOCK_TRIES)):
                try:
                    held.enter_context(locked(self._path))
                    break
                except StreamscoreError:
                    if not tries_left:
                        raise
                    time.sleep(LOCK_PAUSE)
            yield


def balanced_order(arms: Sequence[str], sessions: int, earlier: Sequence[Order]) -> Order:
    """Draw a subject's arms from those orders that keep the study most balanced.

    Parameters
    ----------
    arms : sequence of str
        The arms.
    sessions : int
        How many different arms each subject has.
    earlier : sequence of tuple of str
        The orders of the subjects so far.

    Returns
    -------
    tuple of str
        An order whose arms have so far been used least in those sessions, and among such orders one used least.
    """
    in_session = Counter(pair for order in earlier for pair in enumerate(order))
    uses = Counter(earlier)
    loads = {
        order: (sum(in_session[pair] for pair in enumerate(order)), uses[order])
        for order in permutations(arms, sessions)
    }
    least = min(loads.values())
    return secrets.choice([order for order, load in loads.items() if load == least])
