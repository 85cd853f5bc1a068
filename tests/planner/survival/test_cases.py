from itertools import count
from random import Random
from types import SimpleNamespace

import pytest

from planner.errors import InfeasibleError, InputError
from planner.model.network import Network
from planner.survival import heuristics, subsets, survive
from planner.survival.candidates import minimal_paths
from planner.survival.exposure import Exposure
from planner.survival.options import Goal
from planner.survival.path_model import PathModel
from planner.survival.problem import FatalRiskError, Problem
from tests.planner.survival import cases


def solved(network, objective="paths", method="exact", **options):
    return survive(network, "s", "t", objective=objective, method=method, **options)


@pytest.mark.usefixtures("listing")
@pytest.mark.parametrize(
    ("case", "objective", "value"),
    [
        (case, objective, value)
        for case, values in {
            "A": (None, None, 1),
            "B": (2, 5, 2),
            "C": (2, 5, 2),
            "D": (3, 3, 1),
            "E": (2, 6, 2),
            "F": (2, 6, 2),
            "G": (None, None, 1),
            "H": (4, 4, 1),
            "I": (3, 5, 1),
            "J": (None, None, 1),
            "J_WITH_ROUTER_4": (2, 2, 2),
        }.items()
        for objective, value in zip(("paths", "risks", "disjoint"), values, strict=True)
        if value
    ],
)
def test_known_optima(case, objective, value):
    found = solved(getattr(cases, case), objective)
    assert (found.value, found.bound, found.gap) == (value, value, 0)


@pytest.mark.parametrize(
    ("network", "objective", "paths"),
    [
        (cases.B, "paths", [("1-4",), ("1-2", "2-3", "3-4")]),
        (cases.C, "paths", [("P1",), ("P3",)]),
        (cases.E, "paths", [("P1",), ("P2",)]),
        (cases.E, "risks", [("P2",), ("P3",), ("P4",)]),
        (cases.F, "paths", [("P2",), ("P3",)]),
    ],
)
def test_known_sets(network, objective, paths):
    assert list(solved(network, objective).paths) == paths


@pytest.mark.parametrize("method", ["exact", "rounding", "epsilon-net"])
@pytest.mark.parametrize(("network", "risk"), [(cases.A, "12"), (cases.G, "ac"), (cases.J, "S1")])
def test_the_risk_that_takes_every_path_is_named(network, risk, method):
    with pytest.raises(FatalRiskError, match=f"^risk '{risk}' takes every path from 's' to 't'$"):
        solved(network, "paths", method)
    assert risk in solved(network, "disjoint").fatal


@pytest.mark.parametrize(("method", "risks"), [("acg", 7), ("nacg", 6), ("rsg", 6)])
def test_heuristics_and_their_bound_where_fewest_paths_and_risks_differ(method, risks):
    found = solved(cases.E, "risks", method)
    assert (found.value, found.bound) == (risks, 5)


def test_the_linear_relaxation_of_fewest_risks():
    problem = Problem(Exposure(cases.E), "s", "t", Goal("risks"))
    assert PathModel(problem, minimal_paths(problem)).relax()[1] == 4


def test_greedy_takes_a_needless_path_and_pruning_drops_it():
    problem = Problem(Exposure(cases.F), "s", "t", Goal())
    assert len(heuristics.greedy(problem, minimal_paths(problem), heuristics.per_path)) == 3
    assert solved(cases.F, "paths", "greedy").paths == (("P2",), ("P3",))


def test_the_sweep_drops_a_path_that_two_others_make_needless():
    problem = Problem(Exposure(cases.F), "s", "t", Goal())
    paths = minimal_paths(problem)
    sizes = {
        len(heuristics.greedy(problem, paths, heuristics.per_new_risk, sweep=Random(seed)))
        for seed in range(8)
    }
    assert sizes == {2, 3}


def test_risks_that_darken_an_end_are_exempt_and_reported():
    found = solved(cases.powered((1, 5), (7, 3), end_feeds=["S2"]))
    assert (found.exempt, found.risks, len(found.paths)) == (("S1", "S2"), (), 1)


@pytest.mark.usefixtures("listing")
def test_limits_change_the_answer_or_explain_why_there_is_none():
    assert solved(cases.E, max_risks_per_path=3).value == 3
    assert solved(cases.E, "risks", max_paths_per_risk=1).value == 7
    with pytest.raises(InfeasibleError, match=r"there is no set .* paths per risk \(1\)"):
        solved(cases.D, max_paths_per_risk=1)
    with pytest.raises(InfeasibleError, match=r"method 'greedy' found no set|there is no set"):
        solved(cases.D, "paths", "greedy", max_paths_per_risk=1)
    with pytest.raises(InfeasibleError, match=r"no path .* risks per path \(1\)"):
        solved(cases.D, max_risks_per_path=1)
    with pytest.raises(FatalRiskError, match=r"'1', '4' takes every path .* per path \(2\)"):
        solved(cases.F, max_risks_per_path=2)


@pytest.mark.parametrize("size", [9, 40])
def test_an_answer_of_many_paths(size):
    every = set(range(size))
    found = solved(cases.stages([every - {spared} for spared in every]))
    assert (found.value, found.bound) == (size, size)


def test_a_million_paths_are_not_listed():
    """Twenty stages of two links each, and then three links of which no two are disjoint."""
    network = cases.stages(*([{f"a{n}"}, {f"b{n}"}] for n in range(20)), [{1, 2}, {2, 3}, {1, 3}])
    assert minimal_paths(Problem(Exposure(network), "s", "t", Goal())) is None
    for objective, value in (("paths", 3), ("risks", 43), ("disjoint", 1)):
        found = solved(network, objective)
        assert (found.value, found.bound) == (value, value)


@pytest.mark.usefixtures("listing")
@pytest.mark.parametrize("objective", ["paths", "risks", "disjoint"])
def test_without_time_the_first_set_is_returned_with_its_gap(objective):
    found = solved(cases.H, objective, time_limit=1e-9)
    assert found.value == (1 if objective == "disjoint" else 4)
    assert objective != "paths" or found.gap > 0


def test_links_are_risks_of_their_own_on_request_or_if_none_is_named():
    assert solved(cases.stages([(), (), ()])).risks == ("link P1", "link P2")
    partly = cases.stages([{1}, ()])
    assert solved(partly).paths == (("P2",),)
    assert solved(partly, each_link=True).value == 2


def test_ends_that_no_path_joins():
    apart = Network(links=[{"id": 1, "a": "s", "b": "x"}, {"id": 2, "a": "y", "b": "t"}])
    with pytest.raises(InfeasibleError, match="there is no path from 's' to 't'"):
        solved(apart)


@pytest.mark.parametrize(
    "goal",
    [
        {"objective": "disjoint", "method": "rsg"},
        {"objective": "risk"},
        {"method": "best"},
        {"time_limit": float("nan")},
        {"max_risks_per_path": -1},
        {"max_paths_per_risk": 0},
    ],
)
def test_goals_without_a_meaning_are_refused(goal):
    with pytest.raises(InputError):
        solved(cases.D, **goal)


def test_a_small_answer_is_left_to_the_search_which_keeps_time(monkeypatch):
    """The integer program proves nothing here, and can overrun its limit by seconds."""
    monkeypatch.delattr(subsets, "PathModel")
    clock = count()
    monkeypatch.setattr("planner.optimisation.stop.time", SimpleNamespace(monotonic=clock.__next__))
    rng = Random(0)
    network = cases.stages([rng.sample(range(200), 90) for _ in range(60)])
    found = solved(network, time_limit=6)
    assert found.bound < found.value
    assert found.ending == "time-limit"
    assert 6 < next(clock) < 11
