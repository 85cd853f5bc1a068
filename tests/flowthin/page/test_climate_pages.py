"""The service table in a report, and the chart of a sweep."""

import re

import pytest
from playwright.sync_api import expect

from flowthin.page.sweep import render_sweep
from flowthin.sweeping import Sweep, SweepPoint

pytestmark = pytest.mark.browser


def test_a_report_states_a_hop_s_modes_at_their_availabilities(cli, visit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hop.csv").write_text("id,a,b,km,unit_cost\nL1,A,B,5,1\n")
    (tmp_path / "demand.csv").write_text("id,source,target,volume\n<b>D1,A,B,100\n")
    (tmp_path / "modes.csv").write_text("margin,capacity\n6,400\n20,100\n")
    for command in (
        "plan hop.csv --traffic demand.csv --fade 0 -o plan.json",
        "report plan.json --climate --rain-rate 34.64 --modulation modes.csv -o out.html",
    ):
        assert cli(*command.split()).status == 0
    page = visit((tmp_path / "out.html").as_uri())
    expect(page.locator(".climate")).to_contain_text("are left out")
    row = page.get_by_role("table", name="Mbit/s against availability").locator("tbody tr")
    expect(row).to_have_count(1)
    cells = row.locator("td, th").all_inner_texts()
    # The hop loses 5.66, 15.01 and 28.61 dB.
    assert [cells[0], *cells[-6:]] == ["<b>D1", "100", "100", "25", "25", "0", "0"]


def test_a_sweep_s_page_draws_the_points_that_have_a_plan(browser):
    points = (
        SweepPoint(0.999, 900, 1000, 0.99912),
        SweepPoint(0.9999, 2000, None, 0.999912),
        SweepPoint(0.99999, notes=("<b>L1 is down too often",)),
    )
    with browser.new_context() as context:
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(error.message))
        page.set_content(render_sweep(Sweep("ring", True, True, points, ())))
        expect(page.locator("tbody tr").first).to_contain_text("10%")
        expect(page.locator(".hint").last).to_have_text("At 99.999%, <b>L1 is down too often.")
        expect(page.locator("figure .marks text")).to_have_text(["99.9%", "99.99%", "99.999%"])
        for line, dots in {"allowed": 2, "static": 1}.items():
            drawn = re.compile(rf"^(M[^M]+){{{dots}}}$")
            expect(page.locator(f"figure .{line} .dots")).to_have_attribute("d", drawn)
    assert not faults
