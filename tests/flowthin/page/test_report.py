"""The `report` command, and the file that it writes."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

from planner.formats import write_plan
from tests.flowthin.page.plans import small_plan
from tests.flowthin.page.reading import button, cell, slider, verdict

TRACE = "minutes,L1,L2,L3,L4,L5\n" + "".join(
    f"{minute},{share}%,100%,100%,100%,100%\n" for minute, share in enumerate([100, 50, 25, 100])
)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plan = small_plan()
    links = [link.replace(unit_cost=1, installed=link.capacity) for link in plan.links]
    write_plan(plan.replace(links=links), "plan.json")
    write_plan(plan.replace(scale=2, name=""), "greedy.json")
    broken = [plan.tunnels[0].replace(links=["L3"]), *plan.tunnels[1:]]
    write_plan(plan.replace(tunnels=broken), "broken.json")
    (tmp_path / "trace.csv").write_text(TRACE)
    return tmp_path


def test_the_same_plan_gives_the_same_bytes(cli, folder):
    assert cli("report", "plan.json", "-o", "one.html").status == 0
    ran = cli("report", "plan.json", "-o", "two.html", "--json")
    assert ran.json == {"report": "two.html", "verified": True}
    assert (folder / "one.html").read_bytes() == (folder / "two.html").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("absent.json -o out.html", "cannot read"),
        ("broken.json -o out.html", "broken.json: the plan is damaged"),
        ("plan.json -o plan.json", "also an input"),
        ("plan.json --trace trace.csv -o trace.csv", "also an input"),
        ("plan.json -o absent/out.html", "folder does not exist"),
        ("plan.json --from 1h -o out.html", "need --trace"),
        ("plan.json --trace absent.csv -o out.html", "absent.csv"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(cli, folder, arguments, reason):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    ran = cli("report", *arguments.split())
    assert ran.status == 2
    assert reason in ran.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.browser
def test_a_plan_that_fails_says_so(cli, folder, visit):
    assert cli("report", "greedy.json", "-o", "out.html", "--json").json["verified"] is False
    page = visit((folder / "out.html").as_uri())
    expect(page.locator("h1")).to_have_text("greedy")
    expect(page.locator(".summary")).to_contain_text("Failed")
    expect(page.locator(".violations")).to_contain_text("D1")


@pytest.mark.browser
def test_replay_and_risk_curve_are_charted_from_the_file_alone(cli, folder, visit):
    options = "--trace", "trace.csv", "--risk-curve", "link"
    assert cli("report", "plan.json", *options, "-o", "out.html").status == 0
    page = visit((folder / "out.html").as_uri(), offline=True)
    assert page.evaluate("performance.getEntriesByType('resource')") == []
    expect(page.locator(".promises")).to_contain_text("Any one link may lose 50%")
    # In one minute of four, D1 has 20 + 60 of its 100, and the network 110 of its 130.
    expect(cell(page, "Availability by demand", "D1", "Thinning")).to_have_text("75%")
    expect(cell(page, "Availability by demand", "D1", "Worst share")).to_have_text("80%")
    chart = page.locator(".replay .chart").first
    expect(chart.locator("li.allowed b")).to_have_text("84.61%")  # at rest, the lowest
    expect(chart.locator(".marks")).to_contain_text("2 min")
    for moment, carried in ("3 min", "100%"), ("2 min", "84.61%"):
        chart.get_by_role("img").press("ArrowLeft")
        expect(chart.locator("li.moment")).to_have_text(moment)
        expect(chart.locator("li.allowed b")).to_have_text(carried)
    risks = page.locator(".risk tbody td:nth-child(4)").all_text_contents()
    assert sorted(risks, key=float, reverse=True) == risks
    assert risks[-1] == "0.1"  # no backup of D1 outlives the mast: 100 Mbit/s × 0.001
    assert page.locator(".risk .dots").get_attribute("d").count("M") == len(risks)
    expect(page.locator(".risk .hint")).to_contain_text("the search ended early")


@pytest.mark.browser
def test_what_if(report):
    page = report(small_plan())
    slider(page, "L1").fill("50")
    expect(cell(page, "Demands", "D1", "Allowed")).to_have_text("100")
    expect(verdict(page)).to_have_text("Inside the plan: every promise is kept")
    slider(page, "L3").fill("25")
    expect(cell(page, "Demands", "D1", "Allowed")).to_have_text("70")
    expect(page.locator(".banner")).to_contain_text("2 links faded, 1 tunnel held by the guard")
    button(page, "Cut L2").click()
    button(page, "Fail risk mast").click()
    expect(cell(page, "Links", "L1", "State")).to_have_text("cut")
    button(page, "Restore risk mast").click()
    expect(cell(page, "Links", "L1", "State")).to_have_text("faded")
    expect(cell(page, "Links", "L2", "State")).to_have_text("cut")
    button(page, "Clear all").click()
    expect(cell(page, "Demands", "D1", "Allowed")).to_have_text("140")
    expect(slider(page, "L1")).to_have_value("100")


@pytest.mark.browser
def test_a_risk_restores_its_links_whatever_came_before(report):
    page = report(small_plan())
    button(page, "Fail risk mast").click()
    expect(button(page, "Restore risk mast")).to_be_visible()
    for name in ("Clear all", "Cut L1", "Cut L2", "Restore risk mast"):
        button(page, name).click()
    expect(page.locator(".banner")).to_contain_text("All links have their planned capacity")


@pytest.mark.browser
def test_a_lower_promise_that_holds_is_called_kept(report):
    page = report(small_plan(states={"tiers": [{"links": 1, "fade": 0.75, "keep": 0.8}]}))
    slider(page, "L1").fill("25")
    expect(cell(page, "Demands", "D1", "Promise")).to_have_text("kept, lower")


@pytest.mark.browser
def test_the_links_that_hold_a_plan_back_are_listed_worst_first(cli, folder, visit):
    example = Path(__file__).parents[3] / "docs" / "examples" / "upgrades.yaml"
    assert cli("plan", example, "--fade", "50%", "--budget", "0", "-o", "now.json").status == 0
    assert cli("report", "now.json", "-o", "out.html").status == 0
    page = visit((folder / "out.html").as_uri())
    worst = page.locator(".limits tbody tr").first
    expect(worst.locator("th, td")).to_have_text(["ash", "Ash", "0.5", "up to 0.50"])
