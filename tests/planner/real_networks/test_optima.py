"""Every planner against the plain program, and the verifier against a replay of every state."""

import math
import random
from itertools import permutations

import numpy as np
import pytest

from controller.core.rates import Allocator
from planner.errors import InfeasibleError
from planner.evaluate import verify
from planner.fairness.deployment import as_plan
from planner.fairness.sharing import share
from planner.model.formula import Formula
from planner.model.states import States
from planner.protection import Goal, protect
from planner.thinning import Rules, compare, plan
from planner.thinning.availability import Target, fit
from planner.weather import Trace
from tests.planner.real_networks.plain import (
    every_state,
    optimum,
    random_network,
    random_states,
    worst_use,
)

KINDS = {
    "affine/simple/path": "affine",
    "free": "free",
    "reroute": "reroute",
    "bottleneck": "bottleneck",
}


@pytest.mark.parametrize("seed", range(18))
def test_each_optimum_is_that_of_the_plain_program(seed):
    network, states = random_network(seed, sectors=seed < 12), random_states(seed)
    for entry in compare(network, states, list(KINDS)):
        expected = optimum(network, states, KINDS[entry.name])
        assert entry.value == pytest.approx(expected, rel=1e-5), entry.name
        assert entry.bound == pytest.approx(expected, rel=1e-4), entry.name
        assert entry.plan is None or verify(entry.plan).violations == ()


@pytest.mark.parametrize("sectors", [False, True])
@pytest.mark.parametrize("formula", Formula.variants()[1::2], ids=str)
def test_every_formula_verifies_and_lies_between_the_default_and_free_rates(formula, sectors):
    seed = 2 * Formula.variants().index(formula)
    network, states = random_network(seed, sectors=sectors), random_states(seed)
    planned = plan(network, states, formula)
    assert verify(planned).violations == ()
    least, most = (optimum(network, states, kind) for kind in ("affine", "free"))
    assert least * (1 - 1e-5) <= planned.scale <= most * (1 + 1e-5)


@pytest.mark.parametrize("formula", ["affine/simple/path", "bottleneck", "no-control"])
@pytest.mark.parametrize("seed", range(3))
def test_one_tunnel_for_each_demand_fits_the_sectors_too(seed, formula):
    states = States.uniform(0.5)
    planned = plan(random_network(2 * seed), states, formula, rules=Rules(max_tunnels=1))
    assert verify(planned).violations == ()


@pytest.mark.parametrize("formula", ["affine/simple/path", "bottleneck"])
def test_a_polytope_counts_only_the_links_that_can_fade(formula):
    network = random_network(4)
    polytope = {"counts": [len(network.fading_links), 1, 1], "availability": [1, 0.7, 0.4]}
    states = States(polytope=polytope | {"reduction": [0, 0, 0.1]})
    radios = [link.id for link in network.links if link.fades]
    fades = [{a: 0.3} for a in radios] + [{b: 0.6} for b in radios]
    fades += [{a: 0.3, b: 0.6} for a, b in permutations(radios, 2)]
    listed = States(list=[{"fade": f, "keep": 0.9 if 0.6 in f.values() else 1} for f in fades])
    planned = plan(network, states, formula)
    assert verify(planned).violations == ()
    assert planned.scale == pytest.approx(plan(network, listed, formula).scale, rel=1e-5)


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_a_plan_for_a_trace_needs_no_guard_in_any_weather(seed):
    network, draw = random_network(seed), np.random.default_rng(seed)
    network = network.replace(demands=[d.replace(volume=d.volume / 3) for d in network.demands])
    fading = [link.fades for link in network.links]
    shares = np.where(fading, draw.choice([1, 1, 1, 1, 0.6, 0.3], (60, len(fading))), 1)
    trace = Trace(np.arange(60.0), np.ones(60), tuple(network.link_index), shares.astype("f4"))
    fitting = fit(network, trace, Target(0.9), hold_out_days=False)
    unseen = draw.uniform(0, 1, (200, len(fading))).repeat(2, axis=1)
    for planned in (fitting.plan, fitting.no_control.plan):
        assert verify(planned).violations == ()
        assert not Allocator(planned).allocate(unseen).guarded.any()


@pytest.mark.parametrize("seed", range(0, 24, 2))
def test_verify_finds_an_overload_just_when_some_state_has_one(seed):
    states, draw = random_states(seed), random.Random(seed)
    planned = plan(random_network(seed), states, "bottleneck" if seed % 4 else Formula())
    tampered = planned.replace(
        sectors=[planned.sectors[0].replace(capacity=draw.choice([60, 80, 150]))],
        links=[
            link.replace(fade=0.6) if link.fades and draw.random() < 0.1 else link
            for link in planned.links
        ],
    )
    fullest = max(
        worst_use(tampered, [_rate(planned, tunnel, fade) for tunnel in tampered.tunnels], fade)
        for fade, _ in every_state(tampered, states)
    )
    overloads = [found for found in verify(tampered).violations if found.kind == "overload"]
    assert bool(overloads) == (fullest > 1 + 1e-5)


def _rate(planned, tunnel, fade):
    if planned.is_bottleneck:
        lines = {link: np.transpose(tunnel.cap_line(link)) for link in tunnel.links}
        return min(np.interp(1 - fade.get(link, 0), *line) for link, line in lines.items())
    terms = (t.coefficient * math.prod(fade.get(e, 0) for e in t.links) for t in tunnel.terms)
    return min(max(tunnel.base + sum(terms), 0), tunnel.nominal)


@pytest.mark.parametrize("seed", range(0, 12, 2))
def test_max_min_shares_start_from_the_plain_programs_scale(seed):
    network = random_network(seed)
    weighted = network.replace(demands=[d.replace(weight=d.volume) for d in network.demands])
    rates = share(weighted, "max-min", elastic=True).rates
    least = min(rates[demand.id] / demand.volume for demand in network.demands)
    assert least == pytest.approx(optimum(network, States(), "free"), rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_shares_fit_in_every_state(seed):
    budget = 400 if seed % 2 else None
    sharing = share(random_network(seed), budget=budget, states=States.uniform(0.5), elastic=True)
    assert verify(as_plan(sharing)[0]).violations == ()


@pytest.mark.parametrize(
    ("scheme", "goal"),
    [
        ("link", Goal()),
        ("path", Goal()),
        ("path", Goal(method="greedy")),
        ("path", Goal(placement="shortest")),
        ("dependent", Goal()),
    ],
)
def test_backups_fit_both_directions_and_the_sectors(scheme, goal):
    protected = 0
    for seed in range(8):
        network = random_network(seed)
        light = network.replace(demands=[d.replace(volume=d.volume / 4) for d in network.demands])
        try:
            found = protect(light, scheme, goal=goal).plan
        except InfeasibleError:
            continue
        assert verify(found).violations == ()
        protected += bool(found.backups)
    assert protected >= 4
