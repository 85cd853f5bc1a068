"""Budgets, upgrades, candidate links and shadow prices, against plain programs and enumeration."""

from contextlib import suppress
from itertools import combinations
from random import Random

import pytest

from planner.errors import InfeasibleError, InputError
from planner.evaluate import verify
from planner.model.network import Network
from planner.model.states import State, States
from planner.thinning import Limit, Rules, find_limits, optimise
from tests.planner.real_networks.plain import optimum

SINGLE = States.uniform(0.5)
CASES = [
    ("affine/simple/path", States.uniform(0.5, [1, 0.8])),
    ("affine/simple/path", States(list=[State(fade={"AB": 0.5, "CD": 0.3}, keep=0.9)])),
    ("bottleneck", States.uniform(0.5, [1, 0.8])),
    ("multiroute", SINGLE),
]


@pytest.fixture(params=CASES, ids=["compact", "statewise", "bottleneck", "multiroute"])
def case(request, monkeypatch):
    formula, states = request.param
    if formula == "multiroute":
        monkeypatch.setattr("planner.thinning.formulation_choice._LARGE", 0)
        return "affine/simple/path", states
    return formula, states


def square(seed, **changes):
    """Four sites in a ring with a chord. `changes` are fields by link id."""
    draw = Random(seed)
    links = [
        {"id": e, "a": e[0], "b": e[1], "capacity": draw.randint(1, 6) * 10}
        | {"unit_cost": draw.randint(1, 5)}
        | changes.get(e, {})
        for e in ("AB", "BC", "CD", "DA", "AC")
    ]
    demands = [
        {"id": site, "source": "A", "target": site, "volume": draw.randint(2, 6) * 10}
        for site in "BCD"
    ]
    return Network(links=links, demands=demands)


def fixed(network, **capacities):
    """With nothing for sale."""
    unpriced = {"unit_cost": None, "max_capacity": None, "modules": (), "build_cost": None}
    links = [
        e.replace(**unpriced, capacity=capacities.get(e.id, e.capacity)) for e in network.links
    ]
    return network.replace(links=links)


def plainly(network, formula, states):
    return optimum(network, states, formula.split("/")[0])


def test_a_budget_promises_the_scale_that_costs_so_much(case):
    (formula, states), network = case, square(0)
    larger = network.replace(demands=[d.replace(volume=2.5 * d.volume) for d in network.demands])
    budget = plainly(larger, formula, states)
    found = optimise(network, states, formula, rules=Rules(budget=budget))
    assert (found.value, found.bound) == pytest.approx((2.5, 2.5), rel=2e-4)
    assert found.plan.cost <= budget * (1 + 1e-9)
    assert verify(found.plan).ok


@pytest.mark.parametrize("formula", ["affine/simple/path", "bottleneck"])
def test_a_budget_buys_whole_modules(formula):
    sold = {"unit_cost": None, "modules": [{"capacity": 25, "cost": 10}]}
    network = square(0, **dict.fromkeys(("AB", "BC", "CD", "DA", "AC"), sold))
    best = 0
    for pair in [*combinations(network.links, 2), *((link, link) for link in network.links)]:
        sizes = {link.id: link.capacity + 25 * pair.count(link) for link in pair}
        best = max(best, plainly(fixed(network, **sizes), formula, SINGLE))
    found = optimise(network, SINGLE, formula, rules=Rules(modular=True, budget=29))
    assert (found.value, found.plan.cost) == pytest.approx((best, 20), rel=2e-3)
    assert verify(found.plan).ok


@pytest.mark.parametrize(("seed", "most", "count"), [(1, None, 2), (2, 150, 1)])
def test_the_best_upgrades_are_those_of_enumeration(case, seed, most, count):
    (formula, states), network = case, square(seed)
    best = max(
        plainly(fixed(network, **{link.id: most or 1e5 for link in links}), formula, states)
        for links in combinations(network.links, count)
    )
    found = optimise(network, states, formula, rules=Rules(max_capacity=most, max_upgrades=count))
    assert (found.value, found.bound) == pytest.approx((best, best), rel=3e-4)
    assert sum(link.is_changed for link in found.plan.links) <= count
    assert verify(found.plan).ok


@pytest.mark.parametrize(("seed", "budget"), [(0, None), (1, 400)])
def test_the_candidates_worth_building_are_those_of_enumeration(case, seed, budget):
    (formula, states), costs = case, {"BC": 20, "DA": 150, "AC": 300 * seed + 40}
    network = square(seed, **{link: {"build_cost": cost} for link, cost in costs.items()})
    values = []
    for built in (links for count in range(4) for links in combinations(costs, count)):
        absent = {"capacity": 0, "unit_cost": None}
        links = [
            e.replace(build_cost=None, **(absent if e.id in costs.keys() - built else {}))
            for e in network.links
        ]
        building = sum(costs[link] for link in built)
        with suppress(InfeasibleError, InputError):
            rules = Rules(budget=budget and budget - building)
            value = optimise(network.replace(links=links), states, formula, rules=rules).value
            values.append(value if budget else value + building)
    best = max(values) if budget else min(values)
    found = optimise(network, states, formula, rules=Rules(budget=budget))
    assert (found.value, found.bound) == pytest.approx((best, best), rel=3e-4)
    assert verify(found.plan).ok
    assert not verify(found.plan.replace(cost=found.plan.cost - 20, lower_bound=0)).ok


def test_a_shadow_price_is_what_a_little_more_capacity_gives(case):
    (formula, states), network = case, fixed(square(3), AB=23, BC=31, CD=47, DA=59, AC=37)
    found = optimise(network, states, formula)
    for link, price in zip(network.links, found.shadow_prices, strict=True):
        more, less = (
            plainly(fixed(network, **{link.id: link.capacity + step}), formula, states)
            for step in (0.01, -0.01)
        )
        assert (more - found.value) / 0.01 - 1e-4 <= price <= (found.value - less) / 0.01 + 1e-4


TREE = Network(
    links=[
        {"id": "AB", "a": "A", "b": "B", "capacity": 300},
        {"id": "BC", "a": "B", "b": "C", "capacity": 20},
        {"id": "BD", "a": "B", "b": "D", "capacity": 900},
    ],
    demands=[{"id": site, "source": "A", "target": site, "volume": 10} for site in "BCD"],
)


@pytest.mark.parametrize("formula", ["affine/simple/path", "bottleneck"])
def test_each_site_is_held_back_by_its_own_link_worst_first(formula):
    found, half = optimise(TREE, SINGLE, formula), pytest.approx(0.5)
    expected = (
        Limit("BC", None, ("C",), pytest.approx(1), half),
        Limit("AB", None, ("B", "D"), pytest.approx(7), half),
    )
    assert found.limits == find_limits(found.plan) == expected


def test_a_link_at_its_limit_is_worth_the_detour_that_it_saves():
    limited = {"capacity": 0, "unit_cost": 1, "max_capacity": 5}
    others = {link: {"capacity": 0, "unit_cost": 3} for link in ("BC", "CD", "DA", "AC")}
    found = optimise(square(0, AB=limited, **others), States())
    expected = (Limit("AB", None, ("B",), 1, pytest.approx(3 + 3 - 1)),)
    assert found.limits == find_limits(found.plan) == expected


@pytest.mark.parametrize(
    ("network", "rules", "message"),
    [
        (TREE, Rules(budget=5), "no link has a price"),
        (square(0), Rules(max_upgrades=3), "may grow without end"),
    ],
)
def test_a_question_without_an_answer_is_refused(network, rules, message):
    with pytest.raises(InputError, match=message):
        optimise(network, SINGLE, rules=rules)
