"""Serving a page in a test, and driving it."""

import json
import re
import struct
import subprocess
import threading
from contextlib import contextmanager
from dataclasses import dataclass

import httpx
import numpy as np

from streamscore.core.montage import LeadChoice
from streamscore.engine.reviewing import open_for_review
from streamscore.web.address import Address, Tokens
from streamscore.web.app import make_server
from streamscore.web.file_site import FileSite
from tests.support import PATIENCE, started, until


@dataclass
class Served:
    url: str
    look_url: str
    process: subprocess.Popen | None = None
    tokens: Tokens | None = None

    @property
    def origin(self):
        return self.url.rsplit("/", 2)[0]

    def request(self, method, path, **options):
        url = path if path.startswith("http") else self.url + path
        return httpx.request(method, url, timeout=PATIENCE, trust_env=False, verify=False, **options)

    def get(self, path, **options):
        return self.request("GET", path, **options)

    def post(self, route, **body):
        return self.request("POST", f"api/beds/0/{route}", json=body)

    def json(self, path):
        return self.get(f"api/{path}").raise_for_status().json()

    def traces(self, start, seconds, traces, columns=8000, notch=""):
        query = {"start": start, "seconds": seconds, "columns": columns, "traces": traces, "notch": notch}
        content = self.get("api/beds/0/signal", params=query).raise_for_status().content
        (length,) = struct.unpack_from("<I", content)
        found, values = json.loads(content[4 : 4 + length]), np.frombuffer(content, "<f4", offset=4 + length)
        for trace in found:
            trace["values"], values = values[: trace["count"]], values[trace["count"] :]
        return found


@contextmanager
def reviewing(path, model=None, choice=None, **options):
    """Serve the review of a file from a thread."""
    view = open_for_review([path], model, choice or LeadChoice(), **options)
    with Address().bind() as listener:
        address, tokens = Address(port=listener.getsockname()[1]), Tokens()
        server = make_server(FileSite(view), address, tokens)
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield Served(address.url(tokens.full), address.url(tokens.look), tokens=tokens)
        finally:
            server.should_exit = server.force_exit = True
            thread.join()


@contextmanager
def serving(folder, *arguments, **options):
    """Start a command that serves a page, and wait for its addresses."""
    log = folder / "stderr.txt"
    with log.open("w") as stderr, started(*arguments, stderr=stderr, cwd=folder, **options) as process:

        def addresses():
            assert process.poll() is None, log.read_text()
            found = re.findall(r"http://\S+/\n", log.read_text())
            return len(found) == 2 and [each.strip() for each in found]

        yield Served(*until(addresses), process)


class Page:
    """What a user can do and see."""

    def __init__(self, driver):
        self.driver = driver

    def open(self, url, ready="#traces[data-epoch]"):
        self.driver.get(url)
        until(lambda: self.all(ready))

    def open_tab(self, url):
        self.driver.switch_to.new_window("tab")
        self.open(url)

    def tab(self, number):
        self.driver.switch_to.window(self.driver.window_handles[number])

    def all(self, selector):
        return self.driver.find_elements("css selector", selector)

    def click(self, selector):
        element = self.driver.find_element("css selector", selector)
        self.driver.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)  # clear of the fixed bars
        element.click()

    def texts(self, selector):
        """The visible text of each element. It is read at one moment, since the page may redraw at any."""
        script = (
            "return [...document.querySelectorAll(arguments[0])].filter(each => each.checkVisibility())"
            ".map(each => each.innerText.replace(/\\s+/g, ' ').trim())"
        )
        return self.driver.execute_script(script, selector)

    def text(self, selector):
        return " ".join(self.texts(selector))

    def shows(self, selector, text):
        try:
            until(lambda: text in self.text(selector))
        except AssertionError:
            raise AssertionError(f"{selector} shows {self.text(selector)!r}, and never {text!r}") from None

    def press(self, *keys):
        from selenium.webdriver import ActionChains, Keys

        named = [getattr(Keys, key) if key.isupper() and len(key) > 1 and key.isalpha() else key for key in keys]
        ActionChains(self.driver, duration=0).send_keys(*named).perform()

    @property
    def epoch(self):
        """The number of the epoch whose traces are drawn."""
        return int(self.driver.execute_script("return document.getElementById('traces').dataset.epoch ?? 0"))

    def reaches(self, epoch):
        until(lambda: self.epoch == epoch)

    def go_to(self, epoch):
        self.press("g", f"{epoch}", "ENTER")
        self.reaches(epoch)

    def fits(self):
        return self.driver.execute_script("return document.documentElement.scrollWidth <= innerWidth")
