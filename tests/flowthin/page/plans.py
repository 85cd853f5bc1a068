"""Plans for the page to show: a small one with all it can draw, and random ones."""

import random
from itertools import islice, pairwise

import networkx as nx

from planner.model.plan import Plan


def small_plan(name=lambda text: text, **changes):
    """Two tunnels from Hill to Port, and one to Mill whose link has a backup.

    Every name passes through `name`.
    """

    def names(*texts):
        return [name(text) for text in texts]

    def link(link_id, a, b, capacity, *risks):
        fields = dict(zip(("id", "a", "b"), names(link_id, a, b), strict=True))
        return fields | {"capacity": capacity, "risks": names(*risks)}

    def tunnel(tunnel_id, demand, links, nominal, shed):
        terms = [{"links": names(each), "coefficient": -shed} for each in links]
        fields = {"id": name(tunnel_id), "demand": name(demand), "links": names(*links)}
        return fields | {"nominal": nominal, "base": nominal, "terms": terms}

    def demand(demand_id, source, target, volume):
        fields = dict(
            zip(("id", "source", "target"), names(demand_id, source, target), strict=True)
        )
        return fields | {"volume": volume}

    fields = {
        "name": name("Valley"),
        "links": [
            link("L1", "Hill", "Port", 80, "mast"),
            link("L2", "Hill", "Ford", 120, "mast"),
            link("L3", "Ford", "Port", 120),
            link("L4", "Ford", "Mill", 60),
            link("L5", "Mill", "Ford", 30),
        ],
        "demands": [demand("D1", "Hill", "Port", 100), demand("D2", "Ford", "Mill", 30)],
        "tunnels": [
            tunnel("T1", "D1", ["L1"], 80, 80),
            tunnel("T2", "D1", ["L2", "L3"], 60, 0),
            tunnel("T3", "D2", ["L4"], 30, 0),
        ],
        "backups": [{"link": name("L4"), "links": names("L5")}],
        "states": {"tiers": [{"links": 1, "fade": 0.5}]},
    }
    return Plan(**fields | changes)


def random_plan(seed, nodes=7, demands=8):
    """A plan that need keep no promise, but has every kind of formula, backup and state."""
    chance = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(nodes, 4, 0.4, seed=seed)
    links = []
    for number, ends in enumerate(graph.edges):
        graph.edges[ends]["id"] = f"L{number}"
        a, b = chance.sample(ends, 2)
        links.append({"id": f"L{number}", "a": f"N{a}", "b": f"N{b}"})
        links[-1]["capacity"] = chance.choice([0, *[chance.uniform(40, 40 * demands)] * 12])
    ids = [link["id"] for link in links]

    def routes(a, b, most):
        paths = islice(nx.shortest_simple_paths(graph, int(a[1:]), int(b[1:])), most)
        return [[graph.edges[hop]["id"] for hop in pairwise(path)] for path in paths]

    wanted, tunnels, backups = [], [], []
    for number in range(demands):
        source, target = (f"N{node}" for node in chance.sample(range(nodes), 2))
        wanted.append({"id": f"D{number}", "source": source, "target": target, "volume": 30})
        options = routes(source, target, 6)
        for route in options[: chance.randint(1, 3)]:
            tunnel = {"id": f"T{len(tunnels)}", "demand": f"D{number}", "links": route}
            tunnels.append(tunnel | _formula(chance, route, ids, sheds_only=seed % 3 == 0))
            for spare in chance.sample(options, chance.randint(0, 2)):
                when = chance.sample(route, chance.randint(0, 1))
                backups.append({"tunnel": tunnel["id"], "links": spare, "when": when})
    for link in links:
        for bypass in routes(link["a"], link["b"], chance.randint(1, 3))[1:]:
            backups.append({"link": link["id"], "links": bypass})
    return Plan(
        links=links,
        demands=wanted,
        tunnels=tunnels,
        backups=backups if seed % 5 else [],
        directed=seed % 2 == 0,
        scale=chance.choice([1, 1.2]),
        states=_states(chance, ids, [demand["id"] for demand in wanted]),
    )


def _formula(chance, route, ids, sheds_only):
    nominal = chance.uniform(10, 50)
    terms = [{"links": [link], "coefficient": -chance.uniform(0, nominal)} for link in route]
    for _ in range(0 if sheds_only else 8):
        links = chance.sample(chance.choice([ids, [*route, *ids[:2]]]), chance.randint(1, 2))
        terms.append({"links": links, "coefficient": chance.uniform(-30, 30)})
    return {"nominal": nominal, "base": nominal * chance.uniform(0.8, 1.2), "terms": terms}


def _states(chance, links, demands):
    kinds = {
        "tiers": [{"links": 1, "fade": 1, "keep": 0.6}, {"links": 2, "fade": 0.5, "keep": 0.9}],
        "polytope": {
            "counts": [len(links) - 1, 1, 2, 1],
            "availability": [1, 0.75, 0.5, 0],
            "reduction": [0, *(chance.uniform(0, 0.3) for _ in range(3))],
        },
        "list": [
            {
                "fade": dict.fromkeys(chance.sample(links, 7), 0.75),
                "keep": chance.random(),
                "shares": {chance.choice(demands): chance.random()},
            }
            for _ in range(3)
        ],
    }
    return {kind: states for kind, states in kinds.items() if chance.random() < 0.6}
