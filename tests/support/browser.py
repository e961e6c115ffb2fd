"""Starts the machine's own Chromium, headless."""

import os
import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.needs import need


@contextmanager
def chromium():
    """Yield a Playwright browser that can reach only 127.0.0.1."""
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    need(not path and "Chromium is not installed")
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        options = {"args": [offline, "--no-proxy-server"], "chromium_sandbox": os.geteuid() != 0}
        browser = playwright.chromium.launch(executable_path=path, **options)
        yield browser
        browser.close()
