"""Demands with `split: false`, against every state listed and against cases worked by hand."""

import numpy as np
import pytest

from benchmarks.bottleneck_plain import plain_bottleneck
from benchmarks.thinning_plain import every_state as listed_states
from controller.replay import replay
from planner.errors import InputError
from planner.evaluate import verify
from planner.model.network import Network
from planner.model.states import States
from planner.thinning import Rules, optimise
from planner.thinning.availability import Target, fit
from tests.planner.evaluate.capped import usable_rate
from tests.planner.evaluate.reference import every_state
from tests.planner.thinning.networks import random_network, random_states
from tests.planner.weather.samples import trace_of

USES = "buy", "installed"


def parallel(count, **link):
    links = [{"id": f"L{number}", "a": "A", "b": "B"} | link for number in range(count)]
    flow = {"id": "D", "source": "A", "target": "B", "volume": 100, "split": False}
    return Network(links=links, demands=[flow])


def with_single_flows(network):
    demands = [d.replace(split=n % 3 == 2, dscp=[n]) for n, d in enumerate(network.demands)]
    return network.replace(demands=demands)


@pytest.mark.parametrize(
    ("fade", "cost", "tunnels"),
    [(0.25, 100 / 0.75, 1), (0.75, 200, 2), (1.0, 200, 2)],
)
def test_one_flow_gets_a_margin_or_a_second_tunnel_whichever_is_cheaper(fade, cost, tunnels):
    found = optimise(parallel(3, unit_cost=1), States.uniform(fade), "bottleneck")
    assert (found.plan.cost, len(found.plan.tunnels)) == (pytest.approx(cost), tunnels)
    assert found.bound == pytest.approx(300 / (3 - fade))
    assert verify(found.plan).ok


@pytest.mark.parametrize(("count", "scale"), [(1, 0.5), (3, 1.0)])
def test_on_installed_capacity_one_flow_gets_one_link_at_a_time(count, scale):
    plan = optimise(parallel(count, capacity=100), States.uniform(0.5), "bottleneck").plan
    assert (plan.scale, verify(plan).ok) == (pytest.approx(scale), True)


@pytest.mark.parametrize("kind", ["tiers", "polytope", "list"])
@pytest.mark.parametrize("seed", range(2))
def test_one_tunnel_carries_the_promise_in_every_state(seed, kind):
    network, states = random_network(seed, USES[seed]), random_states(seed, kind)
    found = optimise(with_single_flows(network), states, "bottleneck")
    plan = found.plan
    assert verify(plan).violations == ()
    for fade, shares in every_state(plan):
        for demand, promise in zip(plan.demands, plan.promises, strict=True):
            assert usable_rate(plan, demand.id, fade) >= promise * shares[demand.id] * (1 - 1e-6)
    assert found.bound == pytest.approx(optimise(network, states, "bottleneck").value, rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_small_networks_reach_the_optimum_of_the_integer_program(seed):
    network, states = with_single_flows(random_network(seed, USES[seed % 2])), States.uniform(0.6)
    optimum = plain_bottleneck(network, listed_states(network, states))
    assert optimise(network, states, "bottleneck").value == pytest.approx(optimum, rel=1e-5)


def test_a_flow_from_the_core_keeps_to_one_gateway():
    links = [{"id": gateway, "a": gateway, "b": "Site", "unit_cost": 1} for gateway in "GH"]
    demand = {"id": "D", "source": "core", "target": "Site", "volume": 100}
    network = Network(gateways=["G", "H"], links=links, demands=[demand])
    one_flow = [network.demands[0].replace(split=False)]
    by_both = optimise(network, States.uniform(1.0), "bottleneck").plan
    by_both = by_both.replace(demands=[by_both.demands[0].replace(split=False)])
    assert ["several gateways" in v.message for v in verify(by_both).violations] == [True]
    by_one = optimise(network.replace(demands=one_flow), States.uniform(0.75), "bottleneck").plan
    assert (by_one.cost, verify(by_one).ok) == (pytest.approx(400), True)


@pytest.mark.parametrize("per_demand", [False, True])
def test_a_fit_to_weather_reaches_its_availability_on_one_tunnel_at_a_time(per_demand):
    network = with_single_flows(random_network(0, "buy"))
    shares = np.random.default_rng(0).choice(
        [1, 0.5, 0.2], (300, len(network.links)), p=[0.9, 0.07, 0.03]
    )
    trace = trace_of(shares, network)
    plan = fit(network, trace, Target(0.98, per_demand), hold_out_days=False).plan
    served = replay(plan, trace, baselines=False).policies["thinning"].demands
    assert verify(plan).violations == ()
    for demand in plan.demands:
        assert served[demand.id].availability == pytest.approx(demand.reached)
        assert demand.reached >= 0.98


def test_other_formulas_refuse_one_flow_unless_every_demand_has_one_tunnel():
    network, states = parallel(3, unit_cost=1), States.uniform(0.5)
    with pytest.raises(InputError, match="demand 'D': it has `split: false`"):
        optimise(network, states, "affine/simple/path")
    assert verify(
        optimise(network, states, "affine/simple/path", rules=Rules(max_tunnels=1)).plan
    ).ok
    assert verify(optimise(network, states, "no-control").plan).ok


@pytest.mark.parametrize("seed", range(3))
def test_a_budget_of_their_cost_buys_single_flows_their_volumes(seed):
    network, states = with_single_flows(random_network(seed)), States.uniform(0.7)
    budget = Rules(budget=optimise(network, states, "bottleneck").value)
    assert optimise(network, states, "bottleneck", rules=budget).value == pytest.approx(1, rel=0.02)
