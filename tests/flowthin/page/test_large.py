"""A network too large to draw in full."""

import pytest
from playwright.sync_api import expect

from benchmarks.large_plans import large_network, spread_plan

pytestmark = pytest.mark.browser


def test_a_crowded_map_is_an_overview_in_which_trouble_and_picks_stand_out(report):
    plan = spread_plan(large_network("400"))
    page = report(plan)
    pipes, rows = page.locator(".pipe"), page.locator(".control")
    expect(page.locator(".site.gateway")).to_have_count(10)
    expect(pipes).to_have_count(0)
    expect(rows).to_have_count(100)
    expect(page.locator(".summary")).to_contain_text("400 sites")

    last = next(link for link in reversed(plan.links) if link.fades and link.capacity)
    page.get_by_role("searchbox", name="Find a link or risk").fill(f"{last.id} {last.b}")
    page.get_by_label(f"Capacity of {last.id},").fill("60")
    expect(page.locator(".pipe[data-state=faded]")).to_have_count(1)
    expect(page.locator(".map .badge")).to_have_text("−40%")

    page.get_by_role("combobox", name="Demand").select_option(label=f"core ↔ {last.b}")
    expect(page.locator(".site.end")).to_have_count(1)
    expect(page.locator(".route").first).to_be_attached()

    page.keyboard.press("Escape")
    expect(page.locator(".route")).to_have_count(0)
    for _ in range(4):
        page.get_by_role("button", name="Zoom in").click()
    expect(page.locator(".overview")).to_be_hidden()
    assert 5 < pipes.count() <= 150


def test_a_click_on_the_overview_picks_the_nearest_link(report):
    page = report(spread_plan(large_network("400")))
    box = page.locator(".site.gateway").first.bounding_box()
    page.mouse.click(box["x"] + box["width"] + 2, box["y"] + box["height"] / 2)
    for step in range(3, 40, 4):
        if page.locator(".pipe.selected").count():
            break
        page.mouse.click(box["x"] + box["width"] + step, box["y"])
        page.wait_for_timeout(50)
    expect(page.locator(".pipe.selected")).to_have_count(1)
    expect(page.locator(".control.selected")).to_have_count(1)
