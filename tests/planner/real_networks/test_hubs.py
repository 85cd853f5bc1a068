"""Pricing searches against the traffic that leaves a hub, and must still pay for the right way."""

from random import Random

import pytest

from planner.evaluate import verify
from planner.model.network import Network
from planner.model.states import States
from planner.thinning import Rules, optimise
from planner.thinning.problem import Problem
from tests.planner.real_networks.plain import optimum


@pytest.mark.parametrize("seed", range(2))
def test_down_and_up_on_lopsided_links_promise_what_a_plain_program_does(seed):
    draw, states = Random(seed), States.uniform(0.5, [1, 0.8])
    links = [
        {"id": e, "a": e[0], "b": e[1]}
        | {"capacity": draw.randint(2, 9) * 20, "capacity_back": draw.randint(1, 9) * 10}
        for e in ("HA", "AB", "CB", "CH", "BH", "CD")
    ]
    demands = [
        {"id": a + b, "source": a, "target": b, "volume": draw.randint(1, 5) * 10}
        for a, b in ("HA", "HB", "HC", "HD", "BH", "CH")
    ]
    network = Network(links=links, demands=demands, directed=True)
    assert set(Problem(network, states, Rules()).starts_at_hub) == {True, False}
    found, best = optimise(network, states, "bottleneck"), optimum(network, states, "bottleneck")
    assert (found.value, found.bound) == pytest.approx((best, best), rel=2e-4)
    assert verify(found.plan).ok
