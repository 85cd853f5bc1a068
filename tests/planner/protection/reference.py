"""Example networks, and exhaustive search that shares only `Detours` with the optimiser."""

import math
import random
from itertools import combinations, product

import networkx as nx
import numpy as np

from planner.model.backups import Detours
from planner.model.network import Network
from planner.model.plan import Backup
from planner.model.risks import links_at_risk

FIVE_SITES = [
    ("1", "2", 600),
    ("1", "5", 700),
    ("2", "3", 1000),
    ("2", "5", 800),
    ("3", "4", 1100),
    ("3", "5", 1200),
    ("4", "5", 1000),
]


def five_sites(damages=None):
    """Network 1 of Vajanapoom (2008). Links and demands are numbered as there."""
    return Network(
        links=[
            {"id": n, "a": a, "b": b, "km": km, "unit_cost": km / 1e7}
            for n, (a, b, km) in enumerate(FIVE_SITES, 1)
        ],
        demands=[
            {"id": n, "source": a, "target": b, "volume": 1e4, "damage": damages and damages[n - 1]}
            for n, (a, b) in enumerate(combinations("12345", 2), 1)
        ],
    )


def small(links, demands, link=None, **fields):
    """A network from words such as "ab", or "ab2" for a parallel link, or (word, fields)."""

    def split(entry):
        return (entry, {}) if isinstance(entry, str) else entry

    common = {"unit_cost": 1} if link is None else link
    return Network(
        links=[{"id": n, "a": n[0], "b": n[1]} | common | own for n, own in map(split, links)],
        demands=[
            {"id": n, "source": n[0], "target": n[1], "volume": 10} | own
            for n, own in map(split, demands)
        ],
        **fields,
    )


def protected(result):
    """The numbers of the links or demands that got a backup, as one word each."""
    return " ".join((backup.link or backup.tunnel[1:]) for backup in result.backups)


def random_network(seed):
    """Four sites with parallel links, bridges, classes, directions and installed capacity."""
    rng = random.Random(seed)
    ends = [("a", "b"), ("b", "c"), ("c", "d")]
    ends += [rng.sample("abcd", 2) for _ in range(rng.randint(2, 3))]
    kind = seed % 3
    links = [
        {
            "id": f"L{number}",
            "a": a,
            "b": b,
            "unavailability": rng.uniform(0.001, 0.1),
            "unit_cost": rng.randint(1, 9),
        }
        | [
            {},
            {"capacity": rng.randint(0, 15), "max_capacity": rng.choice([None, 30])},
            {"capacity": rng.randint(12, 25), "unit_cost": None},
        ][kind]
        for number, (a, b) in enumerate(ends)
    ]
    demands = [
        {"id": f"D{number}", "volume": rng.randint(1, 6), "damage": rng.choice([None, 1, 20])}
        | dict(zip(("source", "target"), rng.sample("abcd", 2), strict=True))
        for number in range(3)
    ]
    return Network(links=links, demands=demands, directed=rng.random() < 0.4)


def routes(network, source, target, without=()):
    graph = nx.MultiGraph()
    graph.add_nodes_from(network.node_index)
    graph.add_edges_from((e.a, e.b, e.id) for e in network.links if e.id not in without)
    paths = nx.all_simple_edge_paths(graph, source, target)
    return [tuple(key for _, _, key in path) for path in paths]


def states(network):
    """Every combination of failures: its probability, its size and the links that it cuts."""
    odds = {risk.id: risk.unavailability for risk in network.risks}
    failures = [(link.unavailability, {link.id}) for link in network.links]
    failures += [(odds[name], links) for name, links in links_at_risk(network).items()]
    for failed in product((False, True), repeat=len(failures)):
        pairs = list(zip(failed, failures, strict=True))
        probability = math.prod(u if down else 1 - u for down, (u, _) in pairs)
        yield probability, sum(failed), {e for down, (_, links) in pairs if down for e in links}


def scores(plan, listed):
    """Each objective of a plan with one tunnel a demand."""
    detours = Detours(plan)
    stakes = [plan.demand(t.demand).damage or t.nominal for t in plan.tunnels]
    chance, size, cuts = zip(*listed, strict=True)
    lost = [[detours.route(tunnel, cut) is None for tunnel in plan.tunnels] for cut in cuts]
    chance, damage = np.array(chance), np.array(lost) @ np.array(stakes, dtype=float)
    risk = chance @ damage
    return {
        "risk": risk,
        "max-damage": risk + damage[np.array(size) <= 2].max(),
        "max-risk": risk + 100 * (chance * damage).max(),
        "rms": math.sqrt(chance @ damage**2),
    }


def cost(plan, backups):
    """Of dedicated spare for `backups` on an unprotected plan; infinite if it cannot be had."""
    loads = np.zeros(2 * len(plan.links))
    detours = Detours(plan.replace(backups=backups))
    for tunnel in plan.tunnels:
        source = plan.demand(tunnel.demand).source
        walks = [(source, path) for path in detours.paths(tunnel)]
        for link, node in zip(tunnel.links, plan.walk(source, tunnel.links), strict=False):
            walks += [(node, bypass) for bypass in detours.bypasses(link, node)]
        for start, path in walks:
            loads[list(plan.arcs(start, path))] += tunnel.nominal
    both = loads.reshape(-1, 2)
    spent = 0.0
    for link, load in zip(plan.links, both.max(1) if plan.directed else both.sum(1), strict=True):
        if load > link.capacity:
            if link.price is None or load > (link.max_capacity or math.inf):
                return math.inf
            spent += link.price * (load - link.capacity)
    return spent


def every_choice(plan, scheme):
    """Every way to give some items one backup each."""
    if scheme == "link":
        used = {link for tunnel in plan.tunnels for link in tunnel.links}
        options = [
            [Backup(link=e.id, links=route) for route in routes(plan, e.a, e.b, {e.id})]
            for e in plan.links
            if e.id in used
        ]
    else:
        options = [
            [
                Backup(tunnel=t.id, links=route)
                for route in routes(plan, d.source, d.target, t.links)
            ]
            for t, d in zip(plan.tunnels, plan.demands, strict=True)
        ]
    for choice in product(*([None, *backups] for backups in options)):
        yield tuple(backup for backup in choice if backup)
