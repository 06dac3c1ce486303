"""Against a server on this machine with PhysioNet's layout. Nothing here may reach the real one."""

import hashlib
import io
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import edfio
import numpy as np
import pytest
import typer
from rich.console import Console
from typer.testing import CliRunner

from streamscore.cli.fetch import fetch
from streamscore.core.errors import StreamscoreError
from streamscore.learning import fetch as module
from streamscore.learning.fetch import fetch_sleep_edf
from streamscore.sources.hypnograms import expert_hypnogram

ROOT = "/files/sleep-edfx/1.0.0/"
NIGHTS = [
    ("sleep-cassette/SC4001E0-PSG.edf", "sleep-cassette/SC4001EC-Hypnogram.edf"),
    ("sleep-cassette/SC4011E0-PSG.edf", "sleep-cassette/SC4011EH-Hypnogram.edf"),
    ("sleep-telemetry/ST7011J0-PSG.edf", "sleep-telemetry/ST7011JP-Hypnogram.edf"),
]


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.removeprefix(ROOT)
        self.server.asked.append(name)
        content = self.server.files.get(name)
        self.send_response(404 if content is None else 200)
        self.send_header("Content-Length", str(len(content or b"")))
        self.end_headers()
        self.wfile.write((content or b"")[: 100 if name in self.server.cut else None])


def publish(files):
    lines = (f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in files.items())
    files["SHA256SUMS.txt"] = "".join(lines).encode()


@pytest.fixture
def mirror(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(module, "RETRIES", 0)
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.files, server.asked, server.cut = {"RECORDS": b"", "SC-subjects.xls": b""}, [], set()
        for number, (recording, hypnogram) in enumerate(NIGHTS, 1):
            signal = edfio.EdfSignal(np.sin(np.arange(6000.0) * number), 100, label="EEG Fpz-Cz")
            mark = edfio.EdfAnnotation(0, 60, f"Sleep stage {number}")
            server.files[recording] = edfio.Edf([signal]).to_bytes()
            server.files[hypnogram] = edfio.Edf([], annotations=[mark]).to_bytes()
        publish(server.files)
        server.url = f"http://127.0.0.1:{server.server_port}{ROOT}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def names(folder):
    return sorted(path.name[:8] for path in folder.iterdir())


def test_nights_arrive_paired_with_their_hypnograms_and_with_progress(mirror, tmp_path):
    console = Console(file=io.StringIO(), force_terminal=True, width=120)
    paths = fetch_sleep_edf(tmp_path / "new" / "folder", mirror=mirror.url, console=console)
    assert [expert_hypnogram(path).stages for path in paths] == [("N1", "N1"), ("N2", "N2")]
    assert paths[1].read_bytes() == mirror.files[NIGHTS[1][0]]
    assert paths[1].stat().st_mode & 0o666 == paths[1].parent.stat().st_mode & 0o666
    assert "Night 2 of 2" in console.file.getvalue()
    assert "12.5/12.5 kB" in console.file.getvalue()


def test_the_command_takes_a_study_and_a_number_of_nights(mirror, tmp_path):
    app = typer.Typer()
    app.command()(fetch)
    arguments = ["--out", str(tmp_path), "--mirror", mirror.url.rstrip("/"), "--nights", "1"]
    for study in module.STUDIES:
        assert CliRunner().invoke(app, ["sleep-edf", *arguments, "--study", study]).exit_code == 0
    assert names(tmp_path) == ["SC4001E0", "SC4001EC", "ST7011J0", "ST7011JP"]
    assert "the only one is sleep-edf" in str(CliRunner().invoke(app, ["shhs", *arguments]).exception)


def test_an_interrupted_download_goes_on_with_the_missing_file(mirror, tmp_path):
    mirror.cut = {NIGHTS[1][0]}
    with pytest.raises(StreamscoreError, match="connection failed"):
        fetch_sleep_edf(tmp_path, mirror=mirror.url)
    assert names(tmp_path) == ["SC4001E0", "SC4001EC", "SC4011EH"]
    mirror.cut, mirror.asked = set(), []
    fetch_sleep_edf(tmp_path, mirror=mirror.url)
    assert mirror.asked == ["SHA256SUMS.txt", NIGHTS[1][0]]


def test_a_file_with_the_wrong_checksum_is_not_kept(mirror, tmp_path):
    mirror.files[NIGHTS[0][0]] += b"!"
    with pytest.raises(StreamscoreError, match="checksum"):
        fetch_sleep_edf(tmp_path, mirror=mirror.url)
    assert names(tmp_path) == ["SC4001EC"]


def test_a_changed_file_is_replaced_only_with_force(mirror, tmp_path):
    mine = tmp_path / "SC4001EC-Hypnogram.edf"
    mine.write_text("scored again")
    with pytest.raises(StreamscoreError, match="--force"):
        fetch_sleep_edf(tmp_path, mirror=mirror.url)
    assert mine.read_text() == "scored again"
    fetch_sleep_edf(tmp_path, mirror=mirror.url, force=True)
    assert mine.read_bytes() == mirror.files[NIGHTS[0][1]]


def test_names_that_leave_the_folder_are_never_fetched(mirror, tmp_path):
    for prefix in ("sleep-cassette/../", "../sleep-cassette/", "sleep-cassette/..\\", f"sleep-cassette/{tmp_path}/"):
        mirror.files |= {f"{prefix}SC4000E0-PSG.edf": b"a", f"{prefix}SC4000EC-Hypnogram.edf": b"b"}
    publish(mirror.files)
    fetch_sleep_edf(tmp_path / "inside", mirror=mirror.url)
    assert names(tmp_path) == ["inside"]
    assert not [name for name in mirror.asked if "SC4000" in name]


def test_a_wrong_mirror_gets_a_message(mirror, tmp_path):
    with pytest.raises(StreamscoreError, match="answered 404"):
        fetch_sleep_edf(tmp_path, mirror=mirror.url + "elsewhere")
    mirror.files["SHA256SUMS.txt"] = b"<html>Please log in</html>"
    with pytest.raises(StreamscoreError, match="lists no nights"):
        fetch_sleep_edf(tmp_path, mirror=mirror.url)
    with pytest.raises(StreamscoreError, match="not a web address"):
        fetch_sleep_edf(tmp_path, mirror=str(tmp_path))
