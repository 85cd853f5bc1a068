"""Random plans, and their judgement by listing every state."""

from collections import Counter
from itertools import combinations, product

from planner.model.network import Network
from planner.model.plan import Plan
from planner.routing import Graph


def every_state(plan):
    """Each state as (fade by link, share by demand)."""
    ids = [link.id for link in plan.links]

    def uniform(keep):
        return {demand.id: keep for demand in plan.demands}

    yield {}, uniform(1.0)
    for tier in plan.states.tiers:
        for faded in combinations(ids, tier.links):
            yield dict.fromkeys(faded, tier.fade), uniform(tier.keep)
    for state in plan.states.list:
        yield state.fade, uniform(state.keep) | state.shares
    if polytope := plan.states.polytope:
        for types in product(range(len(polytope.counts)), repeat=len(ids)):
            if all(n <= polytope.counts[k] for k, n in Counter(types).items()):
                fade = {e: 1 - polytope.availability[k] for e, k in zip(ids, types, strict=True)}
                yield fade, uniform(1 - sum(polytope.reduction[k] for k in types))


def rate(tunnel, fade):
    value = tunnel.base
    for term in tunnel.terms:
        factor = term.coefficient
        for link in term.links:
            factor *= fade.get(link, 0.0)
        value += factor
    return min(max(value, 0.0), tunnel.nominal)


def link_loads(plan, rates):
    """The load of each link, in its busier direction."""
    loads = Counter()
    for tunnel, flow in zip(plan.tunnels, rates, strict=True):
        nodes = plan.walk(plan.demand(tunnel.demand).source, tunnel.links)
        for link, node in zip(tunnel.links, nodes, strict=False):
            loads[link, node if plan.directed else None] += flow
    return {e.id: max(loads[e.id, end] for end in (e.a, e.b, None)) for e in plan.links}


def tightest(plan):
    """The least capacity per link, and the greatest volume per demand, that all states allow."""
    capacity = link_loads(plan, [tunnel.nominal for tunnel in plan.tunnels])
    volume = {demand.id: 1e9 for demand in plan.demands}
    for fade, shares in every_state(plan):
        rates = [rate(tunnel, fade) for tunnel in plan.tunnels]
        for link, load in link_loads(plan, rates).items():
            capacity[link] = max(capacity[link], load / (1 - fade.get(link, 0.0)))
        for demand, share in shares.items():
            got = sum(r for t, r in zip(plan.tunnels, rates, strict=True) if t.demand == demand)
            if share > 1e-9:
                volume[demand] = min(volume[demand], got / share)
    return capacity, volume


def resized(plan, capacity, volume):
    return plan.replace(
        links=[link.replace(capacity=capacity[link.id]) for link in plan.links],
        demands=[demand.replace(volume=volume[demand.id]) for demand in plan.demands],
    )


def random_plan(rng, states, quadratic, swing):
    """Six links and arbitrary formulas. The greater `swing`, the more they reach the clamp."""
    ends = ["ab", "bc", "cd", "da", "ac", rng.choice(["bd", "ba"])]
    links = [{"id": f"L{n}", "a": a, "b": b} for n, (a, b) in enumerate(ends)]
    demands = [
        {"id": f"D{n}", "source": source, "target": target, "volume": 1}
        for n, (source, target) in enumerate(rng.sample("abcd", 2) for _ in range(3))
    ]
    graph = Graph(Network(links=links, demands=demands))
    tunnels = []
    for demand, pair in zip(demands, graph.ends, strict=True):
        for route in rng.sample(list(graph.simple_routes(*pair)), 2):
            read = [link["id"] for link in rng.sample(links, rng.randint(0, 4))]
            terms = [[link] for link in read]
            if quadratic:
                terms += [rng.choices(read, k=2) for _ in read]
            tunnels.append(
                {
                    "id": f"T{len(tunnels)}",
                    "demand": demand["id"],
                    "links": graph.link_ids(route),
                    "nominal": 100,
                    "base": rng.uniform(60, 85),
                    "terms": [
                        {"links": term, "coefficient": rng.uniform(-swing, swing)} for term in terms
                    ],
                }
            )
    used = {link for tunnel in tunnels for link in tunnel["links"]}
    for tunnel in tunnels:  # the others get no capacity, and so are never seen to fade
        tunnel["terms"] = [term for term in tunnel["terms"] if used.issuperset(term["links"])]
    return Plan(
        links=links,
        demands=demands,
        tunnels=tunnels,
        states=states,
        directed=rng.random() < 0.5,
        formula="quadratic/general/all",
    )
