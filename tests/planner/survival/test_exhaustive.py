"""Small random networks, against a search through all sets of all simple paths."""

from collections import Counter
from dataclasses import asdict
from itertools import combinations
from random import Random

import networkx as nx
import pytest

from planner.errors import InfeasibleError
from planner.model.network import Network
from planner.survival import solve, subsets, survive
from planner.survival.options import Goal, Method
from tests.planner.survival import cases


def random_case(seed):
    rng = Random(seed)
    ends = ["su", "sv", "ut", "vt", "uv", *rng.choices(["st", "st", "st", "su", "vt"], k=3)]
    links = [
        {"id": n, "a": a, "b": b, "risks": rng.sample("ABCDEF", 3 if a + b == "st" else count)}
        for n, ((a, b), count) in enumerate(
            zip(ends, rng.choices([0, 1, 2, 2, 2], k=8), strict=True)
        )
    ]
    limits = {
        "max_risks_per_path": rng.choice([None, None, 3, 4]),
        "max_paths_per_risk": rng.choice([None, None, 1, 2]),
    }
    return Network(links=links), limits


def value_of(network, paths, goal):
    """The objective's value, or None if `paths` are no answer."""
    risks = [{risk for link in path for risk in network.link(link).risks} for path in paths]
    busiest = max(Counter(risk for own in risks for risk in own).values(), default=0)
    if max(map(len, risks)) > (goal.max_risks_per_path or 99):
        return None
    if goal.objective == "disjoint":
        links = [link for path in paths for link in path]
        return len(paths) if busiest <= 1 and len(set(links)) == len(links) else None
    if busiest == len(paths) or busiest > (goal.max_paths_per_risk or 99):
        return None
    return len(paths) if goal.objective == "paths" else len(set().union(*risks))


def optimum(network, goal):
    graph = nx.MultiGraph([(link.a, link.b, link.id, {}) for link in network.links])
    paths = [[link for *_, link in path] for path in nx.all_simple_edge_paths(graph, "s", "t")]
    sets = (chosen for size in range(1, 7) for chosen in combinations(paths, size))
    values = {value_of(network, chosen, goal) for chosen in sets} - {None}
    return (max if goal.objective == "disjoint" else min)(values, default=None)


def attempt(network, goal):
    try:
        found = survive(network, "s", "t", **asdict(goal))
    except InfeasibleError:
        return None
    assert all(network.route_fault("s", "t", path) is None for path in found.paths)
    assert found.value == value_of(network, found.paths, goal)
    return found


@pytest.mark.usefixtures("listing")
@pytest.mark.parametrize("objective", ["paths", "risks", "disjoint"])
def test_exact_answers_are_optimal(objective):
    seen = set()
    for seed in range(60):
        network, limits = random_case(seed)
        goal = Goal(objective, **limits)
        found, best = attempt(network, goal), optimum(network, goal)
        assert ((found.value, found.bound) if found else (None, None)) == (best, best), seed
        seen.add(best)
    assert len(seen) >= 3


@pytest.mark.usefixtures("listing")
@pytest.mark.parametrize("objective", ["paths", "risks"])
def test_heuristics_give_pruned_repeatable_sets_and_true_bounds(objective):
    for seed in range(15):
        network, limits = random_case(seed)
        best = optimum(network, Goal(objective, **limits))
        for method in set(Method) - {Method.EXACT}:
            goal = Goal(objective, method, seed=seed, **limits)
            if not (found := attempt(network, goal)):
                assert best is None or goal.max_paths_per_risk
                continue
            assert found.bound <= best <= found.value
            assert found == attempt(network, goal)
            for fewer in filter(None, combinations(found.paths, len(found.paths) - 1)):
                assert value_of(network, fewer, goal) is None


@pytest.mark.usefixtures("listing")
def test_greedy_disjoint_paths_lie_within_their_bound():
    for seed in range(20):
        network, _ = random_case(seed)
        goal = Goal("disjoint", "greedy")
        found = attempt(network, goal)
        assert found.value <= optimum(network, goal) <= found.bound


@pytest.mark.parametrize("objective", ["paths", "risks"])
def test_the_search_needs_no_integer_program_on_a_short_list(monkeypatch, objective):
    monkeypatch.delattr(subsets, "PathModel")
    beaten = 0
    for seed in range(30):
        rng = Random(seed)
        network = cases.stages([rng.sample(range(20), rng.randint(5, 9)) for _ in range(9)])
        found = attempt(network, Goal(objective))
        assert found.value == found.bound == optimum(network, Goal(objective))
        beaten += found.value < attempt(network, Goal(objective, "nacg")).value
    assert beaten


def test_fewest_risks_need_no_search_where_links_share_none(monkeypatch):
    """The answer is then a flow of two units at least cost."""
    monkeypatch.delattr(solve, "minimal_paths")
    for seed in range(40):
        rng, mesh = Random(seed), nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 5))
        arcs, links = nx.DiGraph(), []
        for number, (a, b) in enumerate(mesh.edges):
            count = rng.choice([0, 1, 1, 2, 5, 9]) if a else 1
            risks = [f"{number}.{each}" for each in range(count)]
            links.append({"id": number, "a": a, "b": b, "risks": risks})
            arcs.add_edges_from([(a, b), (b, a)], weight=count, capacity=1 if count else 2)
        nx.set_node_attributes(arcs, {0: -2, 19: 2}, "demand")
        found = survive(Network(links=links), "0", "19", objective="risks")
        assert found.value == found.bound == nx.min_cost_flow_cost(arcs)
