"""Only the right people: each rule of the manual's section of that name."""

import shutil
import socket

import pytest

from streamscore.cli.page import announce
from streamscore.core.errors import StreamscoreError
from streamscore.web.address import Address, Tokens
from streamscore.web.app import Routes
from tests.support import rows
from tests.web.pages import reviewing

CHANGES = [
    ("stage", {"epoch": 0, "stage": "W"}),
    ("undo", {}),
    ("finish", {"who": "Ann"}),
    ("command", {"action": "stop"}),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("access")


@pytest.fixture(scope="module")
def served(nap, folder):
    with reviewing(shutil.copy(nap, folder / "night.edf")) as served:
        yield served
    assert [path.name for path in folder.iterdir()] == ["night.edf"], "a refused request has written a file"


def raw(served, request):
    """Send bytes that no client library would, and return the status line of the answer."""
    with socket.create_connection(("127.0.0.1", int(served.origin.rpartition(":")[2])), timeout=30) as connection:
        connection.sendall(request)
        return connection.makefile("rb").readline().decode()


def head(served, *headers):
    path, host = served.url.removeprefix(served.origin), served.origin.removeprefix("http://")
    lines = [f"POST {path}api/beds/0/stage HTTP/1.1", f"Host: {host}", "Content-Type: application/json", *headers]
    return "\r\n".join([*lines, "", ""]).encode()


def test_it_listens_on_loopback_unless_told_otherwise(served, capsys):
    assert Address.parse(None).host == Address.parse(":8765").host == Address.parse("8765").host == "127.0.0.1"
    assert served.url.startswith("http://127.0.0.1:")
    for text in ("127.0.0.1:1", "localhost:1", "[::1]:1"):
        announce(Address.parse(text), Tokens(), open_browser=False)
        assert "encrypted" not in capsys.readouterr().err


@pytest.mark.parametrize("text", ["0.0.0.0:8765", "192.0.2.7:8765", "[::]:8765", "lab-pc:8765"])
def test_any_other_address_is_said_to_be_unencrypted(text, capsys):
    announce(Address.parse(text), Tokens(), open_browser=False)  # This only prints: nothing is bound.
    assert "not encrypted" in capsys.readouterr().err


@pytest.mark.parametrize("text", ["", "host:port", "127.0.0.1:70000", "::1", "a b:1", "http://127.0.0.1:1"])
def test_a_malformed_address_is_refused(text):
    with pytest.raises(StreamscoreError, match="Give HOST:PORT"):
        Address.parse(text)


def test_a_port_that_is_taken_is_named(served):
    with pytest.raises(StreamscoreError, match=r"cannot listen on 127\.0\.0\.1:\d+: .*in use"):
        Address.parse(served.origin.removeprefix("http://")).bind()


def test_every_route_needs_the_token(served):
    wrong = served.tokens.full[:-1] + ("0" if served.tokens.full[-1] != "0" else "1")
    for route in Routes(None).table():
        path = route.path.format(bed=0, name="main.js", extension="csv")
        for prefix in ("", f"/{wrong}", f"/{served.tokens.full[:-1]}", "/%C3%A9"):
            answer = served.request(min(route.methods), served.origin + prefix + path)
            assert answer.status_code == 403, path
            assert served.tokens.full not in answer.text


def test_tokens_are_long_and_differ_from_run_to_run():
    tokens = [token for each in (Tokens(), Tokens()) for token in vars(each).values()]
    assert len(set(tokens)) == 6
    assert min(map(len, tokens)) >= 32


def test_the_second_token_only_looks(served):
    for path in ("", "main.js", "api/status", "api/beds/0/setup", "api/beds/0/scoring"):
        answer = served.get(served.look_url + path)
        assert answer.status_code == 200
        assert served.tokens.full not in answer.text
    assert served.get(f"{served.look_url}api/status").json()["mayChange"] is False
    assert {action for action, _ in CHANGES} == {
        route.path.rpartition("/")[2] for route in Routes(None).table() if "POST" in route.methods
    }
    for action, body in CHANGES:
        answer = served.request("POST", f"{served.look_url}api/beds/0/{action}", json=body)
        assert (answer.status_code, answer.text) == (403, "This address is for looking only.")


def test_the_token_that_opens_the_browser_works_once(served):
    url = f"{served.origin}/{served.tokens.once}/"
    assert served.origin + served.get(url).headers["location"] == served.url
    assert served.get(url).status_code == 403


@pytest.mark.parametrize(
    "host", ["evil.example", "evil.example:{port}", "127.0.0.1.evil.example:{port}", "127.0.0.1:1"]
)
def test_a_foreign_host_is_refused(served, host):
    answer = served.get("", headers={"Host": host.format(port=served.origin.rpartition(":")[2])})
    assert (answer.status_code, "Host" in answer.text) == (403, True)


@pytest.mark.parametrize("origin", ["http://evil.example", "null", "http://127.0.0.1:1", "{own}.evil.example"])
def test_a_foreign_origin_is_refused(served, origin):
    headers = {"Origin": origin.format(own=served.origin)}
    assert served.get("api/status", headers=headers).status_code == 403
    assert served.request("POST", "api/beds/0/stage", json=CHANGES[0][1], headers=headers).status_code == 403
    assert served.get("api/status", headers={"Origin": served.origin}).status_code == 200


@pytest.mark.parametrize(
    "path",
    [
        "..%2Fapp.py",
        "%2E%2E%2F__init__.py",
        "night.edf",
        "{folder}/night.edf",
        "api/beds/0/hypnogram/..%2F..%2Fnight.edf",
        "api/beds/0/hypnogram/py",
    ],
)
def test_no_request_names_a_file(served, folder, path):
    assert served.get(path.format(folder=folder)).status_code in (400, 404)


def test_the_page_may_load_nothing_from_elsewhere_and_leaks_no_address(served):
    headers = served.get("").headers
    assert "default-src 'none'; script-src 'self'" in headers["content-security-policy"]
    assert (headers["referrer-policy"], headers["cache-control"]) == ("same-origin", "no-store")


def test_an_oversized_request_is_refused_before_its_body_is_read(served):
    assert " 413 " in raw(served, head(served, "Content-Length: 10000000000"))
    assert " 413 " in raw(served, head(served, "Transfer-Encoding: chunked") + b"9000\r\n" + b" " * 0x9000 + b"\r\n")
    assert served.get("api/status?" + "x" * 9000).status_code == 414
    assert " 400 " in raw(served, b"not HTTP at all\r\n\r\n")


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (b"{", "not valid JSON"),
        (b"\xff\xfe\xfd", "not valid JSON"),
        (b"[" * 30000, "not valid JSON"),
        (b"[]", "JSON object"),
        (b'{"epoch": true, "stage": "W"}', "whole number"),
        (b'{"epoch": -1, "stage": "W"}', "whole number"),
        (b'{"epoch": NaN, "stage": "W"}', "whole number"),
        (b'{"epoch": 40, "stage": "W"}', "only 40 epochs"),
        (b'{"epoch": 0}', "no stage"),
        (b'{"epoch": 0, "stage": "NREM"}', "no stage"),
        (b'{"epoch": 0, "stage": "\\ud800"}', "no stage"),
        (b'{"epoch": 0, "stage": ["W"]}', "must be text"),
        (b'{"epoch": 0, "stage": "W", "who": "' + b"x" * 81 + b'"}', "at most 80"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_body_gets_a_clear_refusal(served, body, reason):
    answer = served.request("POST", "api/beds/0/stage", content=body, headers={"Content-Type": "application/json"})
    assert (answer.status_code, reason in answer.text) == (400, True), answer.text


@pytest.mark.parametrize(
    "change",
    [
        {"start": "nan"},
        {"seconds": "1e9"},
        {"columns": "0"},
        {"traces": "99___"},
        {"traces": "0_99__"},
        {"traces": "0__1e-9_"},
        {"traces": "0.5___"},
        {"traces": "0"},
        {"traces": ",".join(["0___"] * 129)},
    ],
    ids=lambda change: str(change)[:30],
)
def test_a_malformed_request_for_signal_gets_a_clear_refusal(served, change):
    query = {"start": 0, "seconds": 30, "columns": 100, "traces": "0___"}
    assert served.get("api/beds/0/signal", params=query).status_code == 200
    assert served.get("api/beds/0/signal", params=query | change).status_code == 400


def test_a_scorers_name_stays_text_in_the_corrections_file(night):
    with reviewing(night) as served:
        served.post("stage", epoch=0, stage="W", who='=1+1,"\n\x1b[2J').raise_for_status()
    [row] = rows(night.with_name("night.review.csv"))
    assert row["who"] == "'=1+1,\"??[2J"
