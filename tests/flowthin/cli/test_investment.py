"""The planners' questions as `plan` and `report` answer them, on the manual's example."""

import math
from pathlib import Path

import pytest

from flowthin.cli.schedule import Schedule
from planner.formats import read_network
from planner.optimisation.stop import Clock, Stop

EXAMPLE = Path(__file__).parents[3] / "docs" / "examples" / "upgrades.yaml"
PLAN = "plan", EXAMPLE, "--fade", "50%"


def test_a_candidate_is_built_and_paid_for(cli, tmp_path):
    found = cli(*PLAN, "-o", tmp_path / "plan.json", "--json").json
    assert (found["built"], found["upgraded"]) == (["ford"], ["ash"])
    assert (found["cost"], found["lower_bound"]) == pytest.approx((250 + 25 * 4, 350))
    assert cli("verify", tmp_path / "plan.json").status == 0


def test_a_budget_is_spent_and_the_summary_says_on_what(cli):
    said = cli(*PLAN, "--budget", "1000").out
    assert "Build 1 of 2 candidate links, for 250.00: ford." in said
    assert "Spent: 1,000.00 of 1,000.00." in said


def test_each_site_names_the_link_that_holds_it_back(cli):
    found = cli(*PLAN, "--budget", "0", "--json").json
    held = {demand["id"]: demand["held_back_by"] for demand in found["demands"]}
    assert (held["Ash"], held["Mill"]) == ("ash", "mill")
    worst = found["limits"][0]
    assert (worst["link"], worst["scale"], worst["worth"]) == pytest.approx(("ash", 0.5, 0.5))


def test_a_dead_bridge_costs_only_the_demands_behind_it(cli, tmp_path):
    built = [line for line in EXAMPLE.read_text().splitlines() if "build_cost" not in line]
    (network := tmp_path / "built.yaml").write_text("\n".join(built))
    found = cli("plan", network, "--fade", "100%", "--budget", "0", "--json").json
    assert found["cut_off"] == {"ash": ["Ash"], "mill": ["Mill"]}
    # Each demand needs a whole tunnel either way round the ring, and one of the two crosses `vale`.
    assert found["scale"] == pytest.approx(200 / 4 / 100)


def test_a_bridge_that_a_candidate_could_bypass_is_not_excused(cli):
    assert cli("plan", EXAMPLE, "--fade", "100%", "--json").json["built"] == ["ford"]
    ran = cli("plan", EXAMPLE, "--fade", "100%", "--budget", "0")
    assert (ran.status, "raise --budget" in ran.err) == (1, True)


def test_a_budget_does_not_go_with_backups(cli):
    ran = cli(*PLAN, "--budget", "5", "--protect", "link")
    assert (ran.status, "flowthin protect" in ran.err) == (2, True)


def test_the_time_that_has_passed_counts_against_the_limit(monkeypatch):
    network, schedule = read_network(EXAMPLE), Schedule(60)
    monkeypatch.setattr(Clock, "seconds", 40.0)
    assert 15 < schedule.for_search(Stop(60), network).time_limit < 20
    monkeypatch.setattr(Clock, "seconds", 60.0)
    assert schedule.for_comparison(Stop(60), network) is None
    assert Schedule(None).for_search(Stop(), network).time_limit == math.inf
