"""How fast the page turns, how much memory its server takes, and what open pages cost a live night's cues.

    python benchmarks/paging.py                 both parts, in about six minutes
    python benchmarks/paging.py --only files    or --only live

It needs Chromium, chromedriver, the `test` extra, and 1 GB of temporary space. The signals are synthetic. The browsers
run on the same computer as the server and the run, and LSL is held to this computer.
"""

import argparse
import csv
import itertools
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from selenium.webdriver import ActionChains, Keys

from replay import lsl, synthetic_night, writing
from streamscore.bench.loopback import loopback_only

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.browser import missing_browser, start_browser

RATE = 500
SITES = "C3 C4 F3 F4 O1 O2 Fp1 Fp2 F7 F8 Fz FC1 FC2 FC5 FC6 Cz T7 T8 CP1 CP2 CP5 CP6 P3 P4 P7 P8 Pz Oz AFz"
LABELS = [*(f"{site}-M2" for site in SITES.split()), "E1-M2", "E2-M2", "Chin"]
FILES = ((8, 32), (8, 3), (80, 3))  # hours and channels
SCREEN = (1920, 1080)
PRESSES = 100  # of each key
PAUSE = 0.15  # seconds from one page being drawn to the next key: faster than anyone scores

LIVE_CHUNK = 5  # samples
WARM_UP, PHASE, PHASES = 65, 35, 4  # seconds before the measurement, seconds in a phase, and their number
SPINDLE_EVERY = 2.5  # seconds
ANY_STAGE = "W|N1|N2|N3|REM"

# From the key's own timestamp until the browser has rendered the frame that holds the new epoch's traces.
STOPWATCH = """
window.times = [];
let pressed = null;
addEventListener("keydown", (event) => { pressed = event.timeStamp; }, true);
const canvas = document.getElementById("traces");
let epoch = canvas.dataset.epoch;
new MutationObserver(() => {
  if (canvas.dataset.epoch === epoch) return;
  epoch = canvas.dataset.epoch;
  requestAnimationFrame(() => setTimeout(() => { times.push(performance.now() - pressed); window.onDrawn?.(); }));
}).observe(canvas, {attributes: true});
"""
WAIT_UNTIL_DRAWN = "const [count, done] = arguments; window.onDrawn = done; if (times.length >= count) done();"


def half_hour(channels):
    """Return 30 min of sleep in microvolts. Each EEG channel is the same lead, shifted, with noise of its own."""
    night = synthetic_night(hours=1, rate=RATE, artifacts=False)
    lead = night.read([0], 1800 * RATE, 3600 * RATE)[:, 0].astype(np.float32)
    rng = np.random.default_rng(0)
    return np.array([np.roll(lead, 977 * each) + 3 * rng.standard_normal(len(lead), "f") for each in range(channels)])


def write_file(path, hours, channels):
    records = np.rint(10 * half_hour(channels)).astype("<i2").reshape(channels, -1, RATE).transpose(1, 0, 2).tobytes()
    fields = [writing.SignalFields(label, "", "uV", -3200, 3200, -32000, 32000, "", RATE, "") for label in LABELS]
    with path.open("wb") as file:
        file.write(writing.header(None, hours * 3600, 1, 0, fields[:channels]))
        for _ in range(2 * hours):
            file.write(records)


@contextmanager
def serving(folder, *arguments):
    """Run a command that serves a page, and yield its process and the page's address."""
    log = folder / "stderr.txt"
    command = [sys.executable, "-m", "streamscore", *arguments]
    with (
        log.open("w") as stderr,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=stderr) as run,
    ):
        try:
            while not (found := re.search(r"http://\S+/\n", log.read_text())):
                if run.poll() is not None:
                    sys.exit(log.read_text())
                time.sleep(0.05)
            yield run, found[0].strip()
        finally:
            run.terminate()


def peak_megabytes(process):
    """Return the most memory that a process has held so far, or NaN outside Linux."""
    status = Path(f"/proc/{process.pid}/status")
    return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) / 1000 if status.exists() else np.nan


def open_page(browser, url):
    browser.get(url)
    while not browser.find_elements("css selector", "#traces[data-epoch]"):
        time.sleep(0.05)


def press(browser, key):
    ActionChains(browser, duration=0).send_keys(key).perform()


def time_keys(browser, keys):
    """Press each of some keys, and return the milliseconds until each new epoch was drawn."""
    browser.execute_script("times.length = 0")
    for count, key in enumerate(keys, 1):
        time.sleep(PAUSE)
        press(browser, key)
        browser.execute_async_script(WAIT_UNTIL_DRAWN, count)
    return browser.execute_script("return times")


def files(folder):
    ways = ("Next epoch", "A stage, and on", "Any other epoch")
    print(f"Milliseconds from a key to the epoch drawn, at {SCREEN[0]} x {SCREEN[1]}: median and 95th percentile")
    print(f"{'File':22}{''.join(f'{way:>18}' for way in ways)}{'Opens in':>10}{'Server':>9}")
    with start_browser(*SCREEN) as browser:
        for hours, channels in FILES:
            path = folder / f"{hours}h-{channels}.edf"
            write_file(path, hours, channels)
            began = time.perf_counter()
            with serving(folder, "review", path.name, "--no-browser") as (server, url):
                open_page(browser, f"{url}#time={(hours - 2) * 3600}")
                opening = time.perf_counter() - began
                assert len(browser.find_elements("css selector", "#labels li")) == channels
                browser.execute_script(STOPWATCH)
                # No page that is gone to by its number can have been fetched ahead.
                numbers = np.random.default_rng(0).permutation(hours * 120 - 10)[:PRESSES] + 1
                keys = [Keys.RIGHT] * PRESSES, ["2"] * PRESSES, [f"g{number}{Keys.ENTER}" for number in numbers]
                times = [np.percentile(time_keys(browser, each), (50, 95)) for each in keys]
                press(browser, "]]]]")  # The longest page takes the most memory.
                press(browser, Keys.RIGHT)
                browser.execute_async_script(WAIT_UNTIL_DRAWN, PRESSES + 1)
                cells = "".join(f"{median:12.0f}{slow:6.0f}" for median, slow in times)
                print(f"{f'{hours} h, {channels} channels':22}{cells}{opening:8.1f} s{peak_megabytes(server):6.0f} MB")
                browser.get("about:blank")
            path.unlink()


def amplifier(pipe):
    """Send 32 channels in real time, with many spindles. Note when each chunk left and each marker came."""
    pylsl = lsl.load()
    samples = half_hour(len(LABELS))[:, : (WARM_UP + PHASES * PHASE + 5) * RATE].T.copy()
    spindle = 40 * np.hanning(RATE) * np.sin(2 * np.pi * 13 * np.arange(RATE) / RATE)
    for first in range(0, len(samples) - RATE, round(SPINDLE_EVERY * RATE)):
        samples[first : first + RATE] += spindle[:, None]
    info = pylsl.StreamInfo("bench", "EEG", len(LABELS), RATE, "float32", "bench")
    info.set_channel_labels(LABELS)
    info.set_channel_units("uV")
    outlet = pylsl.StreamOutlet(info)
    outlet.wait_for_consumers(120)
    start, pushes, arrivals = pylsl.local_clock(), [], []
    pipe.send(time.time())

    def send():
        for end in range(LIVE_CHUNK, len(samples) + 1, LIVE_CHUNK):
            due = start + (end - 1) / RATE
            time.sleep(max(due - pylsl.local_clock(), 0))
            pushes.append(pylsl.local_clock())
            outlet.push_chunk(samples[end - LIVE_CHUNK : end], due)

    sender = threading.Thread(target=send)
    sender.start()
    markers = pylsl.StreamInlet(pylsl.resolve_byprop("name", "bench-markers", timeout=120)[0])
    while sender.is_alive():
        marker, stamp = markers.pull_sample(0.2)
        if marker == ["spindle"]:
            arrivals.append((pylsl.local_clock(), stamp - start))
    # A marker is stamped with the time of the sample that decided it, since its rule has no delay.
    pipe.send(
        [(at, 1000 * (came - pushes[min(round(at * RATE) // LIVE_CHUNK, len(pushes) - 1)])) for came, at in arrivals]
    )


def keep_paging(browser, url, until, requests):
    """Page through a live night four times a second, with a change of filters or length so that no page is at hand."""
    open_page(browser, url)
    browser.execute_script("performance.setResourceTimingBufferSize(1e5)")
    round_trip = [Keys.HOME, Keys.RIGHT, Keys.RIGHT, Keys.END, Keys.LEFT, Keys.LEFT]
    for key in itertools.cycle([*round_trip, "f", *round_trip, "]", *round_trip, "f", *round_trip, "["]):
        began = time.time()
        if began > until:
            break
        press(browser, key)
        time.sleep(max(began + 0.25 - time.time(), 0))
    names = browser.execute_script("return performance.getEntriesByType('resource').map((entry) => entry.name)")
    requests.append(sum("/signal?" in name for name in names))
    browser.get("about:blank")


def live(folder):
    rules = (
        *("--trigger", f"{ANY_STAGE} on=spindle delay=0 rest=1s marker=spindle"),
        *("--trigger", f"{ANY_STAGE} on=slow-wave phase=0 delay=50ms marker=wave"),
    )
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    sender, requests = context.Process(target=amplifier, args=(theirs,), daemon=True), []
    with ExitStack() as held:
        browsers = [held.enter_context(start_browser(*SCREEN)) for _ in range(2)]
        sender.start()
        outputs = "--record", "night.edf", "--cues", "cues.csv"
        _, url = held.enter_context(serving(folder, "live", "bench", "--wait", "120", "--web", *outputs, *rules))
        start = ours.recv()
        for phase in range(1, PHASES, 2):
            time.sleep(max(start + WARM_UP + phase * PHASE - time.time(), 0))
            until = start + WARM_UP + (phase + 1) * PHASE
            pagers = [threading.Thread(target=keep_paging, args=(each, url, until, requests)) for each in browsers]
            for pager in pagers:
                pager.start()
            for pager in pagers:
                pager.join()
        latencies = ours.recv()
    with (folder / "cues.csv").open(encoding="utf-8", newline="") as file:
        cues = list(csv.DictReader(file))

    print(f"\nA live night of {len(LABELS)} channels at {RATE} Hz, in alternate phases of {PHASE} s")
    print(f"{'':22}{'Cues sent':>10}{'Late':>6}{'Spindles':>10}   From the sample to the marker, ms: median, 95%, most")
    for name, parity in (("No page open", 0), ("Two pages, paging", 1)):
        phases = [range(WARM_UP + each * PHASE, WARM_UP + (each + 1) * PHASE) for each in range(parity, PHASES, 2)]
        seconds = set(itertools.chain(*phases))
        own = [cue for cue in cues if int(float(cue["time"])) in seconds]
        sent, late = sum(cue["outcome"] == "sent" for cue in own), sum("late" in cue["reason"] for cue in own)
        times = [milliseconds for at, milliseconds in latencies if int(at) in seconds]
        figures = "".join(f"{each:7.1f}" for each in np.percentile(times, (50, 95, 100)))
        print(f"{name:22}{sent:10}{late:6}{len(times):10}{'':30}{figures}")
    print(f"The pages fetched {sum(requests) / (PHASES // 2 * PHASE):.1f} pages of signal a second between them.")


if __name__ == "__main__":
    parts = {"files": files, "live": live}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    if reason := missing_browser():
        sys.exit(f"This benchmark {reason}.")
    with loopback_only(), tempfile.TemporaryDirectory(prefix="streamscore-paging-") as temporary:
        os.environ["XDG_STATE_HOME"] = temporary
        for part in [parts[only]] if only else parts.values():
            part(Path(temporary))
