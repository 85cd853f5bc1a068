"""Small random networks, against trying every choice."""

import math
import random

import pytest

from planner.evaluate import verify
from planner.protection import Goal, Method, Objective, protect, protect_plan
from tests.planner.protection import reference


def bare_plan(seed):
    plan = protect_plan(reference.random_network(seed), "link", 0)
    return plan.replace(backups=(), links=[link.replace(spare=0) for link in plan.links])


@pytest.mark.parametrize("scheme", ["link", "path"])
@pytest.mark.parametrize("seed", range(12))
def test_every_objective_is_met_exactly_and_no_heuristic_claims_too_much(seed, scheme):
    plan = bare_plan(seed)
    listed = list(reference.states(plan))
    costs = {c: reference.cost(plan, c) for c in reference.every_choice(plan, scheme)}
    dearest = max(filter(math.isfinite, costs.values()))
    budget = round(dearest * random.Random(seed).uniform(0.2, 0.7))
    scores = {
        choice: reference.scores(plan.replace(backups=choice), listed)
        for choice, cost in costs.items()
        if cost <= budget
    }
    heuristics = Method.GREEDY, Method.RATIO, Method.EXCHANGE
    goals = [Goal(objective=objective) for objective in Objective]
    goals += [
        Goal(objective=o, method=m) for o in (Objective.RISK, Objective.RMS) for m in heuristics
    ]
    for goal in goals:
        result = protect(plan, scheme, budget, goal=goal)
        best = min(score[goal.objective] for score in scores.values())
        found = scores[result.backups]
        assert (result.after.risk, result.after.rms) == pytest.approx((found["risk"], found["rms"]))
        assert result.cost == pytest.approx(costs[result.backups])
        assert found[goal.objective] * (1 - result.gap) <= best * (1 + 3e-6)
        assert result.gap == 0 or goal.method is not Method.EXACT
        assert verify(result.plan).ok

    worth = random.Random(seed).uniform(20, 200)
    result = protect(plan, scheme, budget, goal=Goal(price_of_risk=worth))
    best = min(worth * score["risk"] + costs[choice] for choice, score in scores.items())
    assert worth * result.after.risk + result.cost == pytest.approx(best)


@pytest.mark.parametrize("seed", range(12))
def test_mixed_and_failure_dependent_backups_are_measured_as_the_switches_use_them(seed):
    plan = bare_plan(seed)
    listed = list(reference.states(plan))
    links_first = protect(protect_plan(plan, "link", 40), "path", goal=Goal(second=True))
    paths_first = protect(protect_plan(plan, "path", 40), "link", goal=Goal(second=True))
    for result in (links_first, paths_first, protect(plan, "dependent")):
        assert result.after.risk == pytest.approx(reference.scores(result.plan, listed)["risk"])
        assert verify(result.plan).ok
