"""What `plan` and `compare` say of bounds, targets and no control, on inputs that misled."""

from dataclasses import replace
from pathlib import Path

import pytest

from flowthin import Target, fit, read_trace
from flowthin.cli.fit_view import FitView
from planner.formats import read_network, read_plan, write_network

CASES = Path(__file__).parents[2] / "cases" / "plans"
SPURS = "spurs.yaml", "--trace", "spurs.csv", "--availability", "99.9%"
RING = "ring_spur.csv", "--traffic", "ring_spur_dem.csv", "--trace", "ring_spur_trace.csv"
BOTTLENECK = "--formula", "bottleneck"


@pytest.fixture(autouse=True)
def _in_the_cases(monkeypatch):
    monkeypatch.chdir(CASES)


def test_a_bound_does_not_claim_the_plans_that_use_the_clamp(cli):
    ran = cli("plan", "clamp.json", "--fade", "90%", "--keep", "1,1")
    assert "no affine/simple/path plan whose rates need no clamp costs less than 1,500" in ran.out
    assert "--formula bottleneck" in ran.err
    assert cli("verify", "clamp90-by-hand.json").status == 0
    assert read_plan("clamp90-by-hand.json").cost == pytest.approx(504)


@pytest.mark.parametrize(("fade", "cost", "no_control"), [("90%", 500, 2000), ("100%", 600, None)])
def test_the_bottleneck_formula_needs_no_clamp(cli, fade, cost, no_control):
    found = cli("plan", "clamp.json", "--fade", fade, "--keep", "1,1", *BOTTLENECK, "--json").json
    assert (found["cost"], found["lower_bound"]) == pytest.approx((cost, cost))
    assert found["no_control"] == pytest.approx(no_control)


def test_a_plan_ends_with_what_thinning_saves_or_that_it_saves_nothing(cli):
    mesh = cli("plan", "clamp.json", "--fade", "90%", "--keep", "1,1", *BOTTLENECK)
    assert mesh.out.endswith("that would cost 2,000.00; thinning saves 75.0%.\n")
    assert cli("plan", "spurs.yaml", "--fade", "50%").out.endswith("saves nothing here.\n")


@pytest.mark.parametrize(
    ("flags", "caveat"),
    [
        (("--keep", "50%"), "That counts in its favour"),
        (("--protect", "path"), "before its backups"),
    ],
)
def test_the_verdict_says_what_it_leaves_out(cli, flags, caveat):
    mesh = "plan", "clamp.json", "--fade", "50%", *BOTTLENECK
    assert caveat in cli(*mesh, *flags).out
    assert caveat not in cli(*mesh, "--keep", "100%,50%").out


def test_a_saving_over_an_unfinished_search_is_marked(cli, monkeypatch, tmp_path):
    network = read_network("clamp.json")
    links = [link.replace(capacity=100, unit_cost=None) for link in network.links]
    write_network(network.replace(links=links), tmp_path / "installed.yaml")
    command = "plan", tmp_path / "installed.yaml", "--fade", "50%", *BOTTLENECK
    assert "Against no control: that would promise a scale of 1.5" in cli(*command).out
    monkeypatch.setattr("flowthin.cli.schedule._SECONDS_TO_COMPARE", 1e-9)
    assert "Against no control, whose search was cut short:" in cli(*command).out


def test_a_replay_with_nothing_to_match_says_so(cli, tmp_path):
    plan, trace = tmp_path / "plan.json", tmp_path / "trace.csv"
    cli("plan", "spurs.yaml", "--fade", "50%", "-o", plan)
    trace.write_text("time,L1,L2\n0,10%,100%\n60,100%,10%\n")
    assert "Against no control there is nothing to match" in cli("replay", plan, trace).out


def test_sites_that_can_each_have_the_target_get_it_per_demand(cli, tmp_path):
    for formula in ((), BOTTLENECK):
        refused = cli("plan", *SPURS, *formula)
        assert refused.status == 1
        assert "each alone can have it, with --per-demand" in refused.err
    found = cli("plan", *SPURS, "--per-demand", "-o", tmp_path / "plan.json", "--json").json
    assert found["formula"] == "bottleneck"
    replayed = cli("replay", tmp_path / "plan.json", "spurs.csv", "--json").json["demands"]
    for demands in (found["demands"], replayed):
        assert [d["availability"] for d in demands] == pytest.approx([1 - 1 / 1500] * 2)


def test_a_demand_behind_a_spur_is_named_and_the_others_get_their_target(cli):
    refused = cli("plan", *RING, "--availability", "99.9%")
    assert "demand 'D3' can reach 98.000%, not 99.900%: link 'spur' is down" in refused.err
    assert "--per-demand gives 'D1', 'D2' their target" in refused.err
    assert "cut some demand off for 2% of the time, so no plan reaches 99.900%" in refused.err
    for flags in (BOTTLENECK, ("--per-demand",)):
        found = cli("plan", *RING, "--availability", "99.9%", *flags, "--json").json
        assert [d["availability"] for d in found["demands"]] == pytest.approx([1, 1, 0.98])
        assert found["availability"]["fitted"] == pytest.approx((1 + 1 + 0.98) / 3)
        assert [(s["demand"], s["link"]) for s in found["shortfalls"]] == [("D3", "spur")]


def test_a_fit_says_that_its_figures_leave_out_the_backups(cli):
    ran = cli("plan", *RING, "--availability", "97%", *BOTTLENECK, "--protect", "link")
    assert "availability and the verdict are those of the plan before its backups" in ran.out


def test_a_short_history_is_warned_of_in_words_and_in_json(cli):
    ran = cli("plan", *SPURS, "--per-demand", "--json")
    assert "needs at least 139 days" in ran.json["warnings"][0]
    assert "Warning: the history is too short for 99.9%" in ran.err


def test_no_more_is_expected_of_unseen_weather_than_the_plan_does_on_its_trace():
    network, target = read_network("spurs.yaml"), Target(0.999, per_demand=True)
    fitting = fit(network, read_trace("spurs.csv", network), target)

    def said(unseen):
        found = replace(fitting, unseen=replace(fitting.fitted, judged=unseen))
        return next(FitView(found, target, []).findings())

    assert "99.933% of this trace's time; in unseen weather about 99.000%" in said(0.99)
    assert "99.933% of this trace's time; expect no more in unseen weather" in said(1.0)


def test_compare_fits_the_bottleneck_formula_and_no_control_to_the_trace(cli):
    costs = cli("compare", *SPURS, "--per-demand", "--json").json["costs"]
    assert costs == pytest.approx({"unprotected": 200, "no-control": 200, "bottleneck": 200})


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (("--fade", "50%", "--per-demand"), "--trace and --per-demand go together"),
        ((*SPURS[1:], "--per-demand", "--formula", "affine/simple/path"), "--formula bottleneck"),
        ((*SPURS[1:], "--margin", "lots"), "--margin"),
        (("--trace", "spurs.csv", "--per-demand"), "--availability"),
    ],
)
def test_flags_that_do_not_go_together_are_named(cli, flags, complaint):
    ran = cli("plan", "spurs.yaml", *flags)
    assert (ran.status, complaint in ran.err) == (2, True), ran.err
