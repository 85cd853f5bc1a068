"""Every demand that total fades can cut off is named at once, as enumeration finds them."""

import re
from itertools import combinations
from random import Random

import networkx
import pytest

from planner.errors import InfeasibleError
from planner.model.network import Network
from planner.model.states import State, States
from planner.thinning.infeasibility import require_routes
from planner.thinning.problem import Problem
from planner.thinning.rules import Rules

SITES = "ABCDEFG"


def ring_with_chords(seed):
    draw = Random(seed)
    ends = [*zip(SITES, SITES[1:] + "A", strict=True), *(draw.sample(SITES, 2) for _ in range(3))]
    links = [
        {"id": f"L{n}", "a": a, "b": b, "unit_cost": 1, "medium": "radio" if n else "fibre"}
        for n, (a, b) in enumerate(ends)
    ]
    demands = [{"id": f"to {s}", "source": "A", "target": s, "volume": 1} for s in SITES[1:]]
    return Network(links=links, demands=demands)


def cut_off_by(network, dead):
    graph = networkx.empty_graph(SITES)
    graph.add_edges_from((e.a, e.b) for e in network.links if e.id not in dead)
    return {d.id for d in network.demands if not networkx.has_path(graph, d.source, d.target)}


@pytest.mark.parametrize("how", ["tier", "list", "list with a limit on hops"])
@pytest.mark.parametrize("seed", range(4))
def test_all_are_named_and_the_first_with_its_cut(seed, how):
    network = ring_with_chords(seed)
    pairs = list(combinations([link.id for link in network.links if link.fades], 2))
    listed = States(list=[State(fade=dict.fromkeys(pair, 1)) for pair in pairs])
    states = States.uniform(1, [1, 1]) if how == "tier" else listed
    with pytest.raises(InfeasibleError) as refusal:
        require_routes(Problem(network, states, Rules(max_hops=6 if "hops" in how else None)))
    named = re.findall(r"'(to .)'", str(refusal.value))
    assert named == sorted(set().union(*(cut_off_by(network, pair) for pair in pairs)))
    assert named[0] in cut_off_by(network, re.findall(r"'(L\d)'", str(refusal.value)))
