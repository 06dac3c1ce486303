"""Read the arguments of a request, and refuse those that are oversized or malformed."""

import asyncio
import json
import math
from collections.abc import Mapping
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request

from streamscore.web.traces import PageRequest, TraceRequest

LARGEST_BODY = 32_768  # bytes: room for the longest note, even if each character is escaped
BODY_SECONDS = 5.0  # for the whole body to arrive
LONGEST_NAME = 80  # characters of a scorer's name
LARGEST_INDEX = 10**9  # of an epoch, a mark or a channel. Each is checked again where it is used.
LONGEST_PAGE = 900.0  # seconds
MOST_COLUMNS = 8192  # pixels across
MOST_TRACES = 128
FILTER_RANGE = (0.05, 100_000.0)  # Hz. A lower high-pass would need minutes of signal to settle.


def malformed(reason: str) -> HTTPException:
    """Return the error that refuses a request for this `reason`."""
    return HTTPException(400, reason)


async def json_body(request: Request) -> dict[str, Any]:
    """Return the JSON object in the body of a `request`, reading no more than `LARGEST_BODY` bytes."""
    too_large = HTTPException(413, f"A request holds at most {LARGEST_BODY} bytes.", {"Connection": "close"})
    if int(request.headers.get("content-length", 0)) > LARGEST_BODY:
        raise too_large
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "The body must be JSON, with the Content-Type application/json.")
    body = b""
    try:
        async with asyncio.timeout(BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > LARGEST_BODY:
                    raise too_large
        parsed = json.loads(body)
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "The body did not arrive whole.", {"Connection": "close"}) from None
    except (ValueError, RecursionError):
        raise malformed("The body is not valid JSON.") from None
    if not isinstance(parsed, dict):
        raise malformed("The body must be a JSON object.")
    return parsed


def text_in(body: Mapping[str, Any], name: str, longest: int = LARGEST_BODY) -> str:
    """Return the field `name` of a `body`, which must be text of at most `longest` characters if it is there."""
    text = body.get(name, "")
    if not isinstance(text, str) or len(text) > longest:
        raise malformed(f"'{name}' must be text of at most {longest} characters.")
    return text


def index_in(body: Mapping[str, Any], name: str) -> int:
    """Return the field `name` of a `body`, which must be a whole number from 0."""
    index = body.get(name)
    if type(index) is not int or not 0 <= index <= LARGEST_INDEX:
        raise malformed(f"'{name}' must be a whole number from 0.")
    return index


def number(text: str | None, name: str, lowest: float, highest: float) -> float:
    """Read the `text` of the argument `name`, which must be a number from `lowest` to `highest`."""
    try:
        value = float(text or "nan")
    except ValueError:
        value = math.nan
    if not lowest <= value <= highest:
        raise malformed(f"'{name}' must be a number from {lowest:g} to {highest:g}.")
    return value


def index(text: str | None, name: str) -> int:
    """Read the `text` of the argument `name`, which must be a whole number from 0."""
    value = number(text, name, 0, LARGEST_INDEX)
    if not value.is_integer():
        raise malformed(f"'{name}' must be a whole number.")
    return int(value)


def page_request(query: Mapping[str, str]) -> PageRequest:
    """Read a request for signal.

    Parameters
    ----------
    query : mapping of str to str
        `start` and `seconds` of the page, its `columns` in pixels, an optional `notch` in Hz, and `traces`, which are
        separated by commas. A trace is `COLUMN_REFERENCE_HIGHPASS_LOWPASS`, of which the last three may be empty.

    Returns
    -------
    PageRequest
    """
    traces = [each.split("_") for each in query.get("traces", "").split(",") if each]
    if len(traces) > MOST_TRACES or any(len(parts) != 4 for parts in traces):
        raise malformed(f"'traces' must list at most {MOST_TRACES} traces, each as COLUMN_REFERENCE_HIGHPASS_LOWPASS.")
    return PageRequest(
        start=number(query.get("start"), "start", -LONGEST_PAGE, LARGEST_INDEX),
        seconds=number(query.get("seconds"), "seconds", 1, LONGEST_PAGE),
        columns=round(number(query.get("columns"), "columns", 1, MOST_COLUMNS)),
        notch=_frequency(query.get("notch", ""), "notch"),
        traces=tuple(
            TraceRequest(
                index(column, "column"),
                index(reference, "reference") if reference else None,
                _frequency(high_pass, "high-pass"),
                _frequency(low_pass, "low-pass"),
            )
            for column, reference, high_pass, low_pass in traces
        ),
    )


def _frequency(text: str, name: str) -> float | None:
    return number(text, name, *FILTER_RANGE) if text else None
