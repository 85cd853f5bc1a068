"""The bottleneck formula as one linear program, with a cap for each path, link and level.

Single flows make it a mixed-integer one.
It shares no code with the planner, whose tests and benchmark both measure against it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

import networkx

from benchmarks.thinning_plain import Expression, Hop, PlainProgram, all_paths, capacity_of
from planner.model.network import Demand, Network
from planner.model.states import State


def plain_bottleneck(
    network: Network,
    states: Sequence[State],
    max_hops: int | None = None,
    cheapest: int | None = None,
) -> float | None:
    """The least cost or, if nothing is for sale, the largest scale. None if there is no plan.

    `states` include the nominal one. Each demand may use all its paths, or its `cheapest` so many.
    """
    program = PlainProgram()
    buys = any(link.price is not None for link in network.links)
    scale = program.variable(1.0, 1.0) if buys else program.variable(cost=-1.0)
    capacity = {link.id: capacity_of(program, link) for link in network.links}
    levels = {link: sorted({state.fade.get(link, 0.0) for state in states}) for link in capacity}
    loads: defaultdict[tuple[str, str, float], Expression] = defaultdict(dict)
    for demand in network.demands:
        totals: list[Expression] = [{} for _ in states]
        paths = _cheapest(network, demand) if cheapest else all_paths(network, demand, max_hops)
        for hops in islice(paths, cheapest):
            caps = _caps(program, hops, levels)
            for link, entry in hops:
                for fade in levels[link]:
                    loads[link, entry if network.directed else "", fade][caps[link, fade]] = 1.0
            rates: dict[tuple[float, ...], int] = {}
            for state, total in zip(states, totals, strict=True):
                fades = tuple(state.fade.get(link, 0.0) for link, _ in hops)
                if fades not in rates:
                    rates[fades] = program.variable()
                    for (link, _), fade in zip(hops, fades, strict=True):
                        program.at_most({rates[fades]: 1.0}, {caps[link, fade]: 1.0})
                total[rates[fades]] = 1.0
        keeps = (state.kept_by(demand.id) for state in states)
        rows = set(zip(keeps, map(tuple, totals), strict=True))
        for keep, total_of in sorted(rows):
            due = {scale: demand.volume * keep}
            if demand.split:
                program.at_most(due, dict.fromkeys(total_of, 1.0))
            else:
                widest = max(link.capacity for link in network.links)
                _one_suffices(program, due, total_of, demand.volume if buys else widest)
    for (link, _, fade), load in loads.items():
        program.at_most(load, {capacity[link]: 1 - fade})
    if (least := program.minimum()) is None:
        return None
    return least - sum((e.price or 0.0) * e.capacity for e in network.links) if buys else -least


def _one_suffices(
    program: PlainProgram, due: Expression, rates: Sequence[int], most_due: float
) -> None:
    excused = [program.binary() for _ in rates]
    for rate, is_excused in zip(rates, excused, strict=True):
        program.at_most(due, {rate: 1.0, is_excused: most_due})
    program.at_most(dict.fromkeys(excused, 1.0), {program.variable(1.0, 1.0): len(rates) - 1})


def _caps(
    program: PlainProgram, hops: list[Hop], levels: dict[str, list[float]]
) -> dict[tuple[str, float], int]:
    """A variable for each link and fade of one tunnel. Without a fade it is the nominal rate."""
    nominal, caps = program.variable(), {}
    for link, _ in hops:
        caps[link, 0.0] = nominal
        for milder, deeper in pairwise(levels[link]):
            caps[link, deeper] = program.variable()
            program.at_most({caps[link, deeper]: 1.0}, {caps[link, milder]: 1.0})
    return caps


def _cheapest(network: Network, demand: Demand) -> Iterator[list[Hop]]:
    """For a network without parallel links."""
    graph = networkx.Graph((e.a, e.b, {"id": e.id, "price": e.price or 1.0}) for e in network.links)
    for nodes in networkx.shortest_simple_paths(graph, demand.source, demand.target, "price"):
        yield [(graph[a][b]["id"], a) for a, b in pairwise(nodes)]
