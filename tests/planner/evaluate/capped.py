"""Random bottleneck plans, and their rates worked out one tunnel at a time."""

from itertools import pairwise

from planner.model.plan import Tunnel
from tests.planner.evaluate.reference import every_state, link_loads, random_plan, resized

LEVELS = (0.1, 0.25, 0.5, 0.6, 0.8)


def cap(tunnel, link, share):
    points = [(0, 0), *tunnel.caps.get(link, ()), (1, tunnel.nominal)]
    for (low, least), (high, most) in pairwise(points):
        if share <= high:
            return least + (most - least) * (share - low) / (high - low)
    return tunnel.nominal


def capped_rate(tunnel, fade):
    return min(cap(tunnel, link, 1 - fade.get(link, 0.0)) for link in tunnel.links)


def usable_rate(plan, demand, fade):
    rates = [capped_rate(tunnel, fade) for tunnel in plan.tunnels if tunnel.demand == demand]
    return sum(rates) if plan.demand(demand).split else max(rates)


def random_capped_plan(rng, states, split=True):
    """Six links with no capacity to spare, and demands with the greatest volume that they allow."""
    plan = random_plan(rng, {}, quadratic=False, swing=0)
    twins = [t.replace(id=f"{t.id} again") for t in plan.tunnels if rng.random() < 0.5]
    tunnels = [_with_caps(rng, tunnel, rng.uniform(20, 100)) for tunnel in (*plan.tunnels, *twins)]
    plan = plan.replace(tunnels=tunnels, formula="bottleneck", states=states)
    classes = [d.replace(split=split, dscp=[number]) for number, d in enumerate(plan.demands)]
    plan = plan.replace(demands=classes)
    capacity = dict.fromkeys(plan.link_index, 0.0)
    for link in capacity:
        for share in (*LEVELS, 1):
            rates = [capped_rate(tunnel, {link: 1 - share}) for tunnel in tunnels]
            capacity[link] = max(capacity[link], link_loads(plan, rates)[link] / share)
    volume = dict.fromkeys(plan.demand_index, 1e9)
    for fade, shares in every_state(plan):
        for demand, share in shares.items():
            if share > 1e-9:
                volume[demand] = min(volume[demand], usable_rate(plan, demand, fade) / share)
    return resized(plan, capacity, volume)


def as_bottleneck(plan, rng):
    """`plan` with random caps for its formulas. They need not fit its links."""
    tunnels = [_with_caps(rng, tunnel, tunnel.nominal) for tunnel in plan.tunnels]
    return plan.replace(tunnels=tunnels, formula="bottleneck")


def _with_caps(rng, tunnel, nominal):
    caps = {}
    for link in tunnel.links:
        if shares := sorted(rng.sample(LEVELS, rng.randint(0, 3))):
            rates = sorted(min(rng.uniform(0, 1.3) * nominal, nominal) for _ in shares)
            caps[link] = list(zip(shares, rates, strict=True))
    return Tunnel(
        id=tunnel.id, demand=tunnel.demand, links=tunnel.links, nominal=nominal, caps=caps
    )
