"""The page on a running night, with real LSL streams, in a real browser."""

import os
import re
import signal
from contextlib import ExitStack, suppress

import numpy as np
import psutil
import pytest

from replay import open_recording, synthetic_night
from streamscore.sources.journal import commands_of
from tests.browser import resize
from tests.support import broadcasting, command, posix, rows, until
from tests.web.pages import serving

pytestmark = [posix, pytest.mark.usefixtures("own_runs")]

NOTE = "<b>Turned over</b> $(touch ran) é"

# Counts the sounds that loop, from before the page's own scripts run.
LISTENER = """
window.looping = 0;
const {start, stop} = AudioBufferSourceNode.prototype;
AudioBufferSourceNode.prototype.start = function () { window.looping += this.loop; start.call(this); };
AudioBufferSourceNode.prototype.stop = function () { window.looping -= this.loop; stop.call(this); };
"""


def is_heard(page):
    return page.driver.execute_script("return window.looping") > 0 and not page.text("#allow-sound")


def server_of(served):
    children = psutil.Process(served.process.pid).children()
    with suppress(psutil.Error):
        return next((child for child in children if "serve_live_page" in " ".join(child.cmdline())), None)
    return None


def bed(served):
    return served.json("status")["beds"][0]


@pytest.fixture
def page(page):
    script = page.driver.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": LISTENER})
    yield page
    page.tab(0)
    page.driver.execute_cdp_cmd("Page.removeScriptToEvaluateOnNewDocument", script)


def test_a_night_is_steered_from_the_page_and_kills_lose_nothing(page, tmp_path):
    files = "--record", "night.edf", "--out", "night.csv", "--cues", "cues.csv", "--log", "night.log"
    with (
        broadcasting(synthetic_night(hours=3), "bed1", 30),
        serving(tmp_path, "live", "bed1", "--web", *files, "--trigger", "N3 marker=cue") as served,
    ):
        page.open(served.url)
        page.shows("#present", "sure")
        page.press("m", NOTE, "ENTER")
        page.shows("#message", f"Saved: Note: {NOTE}")
        page.shows("#marks", NOTE)
        page.click("#lights")
        page.shows("#lights-state", "Lights are off")
        page.click("[data-action=testCue]")
        page.shows("#message", "Not done: No test cue is played above real time")
        page.click("#cue-switch")
        page.shows("#cue-state", "PAUSED")
        page.click("#calibration summary")
        page.click("#calibration-steps button")
        page.shows("#calibration-steps", "✓")
        page.press("2")
        page.shows("#message", "not complete")
        page.press("HOME", "r")
        page.shows("#message", "Epoch 1 saved as REM")

        # The server is killed. The page says so, and comes back by itself with the whole night.
        server_of(served).kill()
        page.shows("#alarms", "NO CONTACT WITH THE RUN")
        until(lambda: not page.text("#alarms"))
        page.press("LEFT")
        page.shows("#epoch-stage .by-person", "REM")
        page.shows("#marks", NOTE)
        assert page.text("#marks").count(NOTE) == 1

        # What the run no longer keeps is read from the growing recording.
        until(lambda: bed(served)["seconds"] > 200)
        (trace,) = served.traces(0, 30, "0___")
        recorded = open_recording(tmp_path / "night.edf").read([0], 0, len(trace["values"]))[:, 0]
        np.testing.assert_allclose(trace["values"] + trace["centre"], recorded, atol=1e-3)
        page.press("END")
        page.shows("#epoch-stage", "Following")

        # The run is killed just after a note was shown as saved.
        server = server_of(served)
        page.press("m", "The last note", "ENTER")
        page.shows("#message", "Saved: Note: The last note")
        served.process.kill()
        page.shows("#alarms", "NO CONTACT WITH THE RUN")
        assert (page.text("#present"), page.driver.title) == ("\N{EN DASH} no contact", "NO CONTACT · bed1")
        assert is_heard(page)
        assert not page.all("#stages [aria-pressed=true]")
        page.press("a")
        until(lambda: not is_heard(page))
        page.press("m", "Too late", "ENTER")
        page.shows("#message", "Not confirmed")
        assert page.all("#note")[0].get_attribute("value") == "Too late"
        until(lambda: not server.is_running() or server.status() == psutil.STATUS_ZOMBIE)

    assert [(each.text, each.by) for each in commands_of(tmp_path / "night.edf")] == [
        (f"Note: {NOTE}", "page"),
        ("Lights off", "page"),
        ("Cues paused", "page"),
        ("Calibration: Eyes open, 30 s", "page"),
        ("Note: The last note", "page"),
    ]
    assert [(row["onset"], row["stage"]) for row in rows(tmp_path / "night.review.csv")] == [("0", "REM")]
    epochs = rows(tmp_path / "night.csv")
    assert [int(row["epoch"]) for row in epochs] == list(range(len(epochs)))
    assert not any("gap" in row["flags"] for row in epochs), "the server's death has cost signal"
    log = (tmp_path / "night.log").read_text(encoding="utf-8")
    assert "server ended" in log
    assert served.url.split("/")[-2] not in log
    assert not (tmp_path / "ran").exists()


def test_an_alarm_is_seen_and_heard_in_the_overview_until_it_is_acknowledged(page, tmp_path):
    with ExitStack() as second_sender, broadcasting(synthetic_night(hours=3), "left", 20):
        second_sender.enter_context(broadcasting(synthetic_night(hours=3, seed=1), "right", 20))
        with serving(tmp_path, "live", "left", "right", "--web") as served:
            resize(page.driver, 360, 740)
            page.open(served.url, ready=".card")
            until(lambda: page.text("#overview").count("sure") == 2)
            assert (page.texts(".card h2"), page.fits()) == (["left", "right"], True)
            page.click("h1")  # Browsers allow sound only after a click.

            second_sender.close()
            page.shows("#alarms", "ALARM right")
            until(lambda: is_heard(page))
            assert page.fits()
            assert "sure" not in page.text(".card.troubled"), "the last stage is shown as the present one"

            page.open_tab(served.look_url + "#bed=1")
            page.shows("#alarms", "ALARM right")
            assert (page.text("#name"), page.texts("#alarms button")[0], page.text("#note-form")) == (
                "left",
                "Silence",
                "",
            )
            page.tab(0)
            until(lambda: page.press("a") or not is_heard(page))
            page.shows("#alarms", "acknowledged")
            page.tab(1)
            page.shows("#alarms", "acknowledged")
            page.tab(0)

            page.click(".card")
            page.shows("#name", "left")
            page.press("m", "Kept nowhere", "ENTER")
            page.shows("#message", "in no file")
            page.press("LEFT", "2")
            page.shows("#message", "--record")

            # A run that hangs is as lost as one that has died.
            served.process.send_signal(signal.SIGSTOP)
            page.shows("#alarms", "the run does not answer")
            served.process.send_signal(signal.SIGCONT)
            until(lambda: "NO CONTACT" not in page.text("#alarms"))

            assert command("control", "right", "stop").returncode == 0
            page.click("[data-action=stop]")
            page.click("#stop-form button")
            page.shows("#alarms", "The run has ended")
            assert "NO CONTACT" not in page.text("#alarms")
            assert served.process.wait() == 0


def test_without_a_recording_the_last_ten_minutes_are_kept_through_a_new_server(tmp_path):
    with serving(tmp_path, "demo", "--web", "--speed", "200") as served:
        server = until(lambda: server_of(served))
        secrets = re.findall(r"/(\w+)/$", served.url) + re.findall(r"/(\w+)/$", served.look_url)
        assert not any(secret in " ".join(server.cmdline()) for secret in secrets)
        assert {each.laddr.ip for each in (*server.net_connections(), *server.parent().net_connections())} == {
            "127.0.0.1"
        }
        until(lambda: served.json("status")["beds"] and bed(served)["seconds"] > 900)
        server.kill()
        until(lambda: (again := server_of(served)) and again.pid != server.pid and again.net_connections())
        until(lambda: served.json("status")["beds"] and bed(served)["seconds"] > 900)
        os.kill(served.process.pid, signal.SIGSTOP)
        now = until(lambda: served.json("status")["lost"] and int(bed(served)["seconds"]))
        (old,), (kept,) = served.traces(0, 30, "0___"), served.traces(now - 600, 30, "0___")
    assert np.isnan(old["values"]).all()
    sent = synthetic_night().read([0], round((now - 600) / kept["step"]), round((now - 570) / kept["step"]) + 1)[:, 0]
    np.testing.assert_allclose(kept["values"] + kept["centre"], sent, atol=1e-3)


def test_a_resumed_night_is_shown_whole(tmp_path, nap):
    options = "replay", nap, "--record", "night.edf", "--trigger", "W|N1|N2 for=0 rest=0 marker=cue"
    assert command(*options, "--speed", "max", "--epochs", "10", cwd=tmp_path).returncode == 0
    with serving(tmp_path, *options, "--resume", "--web") as served:
        until(lambda: served.json("status")["beds"] and bed(served)["ready"])
        assert bed(served)["epochs"] == 10
        assert 300 < bed(served)["seconds"] < 330
        assert any(mark["kind"] == "sent" and mark["onset"] < 290 for mark in served.json("beds/0/marks?first=0"))
        assert served.post("command", action="test-cue").json()["saved"]
        until(lambda: any(mark["text"].startswith("Test sent") for mark in served.json("beds/0/marks?first=0")))
        until(lambda: bed(served)["seconds"] > 303)
        (trace,) = served.traces(291, 10, "0___")
    np.testing.assert_allclose(
        trace["values"] + trace["centre"], open_recording(nap).read([0], 29100, 30101)[:, 0], atol=0.11
    )
