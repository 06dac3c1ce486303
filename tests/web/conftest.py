import os
import shutil

import pytest

from tests.browser import missing_browser, resize, start_browser
from tests.web.pages import Page


@pytest.fixture(scope="session")
def chromium():
    if reason := missing_browser():
        if os.environ.get("STREAMSCORE_REQUIRE_BROWSER"):
            pytest.fail(reason)
        pytest.skip(reason)
    driver = start_browser()
    yield driver
    driver.quit()


@pytest.fixture
def page(chromium):
    """A tab of the browser. The test fails if the page's scripts have raised an error."""
    resize(chromium, 1440, 900)
    chromium.get_log("browser")
    yield Page(chromium)
    errors = [entry["message"] for entry in chromium.get_log("browser") if entry["source"] != "network"]
    for handle in chromium.window_handles[1:]:
        chromium.switch_to.window(handle)
        chromium.close()
    chromium.switch_to.window(chromium.window_handles[0])
    chromium.execute_script("try { localStorage.clear() } catch {}")
    chromium.get("about:blank")
    assert not errors


@pytest.fixture
def night(nap, tmp_path):
    """A copy of the nap, beside which corrections can be written."""
    return shutil.copy(nap, tmp_path / "night.edf")


@pytest.fixture
def own_runs(tmp_path, monkeypatch):
    """Hide the runs of other tests from `control`, and this test's from theirs."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.chdir(tmp_path)
