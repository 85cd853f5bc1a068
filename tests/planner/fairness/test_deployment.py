"""A plan from `share -o`, before `verify` and in the real controller."""

from collections import Counter

import pytest

from controller.core.reports import Report
from planner.formats import read_plan, write_network
from tests.controller.wire import Rack
from tests.planner.fairness.networks import random_network, triangle


def between_sites(plan, rates):
    totals = Counter()
    for demand in plan.demands:
        totals[demand.source, demand.target] += rates[demand.id]
        if not plan.directed:
            totals[demand.target, demand.source] += rates[demand.id]
    return totals


@pytest.mark.parametrize(
    ("network", "flags"),
    [
        (triangle(volume=1), ["--budget", 1000, "--elastic", "--fade", 1]),
        (random_network(3, directed=False), ["--fairness", "max-min", "--fade", 0.6]),
        (random_network(5, directed=True), ["--fade", 0.5, "--keep", "1,1"]),
    ],
    ids=["bought", "installed", "directed pairs"],
)
def test_the_switches_deliver_the_fair_rates_of_every_state(cli, tmp_path, network, flags):
    source, written = tmp_path / "network.yaml", tmp_path / "fair.json"
    write_network(network, source)
    states = cli("share", source, *flags, "--json", "-o", written).json["states"]
    assert cli("verify", written).status == 0
    plan = read_plan(written)
    assert len(plan.states.list) == len(states) - 1 > 0

    rack = Rack(tmp_path, plan)
    with rack.running() as controller:
        for state in states:
            left = {link.id: 1 - state["fade"].get(link.id, 0) for link in plan.links}
            reports = [Report(link, share=share) for link, share in left.items()]
            assert controller.report(reports).result(20).confirmed
            rack.wait_until_ready()
            assert controller.status().inside_plan
            fair = between_sites(plan, state["rates"])
            assert rack.network.delivered() == pytest.approx(fair, abs=0.05)
            for (link, _), load in rack.network.loads().items():
                assert load <= plan.link(link).capacity * left[link] + 0.01
