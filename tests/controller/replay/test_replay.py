import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.replay import replay
from planner.errors import InputError
from planner.formats import read_network
from planner.model.network import Network
from planner.model.plan import Backup, Plan
from planner.model.states import State, States
from planner.thinning import plan as make_plan
from planner.thinning.availability import Target, fit
from planner.weather import cover
from tests.planner.weather.samples import TRIANGLE, trace_of


def tunnel(name, links, nominal, shed):
    terms = [{"links": [link], "coefficient": -shed} for link in links]
    return {
        "id": name,
        "demand": "D",
        "links": links,
        "nominal": nominal,
        "base": nominal,
        "terms": terms,
    }


# Any one link may lose half: the direct tunnel has 80, and the one round by C has 60.
PLAN = Plan(
    links=[
        link.field_values() | {"capacity": capacity}
        for link, capacity in zip(TRIANGLE.links, (80, 60, 60), strict=True)
    ],
    demands=[TRIANGLE.demands[0].field_values()],
    tunnels=[tunnel("direct", ["AB"], 80, 80), tunnel("round", ["AC", "CB"], 60, 60)],
    states=States.uniform(0.5),
    cost=200,
)


def test_a_case_worked_by_hand():
    # Thinning gives 140, 100, 80 (as 20 + 60) and 80 (as 80 + 0, where 110 would fit).
    found = replay(
        PLAN, trace_of([[1, 1, 1]] * 5 + [[0.5, 1, 1]] * 2 + [[0.25, 1, 1]] + [[1, 0.5, 0.5]] * 2)
    )
    service = found.policies["thinning"].demands["D"]
    assert (service.availability, service.minutes_under, service.worst_share) == (0.7, 3, 0.8)
    assert {name: (o.availability, o.overloaded_steps) for name, o in found.policies.items()} == {
        "thinning": (0.7, 0),
        "static": (0.5, 5),
        "refined": (0.9, 0),
        "reroute": (0.9, 0),
    }
    assert (found.steps, found.minutes_outside_plan) == (10, 3)
    assert (found.worst_case_cost, found.worst_case["planned"].cost) == pytest.approx((400, 200))
    assert found.timeline.carried["thinning"] == [1] * 7 + [0.8] * 3


@given(st.lists(st.tuples(*[st.sampled_from([0, 0.25, 0.5, 1])] * 3), min_size=1, max_size=8))
def test_ideal_rerouting_is_the_maximum_flow(rows):
    flows = [min(80 * direct + 60 * min(others), 100) for direct, *others in rows]
    policies = replay(PLAN, trace_of(rows)).policies
    assert policies["reroute"].carried == pytest.approx(np.mean(flows) / 100, abs=1e-6)
    assert policies["thinning"].carried <= policies["refined"].carried + 1e-6
    assert policies["thinning"].overloaded_steps == policies["refined"].overloaded_steps == 0


def test_a_dead_link_is_bridged_by_its_backup():
    links = [link.replace(capacity=100) for link in PLAN.links]
    bare = PLAN.replace(links=links, tunnels=[tunnel("direct", ["AB"], 100, 100)], states=States())
    protected = bare.replace(backups=[Backup(link="AB", links=("AC", "CB"))])
    trace = trace_of([[1, 1, 1], [0, 1, 1], [0, 0, 1], [0, 1, 1]])
    found = [replay(plan, trace) for plan in (bare, protected)]
    assert [each.policies["thinning"].availability for each in found] == [0.25, 0.75]
    assert found[0].worst_case_cost is None


@pytest.mark.parametrize("seed", range(3))
def test_a_plan_for_a_trace_keeps_its_promises_in_every_milder_state(seed):
    random = np.random.default_rng(seed)
    seen = random.choice([1, 0.7, 0.1], (4, 3))
    plan = make_plan(TRIANGLE, cover(TRIANGLE, trace_of(seen), 1).states)
    milder = np.maximum(seen.repeat(50, axis=0), random.choice([0, 0.5, 1], (200, 3)))
    found = replay(plan, trace_of(milder), baselines=False)
    assert (found.minutes_outside_plan, found.policies["thinning"].availability) == (0, 1)


@pytest.mark.parametrize("policy", ["refined", "reroute"])
def test_unsolved_states_leave_an_interval_around_the_exact_figure(policy):
    trace = trace_of(np.random.default_rng(0).uniform(0.2, 1, (150, 3)))
    exact, rough, finer = (replay(PLAN, trace, samples=n).policies[policy] for n in (150, 5, 60))
    assert (exact.estimated, rough.estimated, finer.estimated) == (False, True, True)
    for figure in ("availability", "carried"):
        least = [getattr(outcome, figure) for outcome in (rough, finer, exact)]
        most = [getattr(outcome, f"{figure}_at_most") for outcome in (exact, finer, rough)]
        assert least[0] < least[1] < least[2] == most[0] < most[1] < most[2]
    assert rough.demands["D"].availability_at_most == rough.availability_at_most


def test_baselines_that_run_out_of_time_lie_between_thinning_and_perfect(monkeypatch):
    monkeypatch.setattr("controller.replay.run._SOLVER_SECONDS", 1e-9)
    trace = trace_of([[1, 1, 1], [0.25, 1, 1]])
    policies = replay(PLAN, trace).policies
    for baseline in policies["refined"], policies["reroute"]:
        assert (baseline.availability, baseline.availability_at_most) == (0.5, 1)
    assert not replay(PLAN, trace, samples=1).policies["reroute"].estimated


def test_a_demand_that_a_state_gives_up_is_available_only_if_it_is_served_all_the_same():
    given_up = States(list=[State(fade={"AB": 0.9}, shares={"D": 0})])
    trace = trace_of([[1, 1, 1], [0.5, 1, 1], [0.25, 1, 1], [0.25, 0.5, 1]])
    found = replay(PLAN.replace(states=given_up), trace, baselines=False)
    assert found.policies["thinning"].availability == 0.5


def test_promises_that_fail_in_milder_weather_are_warned_of():
    """AC relies on the fade of CB to stop the tunnel that it shares with another demand."""
    own = tunnel("own", ["AC"], 20, 0) | {"demand": "E"}
    lazy = tunnel("round", ["AC", "CB"], 40, 0) | {"terms": [{"links": ["CB"], "coefficient": -80}]}
    plan = PLAN.replace(
        demands=[
            PLAN.demands[0].replace(volume=80),
            {"id": "E", "source": "A", "target": "C", "volume": 20},
        ],
        tunnels=[PLAN.tunnels[0], lazy, own],
        states=States(list=[State(fade={"AC": 0.5, "CB": 0.5})]),
    )
    assert replay(plan, trace_of([[1, 0.5, 0.5]]), baselines=False).warnings == ()
    (warning,) = replay(plan, trace_of([[1, 0.5, 1]] * 2), baselines=False).warnings
    assert warning.startswith("For 2 minutes")


@pytest.mark.parametrize("direction", ["symmetric", "directed"])
def test_polska_against_the_formula_in_plain_python(data, direction):
    network = read_network(data / "sndlib" / "polska.txt", demands=direction)
    shares = np.random.default_rng(1).choice([1, 0.75, 0.25], (25, 18), p=[0.96, 0.03, 0.01])
    trace = trace_of(shares, network)
    plan = make_plan(network, cover(network, trace, 0.9).states)
    found = replay(plan, trace, samples=3)
    assert found.policies["thinning"].availability >= 0.9
    assert found.policies["reroute"].availability >= found.policies["thinning"].availability
    least = dict.fromkeys(plan.demand_index, 1.0)
    for row in shares:
        for demand, rate in plain_rates(plan, dict(zip(plan.link_index, row, strict=True))).items():
            least[demand] = min(least[demand], rate / plan.demand(demand).volume)
    worst = {
        name: service.worst_share for name, service in found.policies["thinning"].demands.items()
    }
    assert worst == pytest.approx(least, abs=1e-4)


def plain_rates(plan, share):
    rates, load = {}, dict.fromkeys(range(2 * len(plan.links)), 1e-12)
    for t in plan.tunnels:
        shed = sum(
            term.coefficient * math.prod(1 - share[e] for e in term.links) for term in t.terms
        )
        arcs = plan.arcs(plan.demand(t.demand).source, t.links)
        rates[t] = (
            min(max(t.base + shed, 0), t.nominal),
            [a if plan.directed else a & ~1 for a in arcs],
        )
        for arc in rates[t][1]:
            load[arc] += rates[t][0]
    totals = dict.fromkeys(plan.demand_index, 0.0)
    for t, (rate, arcs) in rates.items():
        fits = [plan.links[a // 2].capacity * share[plan.links[a // 2].id] / load[a] for a in arcs]
        totals[t.demand] += rate * min(1, *fits)
    return totals


def test_a_demand_that_gets_nothing_is_never_available():
    plan = PLAN.replace(states=States(list=[State(fade={"AB": 1, "AC": 1}, keep=0)]))
    found = replay(plan, trace_of([[1, 1, 1], [0, 0, 1], [0, 0, 0], [1, 1, 1]]))
    assert {outcome.availability for outcome in found.policies.values()} == {0.5}


def test_a_listed_state_whose_promise_is_broken_lies_outside_the_plan():
    plan = PLAN.replace(states=States(list=[State(fade={"AB": 0.75})]))
    found = replay(plan, trace_of([[1, 1, 1], [0.25, 1, 1]]), baselines=False)
    assert (found.minutes_outside_plan, found.policies["thinning"].availability) == (1, 0.5)


def test_static_rates_lose_what_the_worst_link_drops():
    # Of the 100 Mbit/s, 400/7 go direct and 300/7 round by C, where only 15 get through.
    found = replay(PLAN, trace_of([[1, 0.5, 0.25]]), baselines=False)
    assert found.policies["static"].carried == pytest.approx((400 / 7 + 15) / 100)


def test_the_verdict_sizes_no_control_for_the_same_availability():
    """AB is at half for 2 of 10 steps, which the plan outlasts, and at a quarter for 1."""
    trace = trace_of([[1, 1, 1]] * 7 + [[0.5, 1, 1]] * 2 + [[0.25, 1, 1]])
    verdict = replay(PLAN, trace).verdict
    assert (verdict.availability, verdict.per_demand, verdict.plan) == (0.9, False, 200)
    assert verdict.no_control == pytest.approx(200)  # AB for half, or the two links round it
    assert replay(PLAN, trace, baselines=False).verdict is None


def test_the_verdict_owns_up_to_a_search_that_was_cut_short(monkeypatch):
    trace = trace_of([[1, 1, 1]] * 7 + [[0.5, 1, 1]] * 3)
    assert not replay(PLAN, trace).verdict.hurried
    monkeypatch.setattr("controller.replay.verdict._SECONDS", 1e-9)
    assert replay(PLAN, trace).verdict.hurried


def test_a_lesser_promise_does_not_count_towards_the_verdict():
    modest = PLAN.replace(states=States.uniform(0.75, [0.8]))
    found = replay(modest, trace_of([[1, 1, 1], [0.25, 1, 1]]))
    assert (found.policies["thinning"].availability, found.verdict.availability) == (1, 0.5)
    assert found.verdict.no_control == pytest.approx(100)


def test_a_plan_fitted_demand_by_demand_is_compared_so():
    """Three spurs fade in turn, so all are served for 70% of the time and each for 90%."""
    links = [{"id": site, "a": "hub", "b": site, "unit_cost": 1} for site in "XYZ"]
    demands = [{"id": site, "source": "hub", "target": site, "volume": 10} for site in "XYZ"]
    network = Network(links=links, demands=demands)
    trace = trace_of([[1, 1, 1]] * 7 + (1 - 0.5 * np.eye(3)).tolist(), network)
    verdict = replay(fit(network, trace, Target(0.9, per_demand=True)).plan, trace).verdict
    assert (verdict.per_demand, verdict.availability) == (True, pytest.approx(0.9))
    assert (verdict.plan, verdict.no_control) == pytest.approx((30, 30))


def test_steps_that_the_plan_gives_up_are_told_and_are_not_planned():
    states = PLAN.states.replace(list=[State(fade={"AB": 0.75}, shares={"D": 0})])
    trace = trace_of([[1, 1, 1], [0.5, 1, 1], [0.25, 1, 1], [0.25, 1, 1], [0.25, 0.5, 1]])
    found = replay(PLAN.replace(states=states), trace)
    assert (found.minutes_outside_plan, found.minutes_given_up) == (1, 2)
    assert found.time_outside_plan.endswith("some demands are given up for 2")
    assert "given up" not in replay(PLAN, trace, baselines=False).time_outside_plan
    mild = replay(PLAN, trace_of([[0.5, 1, 1]]))
    assert found.worst_case["planned"] == mild.worst_case["trace"] != found.worst_case["trace"]


@pytest.mark.parametrize("samples", [-1, 0, 1.5])
def test_samples_are_counted_from_one(samples):
    with pytest.raises(InputError, match="`samples=`"):
        replay(PLAN, trace_of([[1, 1, 1]]), samples=samples)
