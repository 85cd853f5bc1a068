"""Links that a plan does not use: they must neither be read nor blur the prices of the others."""

import random
from itertools import combinations

import numpy as np
import pytest

from controller.core.rates import Allocator
from planner.evaluate import verify
from planner.model.formula import Formula
from planner.model.network import Network
from planner.model.plan import Plan
from planner.model.states import States
from planner.thinning import optimise
from tests.planner.evaluate.triangle import tampered


@pytest.mark.parametrize("dear", [1, 5])
@pytest.mark.parametrize("price", [1e5, 1e7, 1e10])
@pytest.mark.parametrize(("installed", "cost"), [(400, 0), (0, 4)])
def test_a_price_out_of_reach_changes_neither_cost_nor_bound(price, dear, installed, cost):
    links = [
        {"id": "have", "a": "A", "b": "B", "capacity": installed, "unit_cost": 2},
        {"id": "buy", "a": "A", "b": "B", "unit_cost": 1},
        {"id": "trunk", "a": "B", "b": "C", "capacity": 100_000},
        *({"id": f"never {n}", "a": "A", "b": "C", "unit_cost": price} for n in range(dear)),
    ]
    demands = [
        {"id": "small", "source": "A", "target": "B", "volume": 2},
        {"id": "big", "source": "B", "target": "C", "volume": 10_000},
    ]
    found = optimise(Network(links=links, demands=demands), States.uniform(0.5))
    assert (found.plan.cost, found.bound) == pytest.approx((cost, cost), abs=1e-4)


def ring_with_dear_chords(seed):
    chance = random.Random(seed)
    ends = [*zip("ABCD", "BCDA", strict=True), ("A", "C"), ("B", "D")]
    links = [
        {"id": a + b, "a": a, "b": b, "unit_cost": chance.randint(1, 3) + 50 * (number > 3)}
        for number, (a, b) in enumerate(ends)
    ]
    pairs = chance.sample([*combinations("ABCD", 2)], 3)
    demands = [{"id": a + b, "source": a, "target": b, "volume": 40} for a, b in pairs]
    return Network(links=links, demands=demands)


@pytest.mark.parametrize("formula", ["quadratic/simple/all", "affine/general/incident"])
@pytest.mark.parametrize("seed", range(3))
def test_no_term_reads_a_link_that_is_not_built(formula, seed):
    tiers = [{"links": 1, "fade": 0.9, "keep": 0.5}, {"links": 3, "fade": 0.75, "keep": 0.9}]
    found = optimise(ring_with_dear_chords(seed), States(tiers=tiers), Formula.parse(formula))
    plan = found.plan
    unbuilt = {link.id for link in plan.links if not link.capacity}
    read = {link for tunnel in plan.tunnels for term in tunnel.terms for link in term.links}
    assert unbuilt
    assert read
    assert not read & unbuilt
    assert verify(plan).ok
    assert found.bound <= plan.cost

    allocator = Allocator(plan)
    for faded in combinations(range(6), 3):
        share = np.where(np.isin(range(6), faded), 0.25, 1.0).repeat(2)
        assert allocator.promise(allocator.allocate(share)).inside_plan


def test_the_verifier_reads_no_fade_on_a_link_without_capacity():
    """The controller would not either, so the term that is to make room on AC never acts."""
    changes = {
        "formula": "affine/simple/all",
        "states": {"list": [{"fade": {"AC": 0.5, "XY": 0.5}, "keep": 0.75}]},
        "tunnels.0.terms": [{"links": ["XY"], "coefficient": -50}],
    }
    (found,) = verify(Plan(**tampered(changes))).violations
    assert (found.kind, found.link) == ("overload", "AC")
