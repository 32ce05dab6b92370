"""Real Chromium for tests. Import both fixtures: `from tests.browser import chromium, tab`."""

import shutil
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import pytest

_PROGRAMS = ("chromium", "chromium-browser", "google-chrome", "chrome")
_OWN_HOSTS = (None, "127.0.0.1", "localhost", "::1")


@dataclass
class Tab:
    page: object
    errors: list = field(default_factory=list)
    """Of the console, and uncaught exceptions."""
    outside: list = field(default_factory=list)
    """Addresses beyond this machine that the page asked for. The requests are not let out."""

    def note(self, message):
        if message.type == "error":
            self.errors.append(message.text)

    def block(self, route):
        self.outside.append(route.request.url)
        route.abort()


@pytest.fixture(scope="module")
def chromium():
    """Playwright holds an event loop while it lives, so keep async tests out of a module that uses this."""
    program = next(filter(None, map(shutil.which, _PROGRAMS)), None)
    if program is None:
        pytest.skip("no chromium on PATH")
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        yield browser
        browser.close()


@pytest.fixture
def tab(chromium):
    context = chromium.new_context(viewport={"width": 1280, "height": 900})
    opened = Tab(context.new_page())
    context.on("console", opened.note)
    context.on("weberror", lambda failure: opened.errors.append(str(failure.error)))
    context.route(lambda url: urlsplit(url).hostname not in _OWN_HOSTS, opened.block)
    yield opened
    context.close()
