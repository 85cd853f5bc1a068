"""Small networks from s to t whose answers are known."""

from itertools import pairwise

from planner.model.network import Network


def stages(*hops):
    """Parallel links from each node to the next, one for each set of risks."""
    nodes = ["s", *(f"v{n}" for n in range(1, len(hops))), "t"]
    ends = [(nodes[n], nodes[n + 1], risks) for n, hop in enumerate(hops) for risks in hop]
    return Network(
        links=[
            {"id": f"P{n}", "a": a, "b": b, "risks": sorted(map(str, risks))}
            for n, (a, b, risks) in enumerate(ends, 1)
        ]
    )


def layered(link_14, link_25):
    """Parandehgheibi's figure 1-1, with node 1 as s and node 4 as t."""
    node = dict(zip("12345", "s23t5", strict=True))
    riding = {name: [name] for name in ("12", "23", "34", "45")} | {"14": link_14, "25": link_25}
    return Network(
        fibres=[{"id": f, "a": f[0], "b": f[1]} for f in ("12", "23", "34", "45", "15", "24")],
        links=[
            {"id": f"{a}-{b}", "a": node[a], "b": node[b], "fibres": fibres}
            for (a, b), fibres in riding.items()
        ],
    )


def powered(*inner_routers, end_feeds=()):
    """One path through each row of routers, on the grid G-1, 1-2, G-3, G-4."""
    feed = {1: 1, 5: 1, 2: 2, 6: 2, 7: 2, 3: 3, 4: 4}
    rows = [["s", *(f"r{n}" for n in routers), "t"] for routers in inner_routers]
    return Network(
        links=[{"id": f"{a}-{b}", "a": a, "b": b} for row in rows for a, b in pairwise(row)],
        nodes=[
            {"id": "s", "feeds": end_feeds},
            *({"id": f"r{n}", "feeds": [f"S{station}"]} for n, station in feed.items()),
        ],
        power={
            "generators": ["G"],
            "lines": [["G", "S1"], ["S1", "S2"], ["G", "S3"], ["G", "S4"]],
        },
    )


A = layered(["12", "24"], ["24", "45"])
B = layered(["15", "45"], ["12", "15"])
C = stages([{1, 4, 5}, {2, 3, 4, 5}, {2, 3}])
D = stages([{1, 2}, {2, 3}, {1, 3}])
E = stages([{4, 6, 7, 8}, {1, 2, 3}, {1, 4, 5}, {2, 5, 6}])
F = stages([{1, 4}, {1, 2, 3}, {4, 5, 6}])
G = Network(
    links=[
        {"id": ends, "a": ends[0], "b": ends[1], "fibres": [ends]}
        for ends in ("sa", "sb", "ab", "ac", "ct", "cd", "dt")
    ]
)
H = stages([{1, 2}, {3, 4}], [{1, 3}, {2, 4}])
I = stages([{4}, {5}], [{1, 2}, {2, 3}, {1, 3}])  # noqa: E741
J = powered((1, 5), (2, 6), (7, 3))
J_WITH_ROUTER_4 = powered((1, 5), (2, 6), (7, 3), (4,))
