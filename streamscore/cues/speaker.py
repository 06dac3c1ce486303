"""An audio device that is kept running, so that a sound starts without delay."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from typing import IO, cast

from streamscore.core.errors import ERROR_LOG, StreamscoreError
from streamscore.core.extras import require
from streamscore.core.text import listing, printable
from streamscore.cues import player
from streamscore.cues.device import CHECK_SECONDS, Device
from streamscore.cues.sounds import Sound

ANSWER_SECONDS = 3.0  # without an answer about a cue, after which the player itself is taken to hang
NO_AUDIO, INTERRUPTED = "no audio", "audio interrupted"


@dataclass
class Playback:
    """What becomes of one sound. The player's answers fill it in.

    Attributes
    ----------
    starts : float or None
        When the sound starts, on `time.perf_counter`. None unless the device has taken the sound.
    late : float
        The seconds by which that is later than planned.
    fault : str
        Why the sound did not start, or why it may not have been heard. Empty if all went well.
    """

    starts: float | None = None
    late: float = 0.0
    fault: str = ""
    checks_waited: int = 0
    _decided: threading.Event = field(default_factory=threading.Event)
    _ended: threading.Event = field(default_factory=threading.Event)

    def wait_for_start(self) -> float | None:
        """Wait until the device has taken the sound or never will, and return `starts`."""
        self._decided.wait()
        return self.starts

    def wait_for_fault(self) -> str:
        """Wait until the start of the sound has passed the device's buffer or never will, and return `fault`."""
        self._ended.wait()
        return self.fault

    def mark_started(self, starts: float, late: float) -> None:
        """Note that the device has taken the sound, which `starts` at that time and is `late` by so many seconds."""
        self.starts, self.late = starts, late
        self._decided.set()

    def mark_ended(self, fault: str) -> None:
        """Note the last word on the sound, with its `fault` if there is one."""
        self.fault = fault
        self._decided.set()
        self._ended.set()


class Speaker(Device):
    """One audio device, which a `player` process keeps fed.

    The device stays the one that was opened first, even if it was the default and the default has since changed.

    Parameters
    ----------
    name : str or None
        The device's name, or a part of the name. None stands for the system's default device.

    Attributes
    ----------
    card_name : str
        The whole name of the device that was opened. Empty until then.
    """

    def __init__(self, name: str | None) -> None:
        super().__init__(printable(f"The audio device {name}") if name else "The default audio device")
        self.card_name = ""
        self._name = name
        self._id: str | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._reader: threading.Thread | None = None
        self._sound_numbers: dict[Sound, int] = {}
        self._cue_numbers = count()
        self._pending: dict[int, Playback] = {}
        self._pending_lock, self._pipe_lock = threading.Lock(), threading.Lock()

    def load(self, sounds: Iterable[Sound]) -> None:
        """Hand `sounds` to the player ahead of time. Only these can be played."""
        with self._pipe_lock:
            for sound in sounds:
                if sound not in self._sound_numbers:
                    self._sound_numbers[sound] = len(self._sound_numbers)
                    if self.works:
                        self._send_sound(sound)

    def play(self, sound: Sound, gain: float, due: float, slack: float) -> Playback:
        """Ask for a sound to be played.

        Parameters
        ----------
        sound : Sound
            A sound that has been loaded.
        gain : float
            The factor by which its samples are multiplied.
        due : float
            The time on `time.perf_counter` for which the sound was planned, which should be now.
        slack : float
            The seconds after `due` within which the device must take the sound. Otherwise it is never played.

        Returns
        -------
        Playback
            The outcome, which can be waited for. A lost or stalled device answers within a few seconds at most.
        """
        playback, number = Playback(), next(self._cue_numbers)
        with self._pending_lock:
            if not self.works:
                playback.mark_ended(NO_AUDIO)
                return playback
            self._pending[number] = playback
        with self._pipe_lock:
            self._send({"play": self._sound_numbers[sound], "cue": number, "gain": gain, "due": due, "slack": slack})
        return playback

    def close(self) -> None:
        """Stop the player at once."""
        self._closing.set()
        self.works = False
        if process := self._process:
            process.kill()
        super().close()

    def _open(self) -> None:
        require("miniaudio", "cues")
        settings = {"name": self._name, "id": self._id, "wait": self._attempted.is_set()}
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", player.__file__, json.dumps(settings)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # ALSA writes dozens of lines about each card that it does not find
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
        )
        if self._closing.is_set():
            return
        answers = cast(IO[bytes], process.stdout)
        answer = json.loads(answers.readline() or "{}")
        if "opened" not in answer:
            raise self._refusal(answer)
        if self._id is None:
            self._id, self.card_name = answer["id"], printable(answer["opened"])
            self.label = f"The audio device {self.card_name}"
        with self._pipe_lock:
            for sound in self._sound_numbers:
                self._send_sound(sound)
            self.works = True
        self._reader = threading.Thread(target=self._read_answers, args=(answers,), name=self.label, daemon=True)
        self._reader.start()

    def _refusal(self, answer: player.Message) -> StreamscoreError:
        if "traceback" in answer:
            ERROR_LOG.error("The sound player failed\n%s", answer["traceback"])
        choices = listing([*(f"'{name}'" for name in answer.get("choices", ())), f"{player.NULL} (silent)"])
        cause = answer.get("failed", player.UNUSABLE)
        remedy = "Name one" if cause == player.AMBIGUOUS else "Connect it, or name another"
        return StreamscoreError(f"{self.label} {cause}. {remedy} with device=. Choose from: {choices}.")

    def _check(self) -> None:
        # Checks are counted in place of seconds, so that a pause of this process is not blamed on the player.
        with self._pending_lock:
            for playback in self._pending.values():
                playback.checks_waited += 1
                if playback.checks_waited > ANSWER_SECONDS / CHECK_SECONDS and self._process:
                    self._process.kill()

    def _release(self) -> None:
        if not (process := self._process):
            return
        process.kill()
        process.wait()
        if self._reader:
            self._reader.join()
        with self._pipe_lock:
            self._process = self._reader = None
            for pipe in filter(None, (process.stdin, process.stdout)):
                with suppress(OSError):
                    pipe.close()

    def _send_sound(self, sound: Sound) -> None:
        content = sound.samples.tobytes()
        self._send({"load": self._sound_numbers[sound], "bytes": len(content)}, content)

    def _send(self, message: player.Message, content: bytes = b"") -> None:
        if self._process and self._process.stdin:
            with suppress(OSError):  # the player has ended, which the reader notices too
                self._process.stdin.write(json.dumps(message).encode() + b"\n" + content)
                self._process.stdin.flush()

    def _read_answers(self, answers: IO[bytes]) -> None:
        """Pass the player's answers on until the player ends, which means that the device is lost."""
        faults = {player.PLAYED: "", player.INTERRUPTED: INTERRUPTED, player.LATE: player.LATE}
        for line in answers:
            # An audio library may print lines of its own.
            with suppress(ValueError, KeyError, TypeError), self._pending_lock:
                answer = json.loads(line)
                if "starts" in answer:
                    self._pending[answer["cue"]].mark_started(answer["starts"], answer["late"])
                else:
                    self._pending.pop(answer["cue"]).mark_ended(faults[answer["ended"]])
        with self._pending_lock:
            self._mark_lost()
            for playback in self._pending.values():
                playback.mark_ended(NO_AUDIO if playback.starts is None else INTERRUPTED)
            self._pending.clear()
