"""Keep the page's server running in a process of its own, where it cannot hold up the scoring."""

import json
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from streamscore.core.errors import StreamscoreError, describe_error
from streamscore.web.address import Address, Tokens, new_token
from streamscore.web.channel import Endpoint

FIRST_PAUSE, LONGEST_PAUSE = 0.2, 30.0  # seconds before a server is started again. The pause doubles if that fails.
SOUND_SECONDS = 10.0  # A server that has lived this long has not failed at its start.
CLOSING_SECONDS = 3.0  # that the server gets to tell its pages that the run has ended


class PageProcess:
    """Starts the server, and starts it again at the same address whenever it dies.

    Parameters
    ----------
    address : Address
        Where to listen.
    run : Endpoint
        The run's control channel.
    program : str
        The Python statements that run the server.
    say : callable
        Is told in a sentence when the server has died.

    Attributes
    ----------
    address : Address
        Where the server listens, with the port that it got.
    tokens : Tokens
        The page's secrets.

    Raises
    ------
    StreamscoreError
        If the server cannot listen on the address.
    """

    def __init__(self, address: Address, run: Endpoint, program: str, say: Callable[[str], None]) -> None:
        self.address = address
        self.tokens = Tokens()
        self._run, self._program, self._say = run, program, say
        self._closing = threading.Event()
        self._process = self._start(self.tokens)
        self._supervisor = threading.Thread(target=self._supervise, name="page's server", daemon=True)
        self._supervisor.start()

    def close(self) -> None:
        """Tell the server that the run has ended, and wait for it to end too."""
        self._closing.set()
        process = self._process
        with suppress(OSError, ValueError):
            print("ended", file=process.stdin, flush=True)
        self._supervisor.join(CLOSING_SECONDS)
        self._process.kill()
        self._supervisor.join(CLOSING_SECONDS)

    def _start(self, tokens: Tokens) -> "subprocess.Popen[str]":
        process = subprocess.Popen(
            python_command(self._program),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            **apart_from_terminal(),
        )
        assert process.stdout
        settings = {"address": asdict(self.address), "run": asdict(self._run), "tokens": asdict(tokens)}
        with suppress(OSError):
            print(json.dumps(settings), file=process.stdin, flush=True)
        answer = json.loads(process.stdout.readline() or '{"error": "The page\'s server ended as it began."}')
        if "error" in answer:
            _reap(process)
            raise StreamscoreError(answer["error"])
        self.address = replace(self.address, port=answer["port"])
        return process

    def _supervise(self) -> None:
        pause = FIRST_PAUSE
        while True:
            try:
                self._process.wait(SOUND_SECONDS)
            except subprocess.TimeoutExpired:
                pause = FIRST_PAUSE
            status = _reap(self._process)
            if self._closing.wait(pause):
                return
            if pause == FIRST_PAUSE:
                self._say(f"The page's server ended with status {status}, and is being started again")
            pause = min(2 * pause, LONGEST_PAUSE)
            try:
                self._process = self._start(replace(self.tokens, once=new_token()))
            except (StreamscoreError, OSError, ValueError) as error:
                if pause < LONGEST_PAUSE:
                    self._say(f"The page's server cannot be started: {describe_error(error)}")


def python_command(statements: str) -> list[str]:
    """Return a command that runs `statements` in a new Python, which finds its modules where this one does."""
    return [
        sys.executable,
        "-P",
        "-c",
        f"import sys; sys.path[:] = {[str(entry) for entry in sys.path]!a}; {statements}",
    ]


def apart_from_terminal() -> dict[str, Any]:
    """Return the options of `subprocess.Popen` that keep Ctrl-C and the terminal's closing from a process."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def _reap(process: "subprocess.Popen[str]") -> int:
    """Wait for a process to end, close its pipes, and return its status."""
    status = process.wait()
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            if pipe:
                pipe.close()
    return status
