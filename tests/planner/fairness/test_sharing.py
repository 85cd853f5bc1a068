"""Random networks, against conditions of optimality and a program over all paths."""

from collections import Counter

import pytest

from planner.evaluate import verify
from planner.fairness.deployment import as_plan
from planner.fairness.sharing import share
from planner.model.states import State, States
from tests.planner.fairness.networks import random_network, triangle
from tests.planner.fairness.reference import sharing_polyhedron

FADES = [{"L0": 1.0}, {"L1": 0.5, "L2": 0.75}]
STATES = States(list=[State(fade=fade) for fade in FADES])


def case(seed):
    """Every other one has a budget."""
    return random_network(seed, priced=bool(seed % 2)), 150.0 if seed % 2 else None


@pytest.mark.parametrize("seed", range(40))
def test_each_max_min_rate_has_its_volume_or_a_bottleneck(seed):
    network = random_network(seed, routed=True, directed=False)
    network = network.replace(demands=[demand.replace(floor=0) for demand in network.demands])
    rates = share(network, "max-min").rates
    load, highest = Counter(), Counter()
    for demand in network.demands:
        for link in demand.route:
            load[link] += rates[demand.id]
            highest[link] = max(highest[link], rates[demand.id] / demand.weight)
    assert all(load[link.id] <= link.capacity + 1e-7 for link in network.links)
    for demand in network.demands:
        assert rates[demand.id] == pytest.approx(demand.volume) or any(
            load[link] == pytest.approx(network.link(link).capacity)
            and highest[link] == pytest.approx(rates[demand.id] / demand.weight)
            for link in demand.route
        )


@pytest.mark.parametrize("seed", range(20))
def test_no_other_rates_gain_in_proportion(seed):
    network, budget = case(seed)
    rates = share(network, budget=budget).rates
    slopes = {(0, demand.id): demand.weight / rates[demand.id] for demand in network.demands}
    best = sharing_polyhedron(network, budget=budget or 0).maximum(slopes)
    assert best == pytest.approx(sum(demand.weight for demand in network.demands), rel=5e-4)


@pytest.mark.parametrize("recovery", ["thin", "reroute"])
@pytest.mark.parametrize("seed", range(8))
def test_max_min_across_states_matches_the_reference(seed, recovery):
    network, budget = case(seed)
    sharing = share(network, "max-min", budget=budget, states=STATES, recovery=recovery)
    shape = sharing_polyhedron(network, [{}, *FADES], budget or 0, recovery == "thin")
    pairs = [(state, demand) for state in range(3) for demand in network.demands]
    levels = shape.max_min({(s, d.id): {(s, d.id): 1 / d.weight} for s, d in pairs})
    found = {(s, d.id): sharing.states[s].rates[d.id] / d.weight for s, d in pairs}
    assert found == pytest.approx(levels, abs=1e-4)


@pytest.mark.parametrize("recovery", ["thin", "reroute"])
@pytest.mark.parametrize("seed", range(8, 20))
def test_throughput_across_states_matches_the_reference(seed, recovery):
    network, budget = case(seed)
    sharing = share(network, "throughput", budget=budget, states=STATES, recovery=recovery)
    shape = sharing_polyhedron(network, [{}, *FADES], budget or 0, recovery == "thin")
    levels = shape.max_min({s: {(s, d.id): d.weight for d in network.demands} for s in range(3)})
    assert dict(enumerate(shares.score for shares in sharing.states)) == pytest.approx(
        levels, abs=1e-4
    )


@pytest.mark.parametrize("fairness", ["proportional", "max-min", "throughput"])
@pytest.mark.parametrize("seed", range(8))
def test_the_plan_promises_every_fair_rate_and_passes_verify(seed, fairness):
    network, budget = case(seed)
    triple = State(fade={"L0": 0.2, "L1": 0.6, "L3": 0.4})
    states = [STATES, States.uniform(0.6, [1, 0.9]), States(list=[triple, *STATES.list])][seed % 3]
    sharing = share(network, fairness, budget=budget, states=states, elastic=seed > 5)
    plan, left_out = as_plan(sharing)
    assert (verify(plan).violations, left_out) == ((), [])
    assert plan.cost <= (budget or 0) + 1e-6
    for shares in sharing.states:
        state = next((s for s in plan.states.list if s.fade == shares.state.fade), State())
        promised = [
            p * state.kept_by(d.id) for p, d in zip(plan.promises, plan.demands, strict=True)
        ]
        assert promised == pytest.approx(list(shares.rates.values()), rel=1e-6, abs=1e-6)


def test_a_plan_leaves_out_the_states_that_it_cannot_serve():
    states = States(list=[State(fade={"1": 0.5}), State(name="deeper", fade={"1": 0.9})])
    plan, left_out = as_plan(share(triangle(), budget=100, states=states))
    assert (plan.link("1").capacity, left_out) == (0, [])
    installed = triangle().replace(links=[link.replace(capacity=10) for link in triangle().links])
    plan, left_out = as_plan(share(installed, budget=100, states=states))
    assert ([shares.name for shares in left_out], verify(plan).ok) == (["deeper"], True)
    plan, left_out = as_plan(share(triangle(), budget=100, states=states, recovery="reroute"))
    assert (len(left_out), plan.states, verify(plan).ok) == (2, States(), True)
