"""`streamscore control`, `live --detach`, and the channel between them and a run."""

import re
import socket
import stat
import struct
import subprocess
import sys
from contextlib import closing, suppress

import psutil
import pytest

from replay import open_recording, synthetic_night
from streamscore.core.errors import StreamscoreError
from streamscore.web.channel import ChannelServer, Endpoint, NoAnswer
from streamscore.web.registry import running, runs_folder
from tests.support import broadcasting, command, posix, started, until
from tests.web.pages import Served

pytestmark = [posix, pytest.mark.usefixtures("own_runs")]


@pytest.fixture
def detach():
    """Start a detached run, and make sure that it does not outlive the test."""
    processes = []

    def start(*arguments):
        result = command("live", *arguments, "--detach")
        processes.extend(psutil.Process(int(pid)) for pid in re.findall(r"as process (\d+)", result.stderr))
        return result

    yield start
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def control(*arguments):
    result = command("control", *arguments)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_a_detached_night_is_found_again_and_takes_commands(detach, tmp_path):
    with broadcasting(synthetic_night(hours=2), "bed1", 20):
        start = detach("bed1", "--record", "night.edf", "--trigger", "N3 marker=cue")
        assert start.returncode == 0, start.stderr
        url, look_url = re.findall(r"http://\S+", start.stderr)
        [run] = running()
        assert psutil.Process(run.pid).terminal() is None
        listed = control()
        assert all(text in listed for text in ("bed1: ", url, look_url, str(tmp_path)))
        assert Served(url, look_url).get("").status_code == 200

        # Only the same user can read where the tokens are.
        assert stat.S_IMODE(runs_folder().stat().st_mode) == 0o700
        assert [stat.S_IMODE(path.stat().st_mode) for path in runs_folder().glob("[!.]*")] == [0o600, 0o600]

        assert "Note: -5 degrees, --help is coming" in control("bed1", "note", "-5", "degrees,", "--help", "is coming")
        control("bed1", "lights-off")
        control("bed1", "pause-cues")
        status = control("bed1", "status")
        assert all(text in status for text in ("Lights off", "Cues paused", url))
        refused = command("control", "bed1", "volume", "-40")
        assert (refused.returncode, "no trigger with a sound" in refused.stderr) == (1, True)
        control("bed1", "stop")
        texts = [annotation.text for annotation in open_recording(tmp_path / "night.edf").annotations()]
    assert {"Note: -5 degrees, --help is coming", "Lights off", "Cues paused", "Stop requested"} <= set(texts)
    until(lambda: not running())


def test_a_detached_run_that_cannot_start_gives_its_error(detach):
    result = detach("nobody", "--wait", "0.2")
    assert (result.returncode, "streamscore: " in result.stderr, "nobody" in result.stderr) == (1, True, True)
    assert not list(runs_folder().iterdir())


def test_beds_of_one_name_are_told_apart_and_a_killed_run_is_forgotten(nap):
    with started("replay", nap) as one, started("replay", nap) as other:
        until(lambda: len(running()) == 2)
        refused = command("control", "nap.edf", "stop")
        assert (refused.returncode, f"nap.edf@{one.pid}" in refused.stderr) == (1, True)
        one.kill()
        one.wait()
        assert [run.pid for run in running()] == [other.pid]
        assert len(list(runs_folder().glob("*.json"))) == 1
        control(f"nap.edf@{other.pid}", "stop")
        assert other.wait() == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["bed9", "stop"], "No running bed is called 'bed9'"), (["bed9", "reboot"], "The actions are: status, note")],
)
def test_a_mistake_is_refused_in_a_line(arguments, message):
    result = command("control", *arguments)
    assert (result.returncode, message in result.stderr, len(result.stderr.splitlines())) == (1, True, 1)


def test_a_folder_that_others_could_read_is_closed_to_them():
    runs_folder().chmod(0o755)
    assert stat.S_IMODE(runs_folder().stat().st_mode) == 0o700


def test_the_channel_needs_its_token_and_survives_bad_requests():
    asked = []
    with closing(
        ChannelServer(lambda request: (asked.append(request) or {"share": 1 / request["of"]}, b"x"))
    ) as server:
        endpoint = server.endpoint
        with pytest.raises(StreamscoreError, match="token"):
            Endpoint(endpoint.port, "guess").ask({"of": 1})
        for junk in (b"GET / HTTP/1.1\r\n\r\n", struct.pack("<II", 2, 0) + b"[]", struct.pack("<II", 1, 0) + b"\xff"):
            with socket.create_connection(("127.0.0.1", endpoint.port), timeout=30) as connection:
                connection.sendall(junk)
                assert b"malformed" in connection.recv(1000)
        assert not asked
        with pytest.raises(StreamscoreError, match="ZeroDivisionError"):
            endpoint.ask({"of": 0})
        with socket.create_connection(("127.0.0.1", endpoint.port)):  # A silent client holds up no other.
            assert endpoint.ask({"of": 2}) == ({"share": 0.5}, b"x")
    with pytest.raises(NoAnswer):
        endpoint.ask({"of": 2})


def test_the_scoring_process_never_loads_the_servers_libraries():
    program = (
        "import atexit, sys; from streamscore.cli import main;"
        "atexit.register(lambda: print('loaded', sorted({'starlette', 'uvicorn'} & set(sys.modules)))); main()"
    )
    arguments = [sys.executable, "-c", program, "demo", "--speed", "max", "--epochs", "1", "--web"]
    assert "loaded []" in subprocess.run(arguments, capture_output=True, text=True, check=True).stdout
