import pytest

from planner.evaluate import verify
from planner.evaluate.verdict import SinglePoints
from planner.model.plan import Plan
from tests.planner.evaluate.triangle import tampered

ROUND = {"tunnel": "direct", "links": ["AB", "BC"]}


def plan_with(backups, changes=(), **capacity):
    plan = Plan(**tampered({"backups": backups, "states": {}, **dict(changes)}))
    links = [link.replace(capacity=capacity.get(link.id, link.capacity)) for link in plan.links]
    return plan.replace(links=links, cost=2 * sum(link.capacity for link in links), lower_bound=0)


def findings(plan):
    return [(v.kind, v.link or v.tunnel, v.cut) for v in verify(plan).violations]


@pytest.mark.parametrize("backup", [ROUND, {"link": "AC", "links": ["AB", "BC"]}])
def test_a_backup_needs_room_for_the_whole_rate(backup):
    assert findings(plan_with([backup], AB=100, BC=100)) == []
    assert findings(plan_with([backup], AB=100, BC=99.9)) == [("overload", "BC", "AC")]


@pytest.mark.parametrize(("directed", "needed"), [(False, 100), (True, 50)])
def test_a_bypass_that_turns_back_loads_a_link_at_each_crossing(directed, needed):
    backups, changes = [{"link": "AB", "links": ["AC", "BC"]}], {"directed": directed}
    assert findings(plan_with(backups, changes, AC=100, BC=needed)) == []
    assert findings(plan_with(backups, changes, AC=100, BC=needed - 1))[0][:2] == ("overload", "BC")


def test_a_backup_must_avoid_the_cuts_that_it_answers():
    same = {"tunnel": "round", "links": ["AB", "BC"], "when": ["BC"]}
    other = {"tunnel": "round", "links": ["AC"], "when": ["AB"]}
    assert findings(plan_with([other], AC=100)) == []
    assert findings(plan_with([other, same], AC=100)) == [("backup", "round", "BC")]
    assert findings(plan_with([ROUND | {"links": ["AC"]}])) == [("backup", "direct", "AC")]
    assert findings(plan_with([ROUND | {"links": ["AB"]}])) == [("route", None, None)]


def test_no_backup_can_avoid_a_bridge():
    tunnel = {"id": "T", "demand": "D", "links": ["AB", "BX"], "nominal": 50, "base": 50}
    changes = {"demands.0.target": "X", "demands.0.volume": 50, "tunnels": [tunnel]}
    plan = plan_with([{"tunnel": "T", "links": ["AC", "BC", "BX"]}], changes, BX=50)
    assert findings(plan) == []
    assert verify(plan).single_points_of_failure == {"D": SinglePoints(links=("BX",))}


def test_formulas_read_a_cut_only_if_it_loses_a_tunnel():
    """`round` grows from 30 to 50 when AC is gone, and a backup of AC needs that room."""
    changes = {
        "formula": "affine/general/all",
        "demands.0.volume": 80,
        "tunnels.1.base": 30,
        "tunnels.1.terms": [{"links": ["AC"], "coefficient": 20}],
    }
    rescued = plan_with([ROUND], changes, AB=80, BC=80)
    assert findings(rescued) == []
    lost = rescued.tunnels[0].replace(id="lost", nominal=0, base=0, terms=())
    assert findings(rescued.replace(tunnels=[*rescued.tunnels, lost]))[0] == (
        "overload",
        "AB",
        "AC",
    )


def test_single_points_of_failure_count_shared_risks_and_backups():
    risks = {
        "links.0.risks": ["mast", "tree"],
        "links.2.risks": ["mast"],
        "nodes": [{"id": "C", "risks": ["flood"]}],
    }
    plan = plan_with([], risks)
    points = verify(plan).single_points_of_failure
    assert points == {"D": SinglePoints(risks=("mast",), end_risks=("flood",))}

    idle = plan.tunnels[0].replace(nominal=0, base=0)
    points = verify(plan.replace(tunnels=[idle, plan.tunnels[1]])).single_points_of_failure
    assert points == {"D": SinglePoints(("AB", "BC"), ("mast", "tree"), ("flood",))}

    backups = [{"tunnel": "round", "links": ["AC"]}]
    points = verify(
        plan.replace(tunnels=plan.tunnels[1:], backups=backups)
    ).single_points_of_failure
    assert points == {"D": SinglePoints((), ("mast",), ("flood",))}


def test_the_verdict_counts_the_tunnels_that_backups_really_cover():
    half = {"tunnel": "round", "links": ["AC"], "when": ["AB"]}
    for backups, safe in (([ROUND, half], 1), ([ROUND, half, half | {"when": ["BC"]}], 2)):
        checked = verify(plan_with(backups)).checked
        assert f"every single cut ({safe} of 2 tunnels outlive them all)" in checked
