"""The control channel: how `streamscore control` and the page's server talk to a run.

The run listens on a loopback port. A connection carries one request and one answer. Each is two lengths, a JSON
object, and bytes that only an answer with samples has. Every request holds the channel's own token.
"""

import json
import socket
import socketserver
import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from streamscore.core.errors import ERROR_LOG, StreamscoreError, describe_error, log_error
from streamscore.web.address import LOOPBACK, is_same_secret, new_token

LARGEST_REQUEST = 1 << 16  # bytes
LARGEST_ANSWER = 1 << 30  # bytes
REQUEST_SECONDS = 2.0  # that a connection gets to send its request
ANSWER_SECONDS = 15.0  # that a command may take. It may wait for a slow disk.
MOST_CONNECTIONS = 32  # at once. Each has a thread in the scoring process.

_LENGTHS = struct.Struct("<II")

Message = dict[str, Any]
Answerer = Callable[[Message], tuple[Message, bytes]]
"""Takes a request, and returns the answer with any samples."""


class NoAnswer(StreamscoreError):
    """The run did not answer, so it is unknown whether it has carried out the request."""


@dataclass(frozen=True)
class Endpoint:
    """A run's end of the channel, as a client sees it.

    Attributes
    ----------
    port : int
        The port on the loopback interface.
    token : str
        The secret that each request must hold.
    """

    port: int
    token: str

    def ask(self, request: Message, seconds: float = ANSWER_SECONDS) -> tuple[Message, bytes]:
        """Send a request to the run.

        Parameters
        ----------
        request : dict
            Its `ask` says what is wanted.
        seconds : float
            How long the run may be silent.

        Returns
        -------
        answer : dict
        samples : bytes

        Raises
        ------
        StreamscoreError
            If the run refuses the request. It is a `NoAnswer` if the run is gone or silent.
        """
        try:
            with socket.create_connection((LOOPBACK, self.port), seconds) as connection:
                _send(connection, {**request, "token": self.token})
                answer, samples = _receive(connection, LARGEST_ANSWER)
        except (OSError, ValueError) as error:
            raise NoAnswer(f"The run does not answer ({describe_error(error)}).") from error
        if "refusal" in answer:
            raise StreamscoreError(answer["refusal"])
        return answer, samples


class ChannelServer(socketserver.ThreadingTCPServer):
    """Answers requests in threads of its own, from when it is made until it is closed.

    Parameters
    ----------
    answer : callable
        Answers a request that has the right token. A `StreamscoreError` is passed on as a refusal.

    Attributes
    ----------
    endpoint : Endpoint
        What a client needs to reach this server.
    """

    daemon_threads = True
    request_queue_size = MOST_CONNECTIONS

    def __init__(self, answer: Answerer) -> None:
        super().__init__((LOOPBACK, 0), socketserver.BaseRequestHandler)
        self.endpoint = Endpoint(self.server_address[1], new_token())
        self._answer = answer
        self._free_places = threading.Semaphore(MOST_CONNECTIONS)
        self._closing = False
        threading.Thread(target=self._accept, name="control channel", daemon=True).start()

    def close(self) -> None:
        """Take no more requests, and let those that are under way finish, so that a `stop` gets its answer."""
        self._closing = True
        with suppress(OSError):
            socket.create_connection((LOOPBACK, self.endpoint.port), REQUEST_SECONDS).close()  # This wakes `_accept`.
        for _ in range(MOST_CONNECTIONS):
            if not self._free_places.acquire(timeout=REQUEST_SECONDS):
                break
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        """Drop a connection for which there is no place."""
        return not self._closing and self._free_places.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        """Answer the one request of a connection."""
        try:
            request.settimeout(REQUEST_SECONDS)
            answer = self._answer_to(request)
            request.settimeout(ANSWER_SECONDS)
            _send(request, *answer)
        except OSError:
            pass  # The client has gone, or never sent anything.
        finally:
            self._free_places.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Keep tracebacks off the monitor."""
        ERROR_LOG.exception("The control channel failed")

    def _accept(self) -> None:
        while not self._closing:
            self.handle_request()

    def _answer_to(self, connection: socket.socket) -> tuple[Message, bytes]:
        try:
            request, _ = _receive(connection, LARGEST_REQUEST)
        except ValueError as error:
            return {"refusal": f"The request is malformed: {error}."}, b""
        if not is_same_secret(str(request.get("token")), self.endpoint.token):
            return {"refusal": "The request lacks the run's token."}, b""
        try:
            return self._answer(request)
        except StreamscoreError as error:
            return {"refusal": str(error)}, b""
        except Exception as error:  # No request may harm the run.
            log_error("The run could not answer a request", error)
            return {"refusal": f"The run could not answer: {describe_error(error)}"}, b""


def _send(connection: socket.socket, message: Message, samples: bytes = b"") -> None:
    text = json.dumps(message).encode()
    connection.sendall(_LENGTHS.pack(len(text), len(samples)) + text + samples)


def _receive(connection: socket.socket, largest: int) -> tuple[Message, bytes]:
    """Read one message. Raise a ValueError if it is malformed, or larger than `largest` bytes."""
    with connection.makefile("rb") as stream:

        def read(count: int) -> bytes:
            data = stream.read(count)
            if len(data) < count:
                raise ConnectionError(0, "the connection was closed")
            return data

        text_length, samples_length = _LENGTHS.unpack(read(_LENGTHS.size))
        if text_length + samples_length > largest:
            raise ValueError(f"it is larger than {largest} bytes")
        try:
            message = json.loads(read(text_length))
        except RecursionError:
            message = None
        if not isinstance(message, dict):
            raise ValueError("it is no JSON object")
        return message, read(samples_length)
