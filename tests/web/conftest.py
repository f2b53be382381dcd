import os
from urllib.parse import urlsplit

import browsing
import pytest


@pytest.fixture(scope="module")
def browser():
    if reason := browsing.missing():
        stop = pytest.fail if os.environ.get("COMPULSE_REQUIRE_BROWSER") else pytest.skip
        stop(f"the browser tests cannot run: {reason}")
    with browsing.chromium() as chromium:
        yield chromium


@pytest.fixture
def tab(browser):
    """Opens addresses in tabs of one window. None may log an error, or ask another host."""
    context = browser.new_context(viewport={"width": 1440, "height": 900})
    context.set_default_timeout(120_000)  # a first search compiles its kernels
    complaints, requests, own = [], [], []
    context.on("console", lambda m: m.type in ("error", "warning") and complaints.append(m.text))
    context.on("weberror", lambda error: complaints.append(error.error))
    context.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    context.on("request", lambda request: requests.append(request.url))

    def open_tab(url):
        assert urlsplit(url).hostname in ("127.0.0.1", None)
        own.append(url)
        page = context.new_page()
        page.goto(url)
        return page

    yield open_tab
    context.close()
    assert complaints == []
    assert requests
    assert [url for url in requests if not url.startswith((*own, "data:", "blob:"))] == []
