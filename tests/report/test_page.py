import base64
import os
import re
import shutil
import subprocess
import threading
from dataclasses import replace
from datetime import datetime
from html.parser import HTMLParser
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from streamscore.core.epoch import Epoch
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.night import ScoredNight
from streamscore.core.stage import AASM, RODENT, Stage
from streamscore.report import scalogram, timeline
from streamscore.report.content import MARGIN, Example, ReportContent
from streamscore.report.page import NEEDS_RECORDING, NEEDS_TABLE, NO_SIGNAL, render_report

HOSTILE = "<script>alert(1)</script><img src=\"/x\" onerror='y'>$\\bad{$ [red]\x1b[2J"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)
        self.text = "|".join(self.texts)
        self.images = [attributes["alt"] for tag, attributes in self.tags if tag == "img"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def night(names, stages=AASM, seconds=30.0, spectrum=None, name="night"):
    epochs = []
    for index, stage in enumerate(map(Stage, names.split())):
        flags = frozenset({"flat"} if stage == "?" else ())
        shares = {str(each): float(each == stage) for each in stages}
        epochs.append(Epoch(index, index * seconds, seconds, stage, shares, flags, {}, {name: flags}, spectrum))
    return ScoredNight(name, epochs, [epoch.stage for epoch in epochs])


def sine(hertz, rate=256):
    return 1000 + 20 * np.sin(2 * np.pi * hertz * np.arange((30 + 2 * MARGIN) * rate) / rate)


@pytest.fixture(scope="module")
def full():
    scored = night("W W N1 N2 ? N2 REM W", spectrum=np.linspace(9, 1, 121), name=HOSTILE)
    expert = Hypnogram(tuple(map(Stage, ["W", "N1", "N1", "N2", "N2", "N2", "?", "W"])))
    examples = {Stage.N2: Example(scored.epochs[3], sine(13), 256, "µV")}
    return render_report(
        ReportContent(scored, datetime(2024, 3, 5, 23, 58), expert, 30, None, examples, {"Leads": HOSTILE})
    )


def test_every_part_is_there_with_the_right_figures(full):
    page = Page(full)
    assert page.images == [
        *("Hypnogram", "Expert's hypnogram", "Probabilities", "Spectrogram", "Artifacts"),
        "Scalograms of typical epochs",
    ]
    assert "Lights off|23:58:30" in page.text
    assert "Time in bed|3.5 min|3.5 min|Total sleep time|2.0 min|2.5 min" in page.text
    assert "N2|1.0 min|50.0%|28.6%" in page.text
    assert "expert \\ scored|W|N1|N2|?|W|2|0|0|0|N1|1|1|0|0|N2|0|0|2|1|Accuracy 71.4%" in page.text


def test_names_stay_text(full):
    page = Page(full)
    assert page.texts.count(HOSTILE.replace("\x1b", "?")) == 3  # the title, the leads, and the table of leads
    assert not [tag for tag, attributes in page.tags if tag == "script" or "onerror" in attributes]


def test_nothing_refers_to_another_file(full):
    links = [value for _, attributes in Page(full).tags for key, value in attributes.items() if key in ("src", "href")]
    assert len(links) == 7
    assert all(link.startswith("data:") for link in links)
    assert all(base64.b64decode(link.partition(",")[2]).startswith(b"\x89PNG") for link in links[1:])
    assert not re.search(r"url\(|@import|https?:", full)


def test_chromium_asks_for_nothing_and_the_policy_stops_what_slips_in(full, tmp_path):
    browser = shutil.which("chromium") or pytest.skip("Chromium is not installed")
    stray = full.replace("<main>", '<main><img src="/stray.png"><script>document.title = "ran"</script>')
    pages = {"/": '<link rel="icon" href="data:,"><iframe src="/page"></iframe><iframe src="/stray"></iframe>'}
    pages |= {"/page": full, "/stray": stray}
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(pages.get(self.path, "").encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
        flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path}", "--dump-dom"]
        flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--enable-logging=stderr"]
        flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
        url = f"http://127.0.0.1:{server.server_port}/"
        run = subprocess.run([browser, *flags, url], capture_output=True, text=True, timeout=120, check=True)
        server.shutdown()
    assert sorted(asked) == sorted(pages)
    blocked = [line for line in run.stderr.splitlines() if "Content Security Policy" in line]
    assert blocked
    assert not [line for line in blocked if f"source: {url}stray" not in line]


def test_a_table_says_what_needs_the_recording():
    page = Page(render_report(ReportContent(night("W W W"))))
    assert page.images == ["Hypnogram", "Probabilities"]
    assert page.texts.count(NEEDS_RECORDING) == 2
    assert "Sleep latency|no sleep|REM latency|no REM" in page.text


def test_stages_alone_are_not_said_to_be_free_of_artifacts():
    page = Page(render_report(ReportContent(night("N2", stages=()))))
    assert (page.images, page.texts.count(NEEDS_TABLE)) == (["Hypnogram"], 2)


def test_a_night_without_signal():
    scored = night("? ?", spectrum=np.full(121, np.nan))
    page = Page(render_report(ReportContent(scored, expert=Hypnogram((Stage.UNSCORED,) * 2))))
    assert page.texts.count(NO_SIGNAL) == 2
    assert not re.search(r"\bnan\b", page.text)


def test_the_hypnogram_has_the_models_rows_on_a_clock_axis():
    morning = ReportContent(night("W NREM REM " * 900, RODENT, 4.0), datetime(2024, 3, 5, 23, 10))
    (axes,) = timeline.hypnogram(morning, morning.night.hypnogram()).axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["W", "REM", "NREM"]
    ticks = {label.get_text(): tick for label, tick in zip(axes.get_xticklabels(), axes.get_xticks(), strict=True)}
    assert (ticks["23:15"], ticks["00:00"], axes.get_xlim()) == (300, 3000, (0, 10_800))


def test_a_recording_of_days_shows_the_dates():
    morning = ReportContent(night("W " * 3000), datetime(2024, 3, 5, 23))
    (axes,) = timeline.probabilities(morning).axes
    assert [label.get_text() for label in axes.get_xticklabels()][::4] == ["06 Mar", "12:00", "07 Mar"]


def test_the_spectrogram_puts_a_peak_at_its_time_and_frequency():
    scored = night("W W W W", spectrum=np.ones(121))
    scored.epochs[2] = replace(scored.epochs[2], spectrum=np.where(np.arange(121) == 40, 100.0, 1.0))
    (image,) = timeline.spectrogram(ReportContent(scored)).axes[0].images
    assert image.get_array()[40, 2] == image.get_array().sum() == 20
    assert list(image.get_extent()) == [0, 120, -0.125, 30.125]


@pytest.mark.parametrize(("hertz", "rate"), [(1, 100), (13, 256), (25, 1000)])
def test_the_scalogram_peaks_at_the_frequency_of_a_sine(hertz, rate):
    samples = sine(hertz, rate)
    samples[:rate] = np.nan
    power = scalogram.scalogram(scalogram.prepared(Example(None, samples, rate, "µV")))
    assert scalogram.FREQUENCIES[power[:, 4000].argmax()] == pytest.approx(hertz, rel=0.04)
