"""The built site and a real browser. Where one is missing, the tests skip and say so."""

import os
import re
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pytest

from oprisk import OpriskError
from oprisk.book.pdf import QUIET_FLAGS, find_browser

SITE = Path(__file__).parents[2] / "_build" / "html"


@pytest.fixture(scope="session")
def missing():
    """CI installs a browser and builds the site first, so there a skip would hide a fault."""
    return pytest.fail if os.environ.get("OPRISK_REQUIRE_SITE") else pytest.skip


@pytest.fixture(scope="session")
def site(missing):
    if not (SITE / "claims.json").exists():
        missing("The site is not built: run `python reproduce.py` first.")
    return SITE


@pytest.fixture(scope="session")
def browser_path(missing):
    try:
        return find_browser()
    except OpriskError as error:
        missing(str(error))


# Playwright holds an event loop, which must be gone before nbval starts its own.
@pytest.fixture(scope="module")
def browser(browser_path):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path, args=QUIET_FLAGS)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def opened(browser):
    """Opens a page whose errors and outside requests fail the test. No such request is sent."""
    faults = []

    def refuse(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    @cache  # A new tab would compile the theme's scripts again, which doubles a page's time.
    def tab(scripts):
        page = browser.new_page(java_script_enabled=scripts)
        page.route(re.compile("^(?!file:|data:|blob:)"), refuse)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        if scripts:  # Otherwise each script fails.
            page.on("requestfailed", lambda request: faults.append(f"failed: {request.url}"))
        return page

    @contextmanager
    def open_page(path, query="", *, width=1280, height=720, theme="light", scripts=True):
        page = tab(scripts)
        faults.clear()
        page.set_viewport_size({"width": width, "height": height})
        page.emulate_media(color_scheme=theme)
        page.goto(path.as_uri() + query)
        if scripts:
            page.evaluate("window.MathJax?.startup?.promise")
        try:
            yield page
            page.wait_for_load_state()
            assert not faults
        finally:
            if scripts:
                page.evaluate("localStorage.clear()")

    return open_page
