"""Chromium under Selenium, for the page's tests and its benchmark."""

import os
import shutil
import sys

QUIET_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--mute-audio",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",  # The page needs no network.
)
BROWSERS = ("chromium", "chromium-browser", "google-chrome")


def missing_browser():
    """Say why no browser can be driven here, or return an empty text."""
    if not (any(map(shutil.which, BROWSERS)) and shutil.which("chromedriver")):
        return "needs Chromium and chromedriver on the PATH (on Debian: apt-get install chromium chromium-driver)"
    return ""


def start_browser(width=1440, height=900):
    from selenium import webdriver
    from selenium.webdriver.chrome.service import Service

    options = webdriver.ChromeOptions()
    options.binary_location = next(filter(None, map(shutil.which, BROWSERS)))
    for flag in QUIET_FLAGS:
        options.add_argument(flag)
    if sys.platform != "win32" and os.geteuid() == 0:  # Chromium does not start as root with its sandbox.
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    # With the driver's path given, Selenium downloads nothing.
    driver = webdriver.Chrome(options, Service(shutil.which("chromedriver")))
    resize(driver, width, height)
    return driver


def resize(driver, width, height, pixel_ratio=1):
    metrics = {"width": width, "height": height, "deviceScaleFactor": pixel_ratio, "mobile": False}
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
