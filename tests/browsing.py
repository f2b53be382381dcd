"""A real explorer and a real Chromium, for the browser tests, the benchmark and the screenshot."""

import json
import shutil
import subprocess
import sys
from contextlib import contextmanager
from importlib.util import find_spec

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


def chromium_path():
    return next(filter(None, map(shutil.which, _NAMES)), None)


def missing():
    """Why no browser can be driven here, or None."""
    for module in ("playwright", "flask", "waitress"):
        if find_spec(module) is None:
            return f"{module} is not installed"
    return None if chromium_path() else "there is no chromium on PATH"


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=_OFFLINE)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def explorer(*arguments, cwd=None):
    """Yields the address of `compulse explore ARGUMENTS`, and its process."""
    command = [sys.executable, "-m", "compulse", "explore", *arguments, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=cwd) as process:
        try:
            printed = "".join(process.stdout.readline() for _ in range(3))
            yield json.loads(printed)["url"], process
        finally:
            process.terminate()


def settle(page):
    """Wait until the page shows the answer to all that has been asked."""
    page.wait_for_selector("body:not([data-busy])", state="attached")
