"""Headless Chromium, for tests of pages. It opens local files, and is kept off the network."""

import os
import shutil
from contextlib import contextmanager

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@contextmanager
def chromium():
    """The test is skipped without one, unless SMCINFER_REQUIRE_BROWSER is set, as it is in CI."""
    path = os.environ.get("SMCINFER_BROWSER") or next(filter(None, map(shutil.which, _NAMES)), None)
    if path is None:
        missing = pytest.fail if os.environ.get("SMCINFER_REQUIRE_BROWSER") else pytest.skip
        missing("Chromium is not on PATH, and SMCINFER_BROWSER does not name one.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()


def opened(browser, path, width=1200):
    """The page, with its console's errors and the addresses that it asked for."""
    page, errors, requests = browser.new_page(viewport={"width": width, "height": 900}), [], []
    page.context.set_offline(True)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    return page, errors, requests
