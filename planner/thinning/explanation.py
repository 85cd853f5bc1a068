"""The limits of a plan that was read from a file. A plan holds no duals, so it is planned again."""

from collections import defaultdict
from contextlib import suppress

from planner.errors import FlowthinError
from planner.model.network import Demand, Link, Network
from planner.model.plan import Plan, PlannedLink
from planner.optimisation.stop import Stop
from planner.thinning.limits import Limit
from planner.thinning.planning import optimise

_MOST_STATES = 2000
_BRIEFLY = Stop(time_limit=10.0)


def find_limits(plan: Plan, stop: Stop = _BRIEFLY) -> tuple[Limit, ...]:
    """What holds back the best plan on the links of `plan`, as far as it is found by `stop`."""
    least_cost = plan.lower_bound > 0
    built = [link for link in plan.links if link.capacity and link.id not in plan.core_links]
    with suppress(FlowthinError, ValueError):  # a plan by hand may be no problem that can be put
        is_limited = not least_cost or any(e.capacity >= e.ceiling() * (1 - 1e-6) for e in built)
        if is_limited and len(plan.states.list) <= _MOST_STATES:
            seeds = defaultdict(list)
            for tunnel in plan.tunnels:
                seeds[tunnel.demand].append(tunnel.links)
            links = [_as_given(link, least_cost) for link in plan.links]
            demands = [Demand(**demand.field_values(Demand)) for demand in plan.demands]
            network = Network(**plan.field_values(Network) | {"links": links, "demands": demands})
            return optimise(network, plan.states, plan.formula, seeds=seeds, stop=stop).limits
    return ()


def _as_given(link: PlannedLink, for_sale: bool) -> Link:
    """As it was before the plan if it is `for_sale`, and else as the plan leaves it."""
    fields = link.field_values(Link) | {"build_cost": None}
    is_there = link.capacity or link.build_cost is None
    if for_sale and is_there and link.price is not None:
        return Link(**fields | link.resized(link.installed))
    fixed = {"unit_cost": None, "modules": (), "max_capacity": None}
    return Link(**fields | fixed | link.resized(link.capacity - link.spare))
