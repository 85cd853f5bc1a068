"""The worked example of Vajanapoom (2008), and further values found by exhaustive search."""

import math

import numpy as np
import pytest

from planner.evaluate import verify
from planner.model.plan import Backup
from planner.protection import (
    Goal,
    Method,
    Objective,
    Reliability,
    Scheme,
    measure,
    protect,
    protect_plan,
    risk_curve,
)
from planner.protection.candidates import Router, items_of
from planner.protection.capacity import Capacity
from planner.protection.failures import Failures
from planner.protection.measures import rms
from tests.planner.protection.reference import five_sites, protected

NETWORK = five_sites()
BARE = protect_plan(NETWORK, "link", 0)
TWO_CUTS = Reliability(max_failures=2)


def printed(value, digits=2):
    return pytest.approx(value, abs=0.51 * 10**-digits)


def sites(plan, source, links):
    return "".join(plan.walk(source, links))


def test_working_routes_and_loads():
    routes = [sites(BARE, BARE.demand(t.demand).source, t.links) for t in BARE.tunnels]
    assert routes == ["12", "123", "154", "15", "23", "254", "25", "34", "35", "45"]
    assert [link.capacity / 1000 for link in BARE.links] == [20, 20, 20, 20, 10, 10, 30]


@pytest.mark.parametrize(
    ("cut", "probability"),
    [
        ("", printed(0.96167449, 8)),
        ("1", printed(0.00352585, 8)),
        ("2", printed(0.00411600, 8)),
        ("12", printed(0.00001509, 8)),
        ("3", printed(0.00589081, 8)),
        ("134567", printed(3.2131e-14, 18)),
        ("234567", printed(3.7509e-14, 18)),
        ("1234567", printed(1.3752e-16, 20)),
    ],
)
def test_state_probabilities(cut, probability):
    failures = Failures(NETWORK, Reliability())
    [state] = np.flatnonzero(([e.id in cut for e in NETWORK.links] == failures.cut.T).all(axis=1))
    assert failures.probability[state] == probability


def test_the_bare_network():
    bare = measure(NETWORK)
    assert (bare.risk, bare.worst_risk) == (printed(699.37), printed(176.72))
    assert (bare.rms, bare.upper_deviation) == (printed(3843.57), printed(3716.66))
    assert (bare.omitted, bare.no_damage) == (0, printed(0.96167449, 8))
    assert bare.risk_share == pytest.approx(bare.risk / 100_000)
    assert bare.loss_per_year == pytest.approx(bare.risk * 31_536_000)
    assert sum(probability for _, probability in bare.histogram) == pytest.approx(1)
    assert bare.demands["1"].availability == pytest.approx(1 - 600 / 164_250)
    assert bare.demands["1"].minutes_down == pytest.approx(600 / 450 * 24 * 60)


@pytest.mark.parametrize(
    ("second", "sixth", "risk"),
    [("13", "35", 717.53), ("26", "47", 717.55), ("26", "35", 735.70)],
)
def test_other_working_routes_of_as_many_hops(second, sixth, risk):
    routes = {"2": tuple(second), "6": tuple(sixth)}
    demands = [demand.replace(route=routes.get(demand.id, ())) for demand in NETWORK.demands]
    assert measure(NETWORK.replace(demands=demands)).risk == printed(risk)


@pytest.mark.parametrize(
    ("scheme", "risk", "within_two_cuts", "routes", "costs"),
    [
        ("link", 7.88, 7.69, "152 125 253 215 354 325 435", [3, 2.8, 4, 2.6, 2.2, 1.8, 6.9]),
        (
            "path",
            8.56,
            8.37,
            "152 153 1234 125 253 234 215 354 325 435",
            [1.5, 1.9, 2.7, 1.4, 2, 2.1, 1.3, 2.2, 1.8, 2.3],
        ),
    ],
)
def test_full_protection(scheme, risk, within_two_cuts, routes, costs):
    result = protect(NETWORK, scheme)
    plan = result.plan
    assert result.after.risk == printed(risk)
    assert [sites(plan, plan.ends_of(b)[0], b.links) for b in result.backups] == routes.split()
    assert [Capacity(BARE).fund([backup])[1] for backup in result.backups] == pytest.approx(costs)
    assert result.cost == pytest.approx(sum(costs))
    assert measure(plan, TWO_CUTS).risk == printed(within_two_cuts)
    assert verify(plan).ok


def test_what_two_cuts_leave_out():
    truncated = measure(NETWORK, TWO_CUTS)
    assert len(Failures(NETWORK, TWO_CUTS).probability) == 29
    assert (truncated.risk, 1 - truncated.omitted) == (printed(699.08), printed(0.99999421, 8))
    assert truncated.risk < measure(NETWORK).risk < truncated.risk + truncated.omitted_risk


@pytest.mark.parametrize(
    ("scheme", "mean", "fewest", "plans"), [("link", 3.1, 3, 20_480), ("path", 2.8, 2, 552_960)]
)
def test_candidates(scheme, mean, fewest, plans):
    router = Router(BARE, Failures(BARE, Reliability()), Goal(extra_hops=2))
    counts = [
        len(router.backups(item, frozenset())) for item in items_of(Capacity(BARE), Scheme(scheme))
    ]
    assert (np.mean(counts), min(counts), max(counts)) == (printed(mean, 1), fewest, 4)
    assert math.prod(count + 1 for count in counts) == plans


@pytest.mark.parametrize(
    ("scheme", "budget", "items", "cost", "risk"),
    [
        ("link", 1.5, "", 0, 699.37),
        ("link", 2, "6", 1.8, 627.11),
        ("link", 2.5, "6", 1.8, 627.11),
        ("link", 3, "4", 2.6, 603.02),
        ("link", 7, "4 5 6", 6.6, 464.69),
        ("link", 8, "3 5 6", 8.0, 440.97),
        ("link", 19.5, "1 2 4 5 6 7", 19.3, 128.16),
        ("link", 23.5, "1 2 3 4 5 6 7", 23.3, 7.88),
        ("path", 1.5, "7", 1.3, 651.05),
        ("path", 2, "2", 1.9, 603.30),
        ("path", 2.5, "6", 2.1, 591.47),
        ("path", 3, "6", 2.1, 591.47),
        ("path", 7, "2 3 6", 6.7, 393.85),
        ("path", 8, "2 3 6 7", 8.0, 345.53),
        ("path", 19.5, "1 2 3 4 5 6 7 8 9 10", 19.2, 8.56),
        ("path", 23.5, "1 2 3 4 5 6 7 8 9 10", 19.2, 8.56),
    ],
)
def test_least_risk_for_a_budget(scheme, budget, items, cost, risk):
    result = protect(NETWORK, scheme, budget)
    assert (protected(result), result.cost, result.gap) == (items, pytest.approx(cost), 0)
    assert result.after.risk == printed(risk)


def test_a_given_plan():
    backups = [Backup(link="1", links=("2", "6", "3")), Backup(link="4", links=("1", "2"))]
    plan, cost = Capacity(BARE).fund(backups)
    assert (cost, measure(plan).risk) == (pytest.approx(8.4), printed(531.25))


@pytest.mark.parametrize(
    ("objective", "links", "figures"),
    [
        ("risk", "2 3 4 6", (11.2, 326.21, 50_000, 176.72, 2791.28)),
        ("max-damage", "1 3 4 6", (11.4, 338.07, 40_000, 176.72, 2831.39)),
        ("max-risk", "3 7", (10.9, 399.49, 40_000, 94.14, 2612.75)),
        ("rms", "4 6 7", (11.3, 350.68, 40_000, 117.82, 2550.98)),
    ],
)
def test_the_four_objectives(objective, links, figures):
    goal = Goal(objective=Objective(objective))
    result = protect(NETWORK, "link", 12, goal=goal, reliability=TWO_CUTS)
    after = result.after
    assert (protected(result), result.gap) == (links, 0)
    found = result.cost, after.risk, after.worst_damage, after.worst_risk, after.rms
    assert found == printed(figures)
    assert protected(protect(NETWORK, "link", 12, goal=goal)) == links


@pytest.mark.parametrize(
    ("budget", "risks"),
    [(12, (399.75, 380.43, 326.44, 326.44)), (16, (230.86, 260.37, 254.05, 230.86))],
)
def test_the_heuristics_and_their_gaps(budget, risks):
    methods = Method.GREEDY, Method.RATIO, Method.EXCHANGE, Method.EXACT
    results = [protect(NETWORK, "link", budget, goal=Goal(method=m, candidates=1)) for m in methods]
    assert [result.after.risk for result in results] == printed(risks)
    for result in results:
        assert 0.7 * risks[-1] < result.after.risk * (1 - result.gap) <= risks[-1] + 0.01


@pytest.mark.parametrize(
    ("scheme", "items", "cost", "benefit"),
    [("link", "2 3 4 5 6", 13.4, 1.234), ("path", "2 3 4 5 6 7 8 9", 15.4, 4.419)],
)
def test_the_best_budget(scheme, items, cost, benefit):
    result = protect(NETWORK, scheme, goal=Goal(price_of_risk=1 / 30))
    assert (protected(result), result.cost) == (items, pytest.approx(cost))
    assert (result.before.risk - result.after.risk) / 30 - result.cost == printed(benefit, 3)


@pytest.mark.parametrize(
    ("scheme", "items", "risk"), [("link", "1", 119.15), ("path", "1 10", 62.71)]
)
def test_traffic_classes(scheme, items, risk):
    result = protect(five_sites([50_000, *[1000] * 8, 10_000]), scheme, 4)
    assert protected(result) == items
    assert (result.before.risk, result.after.risk) == printed((303.73, risk))


def test_staged_spending_in_one_run_or_two():
    staged = protect(NETWORK, "link", [8, 8])
    assert [[b.link for b in stage.backups] for stage in staged.stages] == [[*"356"], [*"24"]]
    assert staged.after.risk == printed(260.37)
    again = protect(protect_plan(NETWORK, "link", 8), "link", 8)
    assert (protected(again), again.plan.backups) == ("2 4", staged.plan.backups)
    assert protect(NETWORK, "link", 16).after.risk == printed(230.86)


def test_unspent_money_is_carried_forward():
    staged = protect(NETWORK, "link", [1, 1])
    assert [(stage.budget, len(stage.backups)) for stage in staged.stages] == [(1, 0), (2, 1)]


@pytest.mark.parametrize(
    ("scheme", "budget", "items", "cost", "risk"),
    [
        ("link", None, "3 4 6", 13.3, 4.883),
        ("path", None, "5 7 9", 7.7, 6.672),
        ("link", 3, "6", 2.1, 7.090),
        ("path", 3, "9", 2.1, 7.775),
    ],
)
def test_second_backups(scheme, budget, items, cost, risk):
    result = protect(protect_plan(NETWORK, scheme), scheme, budget, goal=Goal(second=True))
    assert (protected(result), result.cost) == (items, pytest.approx(cost))
    assert result.after.risk == printed(risk, 3)
    assert result.backups[-1].links == ("5", "7")
    assert verify(result.plan).ok


def test_rms_tells_a_gamble_from_a_certainty_of_the_same_mean():
    assert rms(np.array([1.0]), np.array([2.0])) == 2
    assert rms(np.array([0.5, 0.5]), np.array([1.0, 3.0])) == pytest.approx(math.sqrt(5))


def test_the_curve_runs_from_nothing_to_full_protection():
    curve = risk_curve(NETWORK, "path", 13)
    assert [point.budget for point in curve] == pytest.approx(np.linspace(0, 19.2, 13))
    assert [curve[n].risk for n in (0, 1, 5, 12)] == printed([699.37, 651.05, 345.53, 8.56])
    assert [curve[n].backups for n in (0, 1, 5, 12)] == [0, 1, 4, 10]
    again = risk_curve(protect_plan(NETWORK, "link"), "path", 2, afresh=True)
    assert [point.risk for point in again] == printed([699.37, 8.56])
