"""Two-layer networks."""

import random

from planner.model.underlay import Fibre
from tests.planner.fairness.networks import TRIANGLE, network

RING = "AB", "BC", "CD", "DA"


def fibres(ends, costs=None):
    costs = costs or [1] * len(ends)
    return [
        Fibre(id=f"F{number}", a=a, b=b, unit_cost=cost)
        for number, ((a, b), cost) in enumerate(zip(ends, costs, strict=True))
    ]


def ring(**first_link):
    """E4: two links on opposite sides of a ring of fibres."""
    links = [("AB", "AB", first_link), ("CD", "CD", {})]
    return network(links, [("D1", "AB", {}), ("D2", "CD", {})], fibres=fibres(RING))


def triangles(**demand):
    """The network N3 of Kubilinskas (2008) in both layers."""
    return network(
        [(name, ends, {}) for name, ends in TRIANGLE.items()],
        [(f"D{name}", ends, demand) for name, ends in TRIANGLE.items()],
        fibres=fibres(TRIANGLE.values()),
    )


def parallel(costs, links=1, **demand):
    """One demand, on links over parallel fibres."""
    upper = [(f"L{number}", "AB", {}) for number in range(links)]
    return network(upper, [("D", "AB", demand)], fibres=fibres(["AB"] * len(costs), costs))


def random_layers(seed):
    rng = random.Random(seed)
    lower = [*RING, rng.choice(["AC", "BD"])]
    upper = [*RING, *rng.sample(["AC", "BD"], rng.randint(0, 1))]
    demands = [
        (
            f"D{n}",
            rng.sample("ABCD", 2),
            {"volume": rng.randint(5, 40), "weight": rng.randint(1, 3)},
        )
        for n in range(3)
    ]
    return network(
        [(ends, ends, {}) for ends in upper],
        demands,
        fibres=fibres(lower, [rng.randint(1, 5) for _ in lower]),
        directed=rng.random() < 0.3,
    )
