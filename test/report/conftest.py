"""A real browser: the one that CTMC_BROWSER names, or else Chromium or Chrome."""

import os
import shutil

import pytest

BROWSERS = ["chromium", "google-chrome", "google-chrome-stable", "chrome", "chromium-browser"]
OFFLINE_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
PATIENCE = 180_000  # ms


@pytest.fixture(scope="module")
def browser():
    give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
    names = [os.environ["CTMC_BROWSER"]] if os.environ.get("CTMC_BROWSER") else BROWSERS
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        give_up(f"no browser ({', '.join(names)}): install Chromium, or set CTMC_BROWSER")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        give_up("the browser's driver is missing: pip install playwright")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=program, args=OFFLINE_FLAGS, timeout=PATIENCE
        )
        yield browser
        browser.close()
