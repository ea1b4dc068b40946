"""A real Chromium, whose pages fail their test on any error that was not expected."""

import os
import re
import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.app.console.driver import FLAGS, Console

expect.set_options(timeout=30_000)


# Playwright keeps an event loop running, which must be gone before another file's tests start.
@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@pytest.fixture
def open_console(browser):
    """Opens the console of a server. Keywords are Playwright's, for a browser context."""
    consoles = []
    with ExitStack() as stack:

        def open_(server, **options):
            context = stack.enter_context(browser.new_context(**options))
            consoles.append(Console(context.new_page(), server))
            return consoles[-1]

        yield open_
    for console in consoles:
        # Chromium itself logs each refusal by the server, however well the page copes with it.
        statuses = "|".join(map(str, console.expected_statuses))
        expected = re.compile(rf"Failed to load resource: .* status of ({statuses}) ")
        assert [error for error in console.errors if not expected.match(error)] == []
        assert [url for url in console.requests if not url.startswith(console.server.url)] == []


@pytest.fixture
def console(open_console, server):
    return open_console(server)
