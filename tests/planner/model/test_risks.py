from random import Random

import networkx as nx
import pytest

from planner.model.network import Network
from planner.model.risks import links_at_risk, nodes_at_risk
from planner.model.underlay import PowerGrid
from tests.planner.survival import cases

LINE = [{"id": "ab", "a": "a", "b": "b"}, {"id": "bc", "a": "b", "b": "c"}]
GRID = {"generators": ["G"], "lines": [["G", "hub"], ["hub", "east"], ["hub", "west"]]}


def test_links_fall_to_their_own_risks_their_fibres_and_the_risks_of_their_ends():
    network = Network(
        links=[LINE[0] | {"risks": ["duct"], "fibres": ["f1"]}, LINE[1] | {"fibres": ["f1", "f2"]}],
        nodes=[{"id": "c", "risks": ["duct", "flood"]}, {"id": "island", "risks": ["tide"]}],
    )
    assert links_at_risk(network) == {
        "duct": {"ab", "bc"},
        "f1": {"ab", "bc"},
        "f2": {"bc"},
        "flood": {"bc"},
    }


def test_a_substation_darkens_all_that_hangs_behind_it():
    assert nodes_at_risk(cases.J)["S1"] == {"r1", "r2", "r5", "r6", "r7"}


def test_a_node_with_two_feeds_is_dark_only_when_both_are():
    feeds = {"a": ["east", "west"], "b": ["east", "G"], "c": ["east"]}
    network = Network(links=LINE, power=GRID, nodes=[{"id": n, "feeds": feeds[n]} for n in feeds])
    assert nodes_at_risk(network) == {"east": {"c"}, "hub": {"a", "c"}}


@pytest.mark.parametrize("seed", range(10))
def test_a_cascade_is_all_that_no_generator_reaches_any_more(seed):
    rng, generators = Random(seed), ["0", "7"]
    lines = [(str(n), str(rng.randrange(n))) for n in (*range(1, 16), 5, 11)]
    grid, expected = nx.Graph(lines), {}
    for failed in set(grid).difference(generators):
        parts = nx.connected_components(grid.subgraph(set(grid) - {failed}))
        expected[failed] = {failed}.union(*(part for part in parts if part.isdisjoint(generators)))
    assert PowerGrid(generators=generators, lines=lines).cascades() == expected


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (
            {"links": [LINE[0] | {"fibres": ["fib2"]}], "fibres": [{"id": "fib1", "a": 1, "b": 2}]},
            r"link 'ab': unknown fibre 'fib2' \(did you mean 'fib1'",
        ),
        ({"fibres": [{"id": "f", "a": 1, "b": 2}] * 2}, "fibre 'f' is listed 2 times"),
        ({"nodes": [{"id": "a", "feeds": ["east"]}]}, "no `power` grid"),
        (
            {"nodes": [{"id": "a", "feeds": ["eats"]}], "power": GRID},
            r"node 'a': unknown substation 'eats' \(did you mean 'east'",
        ),
        ({"power": GRID | {"substations": ["hub", "east"]}}, "unknown substation 'west'"),
        ({"power": GRID | {"lines": [["x", "y"]]}}, "no lines join substation 'x' to a generator"),
        ({"power": GRID | {"substations": ["G"]}}, "station 'G' is listed 2 times"),
        ({"risks": [{"id": "mast", "unavailability": 0.01}]}, "unknown risk 'mast'"),
    ],
)
def test_names_that_lead_nowhere_are_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        Network(**{"links": LINE} | fields)
