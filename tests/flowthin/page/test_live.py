"""The live page in Chromium."""

import re
from dataclasses import replace
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from controller.core.reports import Report
from controller.core.status import Role, SwitchState
from flowthin.page.server import serve
from planner.errors import FlowthinError
from tests.flowthin.page.bench import Bench
from tests.flowthin.page.plans import random_plan, small_plan
from tests.flowthin.page.reading import button, cell, pick_demand, slider, verdict

pytestmark = pytest.mark.browser


def test_a_fade_is_pushed_to_every_panel(live):
    page, bench = live(small_plan())
    pick_demand(page, "Hill ↔ Port")
    expect(verdict(page)).to_have_text("Inside the plan: every promise is kept")
    bench.fade("L1", 0.75)
    expect(verdict(page)).to_have_text("Outside the plan: 1 promise at risk")
    expect(page.locator(".banner .chip")).to_have_text(["Hill ↔ Port"])
    expect(page.locator(".badge[data-tone]")).to_have_text(["−75%"])
    expect(cell(page, "Links", "L1", "Capacity")).to_have_text("20")
    expect(slider(page, "L1")).to_have_value("25")
    tunnel = page.get_by_role("article", name="Tunnel T1")
    expect(tunnel.locator(".formula")).to_have_text("rate = 80 − 80·fade(L1) → 20")
    expect(tunnel.locator(".at-work")).to_have_count(1)
    expect(tunnel.locator("dd")).to_have_text(["80", "20", "20"])
    expect(page.locator(".demand-trend .legend b")).to_have_text(["100", "80", "80"])
    expect(page.locator(".events li").first).to_contain_text(re.compile("fade L1 0.75.*3.25 ms"))


def test_a_standby_vouches_for_nothing(live):
    page, bench = live(small_plan())
    status = bench.status
    bench.status = lambda: replace(status(), role=Role.STANDBY, leader="hq (127.0.0.1:50051)")
    bench.fade("L1", 0.75)
    expect(verdict(page)).to_have_text("This is a standby. The leader is hq (127.0.0.1:50051)")


def test_the_banner_names_what_the_controller_cannot_see(live):
    page, bench = live(small_plan())
    bench.change("silence", reports=[Report("L1", share=1), Report("L1")])
    expect(page.locator(".banner")).to_contain_text("1 link without a fresh report")
    bench.set_switches(SwitchState.ABSENT, "Mill")
    expect(verdict(page)).to_contain_text("Switches ready: 3 of 4.")
    bench.set_switches(SwitchState.ABSENT, "Hill", "Port", "Ford")
    expect(verdict(page)).to_contain_text("No switch is connected.")


def test_controls_act_on_the_network(live):
    page, bench = live(small_plan())
    slider(page, "L1").fill("60")
    expect(cell(page, "Links", "L1", "Fade")).to_have_text("40%")
    button(page, "Cut L4").click()
    pick_demand(page, "Ford ↔ Mill")
    expect(page.locator(".tunnel .state")).to_have_text("on backup")
    expect(cell(page, "Links", "L5", "Load")).to_have_text("30")
    button(page, "Fail risk mast").click()
    expect(cell(page, "Demands", "D1", "Allowed")).to_have_text("0")
    button(page, "Restore risk mast").click()
    expect(cell(page, "Demands", "D1", "Allowed")).to_have_text("108")
    assert bench.calls == [
        ("fade", "L1", 0.4),
        ("cut", "L4"),
        ("fail_risk", "mast"),
        ("restore_risk", "mast"),
    ]
    button(page, "Clear all").click()
    expect(page.locator(".banner")).to_contain_text("All links have their planned capacity")


def test_a_dragged_slider_sends_few_actions_and_ends_where_it_was_left(live):
    page, bench = live(small_plan())
    slider(page, "L1").evaluate("""slider => {
        for (let value = 99; value >= 30; value--) {
            slider.value = value;
            slider.dispatchEvent(new Event("input"));
        }
    }""")
    expect(cell(page, "Links", "L1", "Fade")).to_have_text("70%")
    assert bench.calls == [("fade", "L1", 0.01), ("fade", "L1", 0.7)]


def test_a_refused_action_is_shown_and_the_slider_returns(live):
    page, bench = live(small_plan())

    def refuse(link, fade):
        raise FlowthinError("the radio is off")

    bench.fade = refuse
    slider(page, "L1").fill("10")
    expect(page.locator(".notices")).to_contain_text("the radio is off")
    expect(slider(page, "L1")).to_have_value("100")


def test_real_switches_get_no_controls(live):
    page, _ = live(small_plan(), writable=False)
    expect(page.locator(".mode")).to_have_text("Read-only")
    expect(page.locator("input[type=range], .toggle")).to_have_count(0)


def test_a_page_of_another_origin_cannot_act(live, browser):
    page, bench = live(small_plan())
    with serve("0", bench) as elsewhere, browser.new_page(bypass_csp=True) as other:
        other.goto(f"{elsewhere}metrics")
        other.evaluate(
            """async (url) => {
                const body = JSON.stringify({verb: "cut", target: "L1"});
                const headers = {"Content-Type": "application/json"};
                for (const mode of ["cors", "no-cors"]) {
                    await fetch(url, {method: "POST", mode, headers, body}).catch(() => {});
                }
            }""",
            f"{page.url}actions",
        )
    assert bench.calls == []


def test_a_swapped_plan_is_drawn(live):
    page, bench = live(small_plan())
    pick_demand(page, "Ford ↔ Mill")
    bench.deploy(random_plan(1))
    expect(page.locator(".pipe")).to_have_count(14)
    expect(page.locator(".switch-table tbody tr")).to_have_count(7)


def test_it_says_when_it_is_stale_and_reconnects(visit):
    bench = Bench(small_plan())
    with serve("0", bench) as url:
        page = visit(url)
        pick_demand(page, "Hill ↔ Port")
    expect(page.locator(".notices")).to_contain_text("stale")
    bench.fade("L1", 0.5)
    with serve(urlsplit(url).netloc, bench):
        expect(page.locator(".pulse")).to_have_text("live")
        expect(page.get_by_role("article", name="Tunnel T1")).to_contain_text("thinned")
        bench.reachable = False  # the server stays, and the controller behind it goes
        expect(page.locator(".pulse")).to_contain_text("stale")
