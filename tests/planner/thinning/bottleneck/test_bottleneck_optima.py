"""The bottleneck planner against a plain program over all paths, and against known costs."""

import threading
from itertools import combinations, product

import numpy as np
import pytest

from benchmarks.bottleneck_plain import plain_bottleneck
from benchmarks.thinning_plain import all_paths, every_state
from planner.errors import InfeasibleError
from planner.evaluate import verify
from planner.formats import read_network
from planner.model.network import Module
from planner.model.states import Polytope, State, States
from planner.thinning import Ending, Rules, Stop, compare, optimise, plan
from testbed import example
from tests.planner.thinning.networks import DL, SL, TL, network_of, random_network, random_states

KINDS = "uniform", "tiers", "cuts", "polytope", "list"
PRICED = {"unit_cost": 1}


def rate(tunnel, shares):
    """The formula as the plan's format defines it."""
    lines = (zip(*tunnel.cap_line(link), strict=True) for link in tunnel.links)
    return min(np.interp(shares[e], *line) for e, line in zip(tunnel.links, lines, strict=True))


@pytest.mark.parametrize("use", ["buy", "installed", "mixed"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_is_that_of_the_plain_program(kind, use):
    for seed in range(6):
        network, states = random_network(seed, use), random_states(seed, kind)
        hops = 3 if seed == 4 else None
        expected = plain_bottleneck(network, every_state(network, states), hops)
        bounds = []
        try:
            found = optimise(
                network, states, "bottleneck", rules=Rules(max_hops=hops), progress=bounds.append
            )
        except InfeasibleError:
            assert not expected, seed
            continue
        assert found.value == pytest.approx(expected, rel=2e-6, abs=1e-5), seed
        assert found.bound == pytest.approx(expected, rel=2e-6, abs=1e-5), seed
        for bound in (round.bound for round in bounds if round.bound is not None):
            assert (bound - expected) * (1 if found.buys else -1) <= 1e-6 * (1 + expected), seed
        assert verify(found.plan).ok, seed


@pytest.mark.parametrize("kind", KINDS)
def test_no_link_is_overloaded_in_any_state_by_the_formula_alone(kind):
    for seed in range(4):
        planned = plan(random_network(seed), random_states(seed, kind), "bottleneck")
        draw = np.random.default_rng(seed)
        for _ in range(40):
            picks = draw.choice([0, 0.3, 0.5, 0.8, 1, *draw.random(4)], len(planned.links))
            shares = dict(zip(planned.link_index, picks, strict=True))
            loads = np.zeros(2 * len(planned.links))
            for tunnel in planned.tunnels:
                arcs = np.array(planned.arcs(planned.demand(tunnel.demand).source, tunnel.links))
                loads[arcs if planned.directed else arcs & ~1] += rate(tunnel, shares)
            room = np.array([link.capacity for link in planned.links]) * picks
            assert (loads <= room.repeat(2) * (1 + 1e-6) + 1e-9).all()


@pytest.mark.parametrize(
    ("fade", "keep", "cost", "no_control"), [(0.75, 0.6, 8354.89, 17720), (0.8, 1, 12455.68, 22150)]
)
def test_the_demo(fade, keep, cost, no_control):
    network, states = read_network(example.NETWORK), States.uniform(fade, (1, keep))
    entries = compare(network, states, ["bottleneck", "no-control"])
    thinned, static = entries
    assert (thinned.value, static.value) == pytest.approx((cost, no_control), abs=0.01)
    assert verify(thinned.plan).ok
    assert verify(static.plan).ok


@pytest.mark.parametrize(("states", "cost"), [(SL, 40236.05), (DL, 41679.10), (TL, 38628.41)])
def test_polska(data, states, cost):
    found = optimise(read_network(data / "sndlib" / "polska.txt"), states, "bottleneck")
    assert (found.value, found.bound) == pytest.approx((cost, cost), abs=0.05)
    assert verify(found.plan).ok


def test_a_polytope_of_millions_of_states_is_not_listed():
    sites = [chr(0x100 + n) for n in range(20)]
    ring = {a + b: PRICED for a, b in zip(sites, sites[1:] + sites[:1], strict=True)}
    network = network_of(ring, {sites[0] + sites[10]: 100})
    polytope = Polytope(counts=(20, 9, 4), availability=(1, 0.8, 0.5), reduction=(0, 0, 0))
    # Both ways round may be at half: 100 = (0.5 + 0.5) · y, on 20 links.
    planned = plan(network, States(polytope=polytope), "bottleneck")
    assert planned.cost == pytest.approx(20 * 100 / 1.0)


def test_shares_past_the_limit_on_levels_leave_the_bound_true():
    network, draw = random_network(1), np.random.default_rng(1)
    listed = [State(fade={f"L{e}": draw.uniform(0, 0.7) for e in (0, 2, 5)}) for _ in range(40)]
    found = optimise(network, States(list=listed), "bottleneck")
    exact = plain_bottleneck(network, [State(), *listed])
    assert found.bound <= exact * (1 + 1e-6)
    assert exact * (1 - 1e-6) <= found.value <= 1.06 * exact
    assert verify(found.plan).ok


def test_free_room_goes_to_weather_outside_the_plan():
    network = network_of({"AB": {"capacity": 400, "unit_cost": 1}}, {"AB": 100})
    states = States(list=[State(fade={"AB": 0.5}, keep=0.1)])
    (tunnel,) = plan(network, states, "bottleneck").tunnels
    assert rate(tunnel, {"AB": 0.5}) == pytest.approx(100)


def test_modules_are_the_cheapest_that_carry_the_traffic():
    modules = Module(capacity=40, cost=50), Module(capacity=100, cost=90)
    links = {name: {"modules": modules} for name in ("AB", "BC", "AC")}
    network = network_of(links, {"AB": 70, "BC": 30})
    offers = {0: 0, 40: 50, 80: 100, 100: 90, 140: 140, 180: 190, 200: 180}

    def carries(sizes):
        sized = zip(network.links, sizes, strict=True)
        fixed = network.replace(links=[e.replace(capacity=size, modules=()) for e, size in sized])
        return plain_bottleneck(fixed, every_state(fixed, DL)) >= 1 - 1e-9

    by_cost = sorted(product(offers, repeat=3), key=lambda sizes: sum(map(offers.get, sizes)))
    planned = plan(network, DL, "bottleneck", rules=Rules(modular=True))
    assert planned.cost == sum(map(offers.get, next(filter(carries, by_cost))))
    assert verify(planned).ok


@pytest.mark.parametrize("use", ["buy", "installed", "mixed"])
@pytest.mark.parametrize("most", [1, 2])
def test_a_limit_on_tunnels_holds_and_costs_little_more_than_it_must(monkeypatch, use, most):
    network = random_network(2, use)
    network = network.replace(demands=network.demands[:1])
    values = []
    for chosen in combinations(all_paths(network, network.demands[0], None), most):
        monkeypatch.setattr("benchmarks.bottleneck_plain.all_paths", lambda *_, c=chosen: iter(c))
        values.append(plain_bottleneck(network, every_state(network, DL)))
    found = optimise(network, DL, "bottleneck", rules=Rules(max_tunnels=most))
    best = (min if found.buys else max)(value for value in values if value is not None)
    assert len(found.plan.tunnels) <= most
    assert found.value == pytest.approx(best, rel=0.06)
    assert verify(found.plan).ok


def test_what_is_left_on_installed_capacity_is_shared_fairly():
    network = network_of({"AB": {"capacity": 100}, "BC": {"capacity": 400}}, {"AC": 10, "BC": 10})
    assert plan(network, SL, "bottleneck").promises == pytest.approx((50, 150))


def test_a_limit_on_capacity_is_named():
    network = network_of({"AB": {"unit_cost": 1, "max_capacity": 150}}, {"AB": 100})
    with pytest.raises(InfeasibleError, match=r"only 75% .* 'AB' cannot be given more"):
        plan(network, SL, "bottleneck")


@pytest.mark.parametrize("formula", ["bottleneck", "affine/simple/path", "quadratic/general/all"])
def test_a_search_cut_short_lies_between_unprotected_and_no_control(formula):
    # The cheapest link in clear sky is the dearest once it is sized for its fade.
    links = {"AB": PRICED, "AC": PRICED, "CB": PRICED}
    network = network_of(links, {"AB": 100})
    states = States(list=[State(fade={"AB": 0.9}), State(fade={"AC": 0.2})])
    for stop in (Stop(time_limit=1e-9), Stop(interrupt=threading.Event())):
        if stop.interrupt:
            stop.interrupt.set()
        found = optimise(network, states, formula, stop=stop)
        assert found.ending is not Ending.DONE
        assert 100 - 1e-6 <= found.bound <= found.value <= 225 + 1e-6
        assert verify(found.plan).ok


def test_the_same_input_gives_the_same_plan():
    network, states = random_network(3), random_states(3, "polytope")
    assert plan(network, states, "bottleneck") == plan(network, states, "bottleneck")
