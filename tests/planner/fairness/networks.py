"""Small networks with known answers, and random ones."""

import random

from planner.model.network import Demand, Link, Network

TRIANGLE = {"1": "AB", "2": "AC", "3": "BC"}


def network(links, demands, **fields):
    """From (id, ends, fields) for each link and each demand."""
    return Network(
        links=[Link(id=name, a=a, b=b, **more) for name, (a, b), more in links],
        demands=[
            Demand(id=name, source=a, target=b, **{"volume": 1e4} | more)
            for name, (a, b), more in demands
        ],
        **fields,
    )


def two_in_series(**third):
    """E1: Example 4.1 of Kubilinskas (2008)."""
    return network(
        [("1", "AB", {"capacity": 1.5}), ("2", "BC", {"capacity": 1.5})],
        [("D1", "AB", {}), ("D2", "BC", {}), ("D3", "AC", third)],
    )


def triangle(**demand):
    """E2: the network N3 of Kubilinskas (2008)."""
    return network(
        [(name, ends, {"unit_cost": 1}) for name, ends in TRIANGLE.items()],
        [(f"D{name}", ends, demand) for name, ends in TRIANGLE.items()],
    )


def random_network(seed, *, priced=False, routed=False, directed=None):
    """A ring of four or five sites with chords, which may be parallel to it."""
    rng = random.Random(seed)
    sites = "ABCDE"[: rng.randint(4, 5)]
    ends = [(sites[n], sites[(n + 1) % len(sites)]) for n in range(len(sites))]
    ends += [rng.sample(sites, 2) for _ in range(rng.randint(0, 2))]
    links = []
    for number, pair in enumerate(ends):
        fields = {"capacity": rng.choice([0, 0, 10]) if priced else rng.randint(5, 60)}
        if priced and (number < len(sites) or rng.random() < 0.7):
            fields |= {"unit_cost": rng.randint(1, 4), "max_capacity": rng.choice([None, None, 30])}
        links.append((f"L{number}", pair, fields))
    demands = []
    for number in range(rng.randint(2, 5)):
        first, last = sorted(rng.sample(range(len(sites)), 2))
        fields = {"volume": rng.randint(5, 80), "weight": rng.choice([1, 1, 2, 3.5])}
        fields["floor"] = rng.choice([0, 0, 0.5])
        step = rng.choice([1, -1])
        if routed:
            fields["route"] = [f"L{n}" for n in range(first, last)][::step]
        demands.append((f"D{number}", (sites[first], sites[last])[::step], fields))
    return network(links, demands, directed=rng.random() < 0.3 if directed is None else directed)
