"""Photograph the real demo in mid-storm, for the README: `sudo python -m scripts.screenshot`."""

import re
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page

from scripts.browser import open_browser
from testbed.example import TOGETHER

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "demo.png"
DEMAND, LINK = "Brackwell ↔ Corvale", "cor-bra"
_STORM_MS = 120_000
_METERS_MS = 2500


@contextmanager
def running_demo() -> Iterator[str]:
    """The address of the demo's page."""
    command = [sys.executable, "-m", "flowthin", "demo", "--http", "127.0.0.1:0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as demo:
        assert demo.stderr
        try:
            for line in demo.stderr:
                sys.stderr.write(line)
                if found := re.search(r"http://\S+", line):
                    yield found[0]
                    return
            raise SystemExit("the demo did not start")
        finally:
            demo.send_signal(signal.SIGINT)
            demo.communicate()


def photograph(page: Page) -> None:
    page.get_by_role("combobox", name="Demand").select_option(label=DEMAND)
    page.get_by_role("button", name=LINK, exact=True).dispatch_event("click")
    page.locator(".map [data-state=faded]").nth(TOGETHER - 1).wait_for(timeout=_STORM_MS)
    page.wait_for_timeout(_METERS_MS)
    page.screenshot(path=PICTURE)


def main() -> None:
    with open_browser() as browser:
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        with running_demo() as url:
            page.goto(url)
            photograph(page)
    print(f"Wrote {PICTURE}: {PICTURE.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
