"""Fair rates on installed capacity or for a budget, over all paths and in every state."""

from collections.abc import Sequence

import numpy as np

from planner.errors import InfeasibleError, InputError
from planner.fairness.budget import spend
from planner.fairness.criteria import Fairness, Recovery
from planner.fairness.flows import Flow, PathFlows, by_id, fixed_routes, rounded, shortest_routes
from planner.fairness.instance import Instance
from planner.fairness.program import FairProgram, require_size
from planner.fairness.result import Shares, Sharing
from planner.fairness.thinned import ThinnedFlows
from planner.model.network import Network
from planner.model.reach import as_built
from planner.model.states import State, States
from planner.optimisation.stop import Clock, Ending, Stop
from planner.parameters import choice
from planner.routing import Graph
from planner.uncertainty_set import list_states

MAX_STATES = 2_000


def share(
    network: Network,
    fairness: Fairness = Fairness.PROPORTIONAL,
    *,
    budget: float | None = None,
    states: States | None = None,
    recovery: Recovery = Recovery.THIN,
    elastic: bool = False,
    stop: Stop | None = None,
) -> Sharing:
    """Fair rates between each demand's floor and its volume, or above it too if `elastic`.

    With a `budget`, links that have a price may grow. With `states`, the worst state is made as
    good as it can be, then the next worst, and so on. Once `stop` is reached, no more paths are
    sought, and the rates are fair on those that were found.
    """
    fairness = choice(Fairness, fairness, "fairness")
    recovery, clock = choice(Recovery, recovery, "recovery"), Clock(stop or Stop())
    network = as_built(network)
    instance, graph = Instance(network.links, network.demands, budget, elastic), Graph(network)
    _require_supply(instance)
    _require_splittable(network)
    listed = [State()]
    if states:
        states.check_against(network)
        listed += list_states(network, states, MAX_STATES)
    require_size(len(network.demands), len(listed))
    if len(listed) == 1 and (direct := _by_closed_form(instance, graph, fairness)):
        shares = [direct]
    elif instance.for_sale.any() or recovery is Recovery.THIN:
        shares = _by_program(instance, graph, fairness, listed, recovery, clock)
    else:
        # Nothing ties the states together, and many small programs are faster than one large.
        shares = [
            _by_program(instance, graph, fairness, [state], recovery, clock)[0] for state in listed
        ]
    added = instance.purchase(network, ((own.state, own.flows) for own in shares))
    capacity = by_id(network.links, instance.installed + added)
    cost = rounded(float(instance.price @ added))
    ending = clock.ending if clock.is_up() else Ending.DONE
    return Sharing(network, fairness, recovery, capacity, cost, tuple(shares), ending)


def _require_splittable(network: Network) -> None:
    for demand in network.demands:
        if not (demand.split or demand.route):
            raise InputError(
                "it has `split: false`, and fair shares may spread a demand over several paths",
                place=f"demand {demand.id!r}",
                remedy="give it a `route`, or let it split",
            )


def _require_supply(instance: Instance) -> None:
    priced = any(link.price is not None for link in instance.links)
    if instance.budget and not priced:
        raise InputError(
            "no link has a price",
            place="`budget=`",
            remedy="give links a unit_cost, or leave it out",
        )
    if not (instance.installed + instance.for_sale).any():
        remedy = "give a `budget=` above 0 to buy some" if priced else "give links a capacity"
        raise InputError("no link has any capacity installed", remedy=remedy)


def _by_closed_form(instance: Instance, graph: Graph, fairness: Fairness) -> Shares | None:
    """Each demand on its cheapest path, where every link is empty and has only a price."""
    network = graph.network
    uniform = (instance.price > 0).all() and np.isinf(instance.for_sale).all()
    uniform &= not network.sector_members
    if (
        not uniform
        or instance.installed.any()
        or network.directed
        or fairness is Fairness.THROUGHPUT
    ):
        return None
    lengths = instance.price.repeat(2)
    routes = shortest_routes(graph, fixed_routes(graph), lengths)
    if len(routes) < len(network.demands):
        return None
    cost = np.array([lengths[list(route)].sum() for route in routes.values()])
    budget, floor = instance.budget or 0.0, instance.floor(State())
    if cost @ floor > budget * (1 + 1e-12):
        raise InfeasibleError(
            f"the floors alone cost {cost @ floor:,.2f}; lower them, or raise `budget=`"
        )
    rates = spend(fairness, budget, cost, instance.weight, floor, instance.ceiling)
    flows = tuple(
        Flow(demand.id, graph.link_ids(route), rounded(rate))
        for demand, route, rate in zip(network.demands, routes.values(), rates, strict=True)
        if rate
    )
    connected = np.ones(len(rates), dtype=bool)
    return Shares.of(network.demands, fairness, State(), rates, flows, connected)


def _by_program(
    instance: Instance,
    graph: Graph,
    fairness: Fairness,
    states: Sequence[State],
    recovery: Recovery,
    clock: Clock,
) -> list[Shares]:
    model, fixed = FairProgram(instance, fairness, states, clock), fixed_routes(graph)
    flows = [
        PathFlows(model.program, graph, rates, model.supply(state), fixed)
        for rates, state in zip(model.rates, states, strict=True)
    ]
    if recovery is Recovery.THIN and len(states) > 1:
        return model.decide(flows, [ThinnedFlows(model.program, flows, instance.lengths)])[0]
    for state in flows:
        state.add(state.shortest(instance.lengths).items())
    return model.decide(flows, flows)[0]
