"""How much of a frame the page needs, from polska up to 1,500 sites.

The figures are processor time of Chromium's main thread: script, style, layout and paint. At 60
frames a second there are 16.7 ms.
"""

import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page

from benchmarks.common import DATA, print_table
from benchmarks.large_plans import large_network, spread_plan
from flowthin.page.report import render
from planner import thinning
from planner.formats import read_network
from planner.model.states import States
from scripts.browser import open_browser

FRAMES = 200
SMALL, LARGE = ("polska", "germany50"), ("nycmesh", "1500")
GESTURES = {
    "idle": "",
    "drag a slider": """
        const slider = document.querySelector("input[type=range]:enabled");
        slider.value = 100 - (frame % 90);
        slider.dispatchEvent(new Event("input"));""",
    "pan and zoom": """
        const key = ["+", "ArrowLeft", "ArrowRight", "-"][frame % 4];
        document.querySelector(".map .surface").dispatchEvent(new KeyboardEvent("keydown", {key}));
    """,
}


def milliseconds_a_frame(page: Page, gesture: str) -> float:
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def busy_seconds() -> float:
        metrics = session.send("Performance.getMetrics")["metrics"]
        return float(next(each["value"] for each in metrics if each["name"] == "TaskDuration"))

    before = busy_seconds()
    page.evaluate(f"""async () => {{
        for (let frame = 0; frame < {FRAMES}; frame++) {{
            {gesture}
            await new Promise(requestAnimationFrame);
        }}
    }}""")
    spent = busy_seconds() - before
    session.detach()
    return 1000 * spent / FRAMES


def measure(page: Page, name: str, folder: Path) -> list[object]:
    if name in LARGE:
        plan = spread_plan(large_network(name))
    else:
        network = read_network(DATA / "sndlib" / f"{name}.txt")
        plan = thinning.plan(network, States.uniform(0.5, (1, 0.9)))
    file = folder / f"{name}.html"
    file.write_text(render(plan), encoding="utf-8")
    page.goto(file.as_uri())
    times = [f"{milliseconds_a_frame(page, gesture):.1f}" for gesture in GESTURES.values()]
    return [name, len(plan.tunnels), file.stat().st_size // 1000, *times]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, open_browser() as browser:
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        headings = ["network", "tunnels", "report, kB", *(f"{name}, ms" for name in GESTURES)]
        print_table(
            headings, (measure(page, n, Path(folder)) for n in sys.argv[1:] or SMALL + LARGE)
        )


if __name__ == "__main__":
    main()
