"""Small random networks with fibre, own depths, two rates, sectors and gateways, and a plain
program over all their paths and states. It shares no code with the planner but the records."""

import random
from collections import defaultdict
from itertools import combinations

import networkx as nx
import numpy as np
from scipy.optimize import linprog
from scipy.sparse import dok_array

from planner.model.network import Network
from planner.model.states import State, States

RING = ["GA", "AB", "BC", "CH", "GB", "GC"]
"""G is a mast, and both G and H reach the core."""


def random_network(seed, *, sectors=True):
    draw = random.Random(seed)
    buys, directed = seed % 2, seed // 2 % 2
    links = []
    for name in RING:
        a, b = draw.sample(name, 2)
        link = {"id": name, "a": a, "b": b, "capacity": draw.choice([60, 100, 200])}
        if buys:
            link |= {"unit_cost": draw.randint(1, 5), "capacity": draw.choice([0, 10, 30])}
        if link["capacity"] and draw.random() < 0.5:
            link["capacity_back"] = link["capacity"] * draw.choice([0.25, 0.5, 2])
        if sectors and name[0] == "G" and (name != "GC" or draw.random() < 0.5):
            link["sector"] = "north"
        elif draw.random() < 0.3:
            link["medium"] = "fibre"
        if "medium" not in link and draw.random() < 0.3:
            link["fade"] = draw.choice([0.2, 0.75])
        links.append(link)
    pairs = [("core", site) for site in "ABC"] + [("A", "core"), ("C", "A")] * directed
    demands = [
        {
            "id": f"{source}-{target}",
            "source": source,
            "target": target,
            "volume": draw.randint(2, 6) * 10,
        }
        for source, target in pairs
    ]
    north = [{"id": "north", "capacity": draw.choice([80, 150])}] * sectors
    return Network(gateways=["G", "H"], links=links, demands=demands, sectors=north)


def random_states(seed):
    if seed % 3 == 2:
        return States(list=[State(fade={"GA": 0.5, "BC": 0.3}), State(fade={"GB": 1}, keep=0.8)])
    return States.uniform(0.5, [[1], [1, 0.7]][seed % 3])


def every_state(network, states):
    """Pairs of fades by link id and the share that is kept, from the nominal state on."""
    radios = [link for link in network.links if link.medium != "fibre"]
    found = [({}, 1.0), *((state.fade, state.keep) for state in states.list)]
    for tier in states.tiers:
        for links in combinations(radios, tier.links):
            found.append(({link.id: link.fade or tier.fade for link in links}, tier.keep))
    return found


def hops(network, source, links):
    """Each link that a route loads, with the end that sends."""
    out = list(zip(links, network.walk(source, links), strict=False))
    back = [(link, network.link(link).far_end(sender)) for link, sender in out]
    return out if network.directed else out + back


def ratio(link, sender):
    return link.capacity_back / link.capacity if link.capacity_back and sender == link.b else 1.0


def air_rate(network, link, sender):
    installed = getattr(link, "installed", link.capacity)
    return min(installed * ratio(link, sender) or np.inf, network.sectors[0].capacity)


def worst_use(plan, rates, fade):
    """The largest share of a link's capacity or of a sector's time that tunnels at `rates` take."""
    use = defaultdict(float)
    for tunnel, rate in zip(plan.tunnels, rates, strict=True):
        for name, sender in hops(plan, plan.demand(tunnel.demand).source, tunnel.links):
            link, left = plan.link(name), max(1 - fade.get(name, 0), 1e-3)
            use[name, sender] += rate / (left * link.capacity * ratio(link, sender))
            if link.sector:
                use[sender == "G"] += rate / (left * air_rate(plan, link, sender))
    return max(use.values())


class _Program:
    """Rows `Σ coefficient · variable ≤ limit`, over variables of any name, none below zero."""

    def __init__(self):
        self.rows, self.limits = defaultdict(lambda: defaultdict(float)), defaultdict(float)

    def minimum(self, costs):
        names = {name: n for n, name in enumerate({v: 0 for r in self.rows.values() for v in r})}
        matrix = dok_array((len(self.rows), len(names)))
        for number, row in enumerate(self.rows.values()):
            for name, value in row.items():
                matrix[number, names[name]] = value
        limits = [self.limits[row] for row in self.rows]
        found = linprog([costs.get(name, 0) for name in names], matrix.tocsr(), limits)
        return found.fun if found.success else None


def optimum(network, states, kind):
    """The least cost or largest scale. `kind` is affine, bottleneck, free or reroute."""
    program, listed = _Program(), every_state(network, states)
    if kind == "bottleneck":  # its sectors must also fit in milder states
        listed += [
            ({link: lost}, 0.0) for state in states.list for link, lost in state.fade.items()
        ]
    rows, graph = program.rows, nx.MultiGraph([(e.a, e.b, e.id) for e in network.links])
    buys = any(link.unit_cost for link in network.links)
    for demand in network.demands:
        for s, (_, keep) in enumerate(listed):
            rows["promise", demand.id, s]["scale"] = keep * demand.volume
        for edges in nx.all_simple_edge_paths(graph, demand.source, demand.target):
            path = tuple(edge[2] for edge in edges)
            tunnel, crossed = (demand.id, path), hops(network, demand.source, path)
            for s, (fade, _) in enumerate(listed):
                rate = _rate(program, kind, tunnel, s, fade)
                for name, value in rate.items():
                    rows["promise", demand.id, s][name] -= value
                for link, sender in crossed:
                    left = 1 - fade.get(link, 0)
                    load = {("cap", tunnel, link, left): 1} if kind == "bottleneck" else rate
                    _load(program, network, network.link(link), sender, s, left, load)
    if buys:
        rows["whole volumes"]["scale"], program.limits["whole volumes"] = -1, -1
        return program.minimum({("bought", e.id): e.unit_cost or 0 for e in network.links})
    return -program.minimum({"scale": -1})


def _rate(program, kind, tunnel, state, fade):
    rows, own = program.rows, ("rate", tunnel, state)
    if kind == "affine":
        rate = {("nominal", tunnel): 1} | {("shed", tunnel, e): -fade.get(e, 0) for e in tunnel[1]}
        rows["not negative", own] = {name: -value for name, value in rate.items()}
        return rate
    if kind == "free" and state:
        rows["at most nominal", own] = {own: 1, ("rate", tunnel, 0): -1}
    for link in tunnel[1] if kind == "bottleneck" else ():
        left = 1 - fade.get(link, 0)
        rows["capped", own, link] = {own: 1, ("cap", tunnel, link, left): -1}
        if left < 1:
            cap = "cap", tunnel, link, left
            rows["at most nominal", cap] = {cap: 1, ("rate", tunnel, 0): -1}
    return {own: 1}


def _load(program, network, link, sender, state, left, load):
    row, room = ("link", link.id, sender, state), left * ratio(link, sender)
    program.limits[row] = room * link.capacity
    if link.unit_cost:
        program.rows[row]["bought", link.id] = -room
    for name, value in load.items():
        program.rows[row][name] += value
        if link.sector and left:
            air = "air", sender == "G", state
            program.rows[air][name] += value / (left * air_rate(network, link, sender))
            program.limits[air] = 1
