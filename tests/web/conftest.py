import os
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import browsing
import pytest

AXE = Path(__file__).parents[2] / ".axe/node_modules/axe-core/axe.min.js"
# A test that stops the server causes these.
_SERVER_AWAY = "net::ERR_"


def _cannot(reason):
    stop = pytest.fail if os.environ.get("COMPULSE_REQUIRE_BROWSER") else pytest.skip
    stop(f"the browser tests cannot run: {reason}")


@pytest.fixture(scope="module")
def browser():
    if reason := browsing.missing():
        _cannot(reason)
    with browsing.chromium() as chromium:
        yield chromium


@pytest.fixture(scope="module")
def axe():
    if not AXE.exists():
        _cannot("axe-core is not installed; make test fetches it with npm")
    return AXE.read_text("utf-8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("server")


@pytest.fixture(scope="module")
def url(browser, folder):
    arguments = ["B5a", "Phi13b", "--area-error", "20%", "--phase-error", "10%"]
    with browsing.explorer(*arguments, cwd=folder) as (address, _):
        yield address


@pytest.fixture
def tab(browser):
    """Opens an address, with fields in it or not. No tab may log an error, or ask another host."""
    contexts, complaints, requests, own = [], [], [], []

    def hear(message):
        if message.type in ("error", "warning") and _SERVER_AWAY not in message.text:
            complaints.append(message.text)

    def open_tab(url, fields=None, size=(1280, 800), **options):
        assert urlsplit(url).hostname in ("127.0.0.1", None)
        viewport = {"width": size[0], "height": size[1]}
        context = browser.new_context(viewport=viewport, reduced_motion="reduce", **options)
        contexts.append(context)
        context.set_default_timeout(240_000)  # a first search compiles its kernels
        context.on("console", hear)
        context.on("weberror", lambda error: complaints.append(error.error))
        context.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        context.on("request", lambda request: requests.append(request.url))
        own.append(url.partition("#")[0])
        page = context.new_page()
        page.goto(url if fields is None else f"{url}#{urlencode(fields)}")
        browsing.settle(page)
        return page

    yield open_tab
    for context in contexts:
        context.close()
    assert complaints == []
    assert requests
    assert [url for url in requests if not url.startswith((*own, "data:", "blob:"))] == []


@pytest.fixture
def page(tab, url):
    return tab(url)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """The folder in which commands run."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
