"""Plans for an availability: against exhaustive choices of outages, and against the controller."""

from itertools import combinations, product

import numpy as np
import pytest

from benchmarks.bottleneck_plain import plain_bottleneck
from controller.replay import replay
from planner.errors import InfeasibleError, InputError
from planner.evaluate import verify
from planner.model.states import State, States
from planner.thinning import Ending, Rules, Stop
from planner.thinning.availability import Target, fit, fit_without_control
from planner.weather import Trace
from tests.planner.thinning.networks import network_of, random_network

PRICED = {"unit_cost": 1}
DAY = 86_400


def trace_of(network, spells, seconds=60.0):
    """From pairs of a number of steps and the shares of the links that fade meanwhile."""
    links = tuple(network.link_index)
    rows = [[shares.get(e, 1) for e in links] for steps, shares in spells for _ in range(steps)]
    times = seconds * np.arange(len(rows))
    return Trace(times, np.full(len(rows), seconds), links, np.array(rows, np.float32))


def random_spells(network, seed, count):
    draw, links = np.random.default_rng(seed), list(network.link_index)
    return [
        (1, {e: draw.choice([0.25, 0.5, 0.75]) for e in draw.choice(links, 3, replace=False)})
        for _ in range(count)
    ]


def replayed(plan, trace):
    """Each demand's availability, as the controller's core finds it."""
    thinning = replay(plan, trace, baselines=False).policies["thinning"]
    return {name: service.availability for name, service in thinning.demands.items()}


@pytest.mark.parametrize("use", ["buy", "installed"])
@pytest.mark.parametrize("seed", range(3))
def test_outages_are_nearly_the_best_of_all_choices(seed, use):
    network = random_network(seed, use)
    spells = random_spells(network, seed, 6)
    states = [State(fade={e: 1 - share for e, share in shares.items()}) for _, shares in spells]
    values = [plain_bottleneck(network, [State(), *kept]) for kept in combinations(states, 4)]
    fitting = fit(network, trace_of(network, [(94, {}), *spells]), Target(0.98))
    best = min(values) if use == "buy" else max(values)
    assert fitting.planning.value == pytest.approx(best, rel=0.04)
    assert fitting.fitted.together >= 0.98 - 1e-9
    assert verify(fitting.plan).ok


@pytest.mark.parametrize(("use", "per_demand"), list(product(["buy", "installed"], [False, True])))
def test_the_controller_confirms_each_demands_availability(use, per_demand):
    network = random_network(4, use)
    trace = trace_of(network, [(160, {}), *random_spells(network, 4, 40)])
    fitting = fit(network, trace, Target(0.96, per_demand))
    assert replayed(fitting.plan, trace) == pytest.approx(fitting.fitted.demands)
    assert min(fitting.fitted.demands.values()) >= 0.96 - 1e-9
    assert per_demand or fitting.fitted.together >= 0.96 - 1e-9
    gain = fitting.no_control.value - fitting.planning.value
    assert gain >= 0 if use == "buy" else gain <= 1e-9
    assert verify(fitting.plan).ok
    assert verify(fitting.no_control.plan).ok


@pytest.mark.parametrize("seed", range(4))
def test_no_control_gets_the_volumes_back_from_a_budget_of_their_cost(seed):
    network = random_network(seed)
    case = network, trace_of(network, [(80, {}), *random_spells(network, seed, 20)]), Target(0.9)
    budget = Rules(budget=fit_without_control(*case).value)
    assert fit_without_control(*case, rules=budget).value == pytest.approx(1, rel=0.02)


def test_the_dear_state_is_given_up_and_not_the_deep_one():
    network = network_of({"AB": PRICED, "AC": PRICED}, {"AB": 1, "AC": 100})
    trace = trace_of(network, [(98, {}), (1, {"AB": 0.1}), (1, {"AC": 0.5})])
    fitting = fit(network, trace, Target(0.99))
    assert fitting.plan.cost == pytest.approx(1 / 0.1 + 100)
    assert fitting.no_control.value == pytest.approx(110)


def test_a_demands_own_availability_stands_beside_the_common_one():
    network = network_of({"AB": PRICED, "AC": PRICED}, {"AB": 100, "AC": 100})
    first, second = network.demands
    network = network.replace(demands=[first.replace(availability=1), second])
    trace = trace_of(network, [(99, {}), (1, {"AB": 0.5, "AC": 0.5})])
    fitting = fit(network, trace, Target(0.99))
    assert [link.capacity for link in fitting.plan.links] == pytest.approx([200, 100])
    assert [demand.reached for demand in fitting.plan.demands] == pytest.approx([1, 0.99])
    with pytest.raises(InputError, match="only the bottleneck formula"):
        fit(network, trace, Target(0.99), "affine/simple/path")


def test_installed_capacity_answers_what_each_site_can_have():
    links = {"AB": {"capacity": 100}, "AC": {"capacity": 400}}
    network = network_of(links, {"AB": 10, "AC": 10})
    spells = [(96, {}), (1, {"AB": 0.1}), (1, {"AB": 0.5}), (1, {"AC": 0.2}), (1, {"AC": 0.75})]
    fitting = fit(network, trace_of(network, spells), Target(0.99, per_demand=True))
    assert fitting.plan.promises == pytest.approx((50, 300))


@pytest.mark.parametrize("per_demand", [False, True])
def test_a_demand_behind_a_dying_link_is_named_and_blocks_no_other(per_demand):
    network = network_of({"AB": PRICED, "BC": PRICED}, {"AB": 100, "AC": 10})
    trace = trace_of(network, [(97, {}), (2, {"BC": 0}), (1, {"AB": 0.5})])
    fitting = fit(network, trace, Target(0.999, per_demand))
    (shortfall,) = fitting.shortfalls
    assert (shortfall.demand, shortfall.link) == ("AC", "BC")
    assert shortfall.reachable == pytest.approx(0.98)
    assert replayed(fitting.plan, trace) == pytest.approx({"AB": 1, "AC": 0.98})


def test_a_demand_behind_a_full_link_is_named_and_blocks_no_other():
    links = {"AB": PRICED, "BC": {"unit_cost": 1, "max_capacity": 20}}
    network = network_of(links, {"AB": 100, "AC": 10})
    trace = trace_of(network, [(95, {}), (3, {"BC": 0.25}), (2, {"AB": 0.5, "BC": 0.5})])
    fitting = fit(network, trace, Target(0.999))
    assert list(map(str, fitting.shortfalls)) == [
        "demand 'AC' can reach 97.000%, not 99.900%: link 'BC' is full too often"
    ]
    assert fitting.fitted.demands["AB"] == 1


def test_too_little_capacity_for_clear_sky_is_refused():
    network = network_of({"AB": {"unit_cost": 1, "max_capacity": 50}}, {"AB": 100})
    with pytest.raises(InfeasibleError, match="'AB' cannot be given more"):
        fit(network, trace_of(network, [(9, {}), (1, {"AB": 0.5})]), Target(0.99))


def test_states_that_must_be_kept_are_never_given_up():
    network = network_of({"AB": PRICED, "AC": PRICED, "CB": PRICED}, {"AB": 100})
    trace = trace_of(network, [(99, {}), (1, {"AB": 0.5})])
    also = States(list=[State(name="mast", fade={"AB": 1}, keep=0.4)])
    planned = fit(network, trace, Target(0.99), also=also).plan
    assert planned.cost == pytest.approx(60 + 2 * 40)
    assert also.list[0] in planned.states.list
    assert verify(planned).ok


def days_with(network, deepest):
    """Days of ten steps, the last of which has link AB at that day's share."""
    spells = [spell for share in deepest for spell in ((9, {}), (1, {"AB": share}))]
    return trace_of(network, spells, DAY / 10)


def test_held_out_days_show_the_fade_that_only_one_day_has():
    network = network_of({"AB": PRICED}, {"AB": 100})
    fitting = fit(network, days_with(network, [0.8, 0.8, 0.8, 0.5]), Target(1))
    assert (fitting.fitted.together, fitting.unseen.together) == pytest.approx((1, 39 / 40))
    assert (fitting.margin.applied, fitting.margin.needed) == pytest.approx((0, 0.6))
    assert fitting.plan.cost == pytest.approx(200)
    assert fitting.no_control_unseen.value == pytest.approx(200)


def test_a_cheap_margin_is_taken_unless_none_is_asked_for():
    network = network_of({"AB": PRICED}, {"AB": 100})
    trace = days_with(network, [0.55, 0.55, 0.55, 0.5])
    robust, bare = (fit(network, trace, Target(1, margin=margin)) for margin in (None, 0))
    assert (robust.plan.cost, robust.unseen.together) == pytest.approx((220, 1))
    assert (bare.plan.cost, bare.unseen.together) == pytest.approx((200, 39 / 40))


def test_one_wet_day_gives_no_estimate():
    network = network_of({"AB": PRICED}, {"AB": 100})
    assert fit(network, days_with(network, [1, 0.5, 1]), Target(1)).unseen is None


@pytest.mark.parametrize("formula", ["bottleneck", "affine/simple/path"])
def test_a_fit_cut_short_is_no_dearer_than_no_control(formula):
    network = random_network(5)
    trace = trace_of(network, [(160, {}), *random_spells(network, 5, 40)])
    fitting = fit(network, trace, Target(0.9), formula, stop=Stop(time_limit=1e-9))
    assert fitting.planning.ending is Ending.TIME_LIMIT
    assert fitting.plan.cost <= fitting.no_control.value * (1 + 1e-9)
    assert fitting.plan.lower_bound >= plain_bottleneck(network, [State()]) * (1 - 1e-6)
    assert min(replayed(fitting.plan, trace).values()) >= 0.9 - 1e-9
    assert verify(fitting.plan).ok


def test_rules_hold_for_an_availability():
    network = random_network(5)
    modules = [{"capacity": 50, "cost": 80}]
    network = network.replace(links=[link.replace(modules=modules) for link in network.links])
    trace = trace_of(network, [(90, {}), *random_spells(network, 5, 10)], DAY / 2)
    rules = Rules(modular=True, max_tunnels=2, max_hops=3, max_capacity=600)
    fitting = fit(network, trace, Target(0.97), rules=rules)
    tunnels = fitting.plan.tunnels
    assert all(link.capacity % 50 == 0 and link.capacity <= 600 for link in fitting.plan.links)
    assert all(sum(t.demand == demand.id for t in tunnels) <= 2 for demand in network.demands)
    assert max(len(tunnel.links) for tunnel in tunnels) <= 3
    assert fitting.fitted.together >= 0.97 - 1e-9
    assert verify(fitting.plan).ok
