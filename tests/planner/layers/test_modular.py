import math
from collections import Counter
from dataclasses import replace
from itertools import combinations, product

import pytest

from planner.errors import InfeasibleError
from planner.layers.designing import design
from planner.layers.options import LayerOptions, Method, Scheme
from planner.layers.replay import replay
from planner.layers.underlay import underlay
from tests.planner.fairness.reference import simple_paths
from tests.planner.layers.networks import parallel, random_layers, triangles

both_methods = pytest.mark.parametrize("method", Method)


def designed(network, scheme, budget=None, **more):
    found = design(network, LayerOptions(Scheme(scheme), budget, **{"module": 10} | more))
    assert [replayed.faults for replayed in found.replays if replayed.faults] == []
    assert found.layout.cost <= (budget or math.inf)
    return found


def least_cost(network, module, wavelengths):
    """Hot standby by brute force, with each link whole on one route."""

    def routes(links, a, b):
        return [set(dict(path)) for path in simple_paths(links, a, b)]

    pairs = [
        [(p, q) for p, q in combinations(routes(network.links, d.source, d.target), 2) if not p & q]
        for d in network.demands
    ]
    best = math.inf
    for rides in product(*(routes(network.fibres, link.a, link.b) for link in network.links)):
        ride = {link.id: fibres for link, fibres in zip(network.links, rides, strict=True)}
        apart = [
            [(p, q) for p, q in own if not any(ride[e] & ride[f] for e in p for f in q)]
            for own in pairs
        ]
        for chosen in product(*apart):
            load, carried = Counter(), Counter()
            for demand, (p, q) in zip(network.demands, chosen, strict=True):
                load.update(dict.fromkeys(p | q, demand.volume))
            for link, rate in load.items():
                carried.update(dict.fromkeys(ride[link], math.ceil(rate / module)))
            cost = sum(f.unit_cost * math.ceil(carried[f.id] / wavelengths) for f in network.fibres)
            best = min(best, cost * module * wavelengths)
    return best


@pytest.mark.parametrize("seed", range(8))
def test_least_cost_matches_brute_force(seed):
    # With modules this large no link has two, so none can be split over routes.
    layers = random_layers(seed).replace(directed=False)
    direct = designed(layers, "cm-hs", module=120, wavelengths=2, paths=10).layout
    assert direct.cost == pytest.approx(least_cost(layers, 120, 2)) == pytest.approx(direct.bound)
    assert direct.shares[0].rates == pytest.approx({d.id: d.volume for d in layers.demands})


@pytest.mark.parametrize("scheme", ["pf-pd", "pf-hs", "tm-hs", "cm-hs"])
@pytest.mark.parametrize("seed", range(2))
def test_separation_is_sound_and_never_beats_the_bound(seed, scheme):
    layers, budget = random_layers(seed), None if scheme == "cm-hs" else 650
    direct, separated = (
        designed(layers, scheme, budget, wavelengths=2, method=method).layout for method in Method
    )
    if scheme == "cm-hs":
        assert separated.cost >= direct.cost == pytest.approx(direct.bound)
    else:
        assert direct.shares[0].score == pytest.approx(direct.bound, abs=2e-3)
        assert separated.shares[0].score <= direct.bound + 1e-5


@both_methods
def test_on_a_triangle_every_demand_with_its_standby_fills_all_links(method):
    # The budget buys three modules on each link, and a little that is of no use.
    fair = designed(triangles(), "pf-hs", 95, method=method).layout
    assert (list(fair.shares[0].rates.values()), fair.cost) == (
        pytest.approx([10] * 3, rel=1e-3),
        90,
    )
    most = designed(triangles(floor=2), "tm-hs", 95, method=method).layout.shares[0]
    assert (most.throughput, min(most.rates.values())) == (pytest.approx(30), pytest.approx(2))


@both_methods
def test_a_standby_link_takes_the_dear_fibre_rather_than_share_the_cheap_one(method):
    found = designed(parallel([1, 5], links=2, volume=10), "cm-hs", method=method)
    assert found.layout.fibres == {"F0": 10, "F1": 10}
    assert [replayed.delivered["D"] for replayed in found.replays] == [10, 10, 10]


@both_methods
def test_links_that_must_share_a_fibre_protect_nothing(method):
    with pytest.raises(InfeasibleError, match="demand 'D': no two paths"):
        designed(parallel([1], links=2, volume=10), "cm-hs", method=method)


@both_methods
@pytest.mark.parametrize(("budget", "spread"), [(10, [10, 0]), (50, [10, 0]), (70, [20, 10])])
def test_diversity_splits_two_modules_but_cannot_split_one(budget, spread, method):
    found = designed(parallel([1, 5]), "pf-pd", budget, method=method)
    if method is Method.DIRECT:
        assert list(found.layout.fibres.values()) == spread
    assert found.layout.fibres["F0"] <= found.layout.fibres["F1"] + 10


def test_the_replay_finds_a_link_that_is_not_spread():
    layers, options = parallel([1, 1]), LayerOptions(Scheme.PF_PD, 20, module=10)
    layout = design(layers, options).layout
    together = tuple(circuit._replace(links=("F0",)) for circuit in layout.circuits[0])
    broken = replace(layout, circuits=(together,), fibres={"F0": 20, "F1": 0})
    replays = replay(layers, underlay(layers, keep_routes=False), options, broken)
    assert [r.faults for r in replays] == [(), ("link 'L0' loses 20 of 20 Mbit/s at once",), ()]


def test_a_budget_below_one_module_is_a_no():
    with pytest.raises(InfeasibleError, match="raise `budget=`"):
        designed(triangles(), "pf-hs", 25)
