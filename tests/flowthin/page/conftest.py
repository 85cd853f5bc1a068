import os
from contextlib import ExitStack

import pytest

from flowthin.page.report import render
from flowthin.page.server import serve
from scripts.browser import CHROMIUM, open_browser
from tests.flowthin.page.bench import Bench

PATIENCE_MS = 30_000


@pytest.fixture(scope="module")
def browser():
    """One to a module: while Playwright is open, no other test could run an event loop."""
    if CHROMIUM is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no `chromium` on PATH")
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE_MS)
    with open_browser() as opened:
        yield opened


@pytest.fixture
def visit(browser):
    """Open an address. The test fails if a script throws, or something breaks the policy."""
    faults = []

    def note(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)

    with ExitStack() as stack:

        def open_page(url, **options):
            options.setdefault("viewport", {"width": 1280, "height": 860})
            page = stack.enter_context(browser.new_context(**options)).new_page()
            page.set_default_timeout(PATIENCE_MS)
            page.on("pageerror", lambda error: faults.append(error.message))
            page.on("console", note)
            page.goto(url)
            page.locator(".site[cx]").first.wait_for(state="attached")
            return page

        yield open_page
    assert not faults


@pytest.fixture
def live(visit):
    """Serve a plan from a bench, and open its page."""
    with ExitStack() as stack:

        def open_live(plan, *, writable=True, **options):
            bench = Bench(plan)
            url = stack.enter_context(serve("0", bench, actuator=bench if writable else None))
            return visit(url, **options), bench

        yield open_live


@pytest.fixture
def report(visit, tmp_path):
    """Write the report of a plan, and open it from the disk."""

    def open_report(plan, **options):
        path = tmp_path / "report.html"
        path.write_text(render(plan), encoding="utf-8")
        return visit(path.as_uri(), **options)

    return open_report
