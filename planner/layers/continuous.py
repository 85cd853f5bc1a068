"""Proportionally fair designs that buy fibre by the Mbit/s, over all paths of both layers."""

from collections.abc import Sequence

import numpy as np

from planner.fairness.flows import PathFlows, Paths, Supply, by_id, fixed_routes, rounded
from planner.fairness.instance import Instance
from planner.fairness.program import FairProgram
from planner.fairness.thinned import ThinnedFlows
from planner.layers.layout import Layout
from planner.layers.options import LayerOptions, Scheme
from planner.layers.underlay import single_cuts
from planner.model.network import Network
from planner.optimisation.stop import Clock, Stop
from planner.routing import Graph


def lay_out_continuous(network: Network, lower: Network, options: LayerOptions) -> Layout:
    """Paths are generated in both layers together, until neither finds one."""
    scheme, cuts = options.scheme, single_cuts(lower)
    lower_states = cuts[:1] if scheme is Scheme.NOMINAL else cuts
    upper_states = cuts if scheme.moves_demands else cuts[:1]
    instance = Instance(lower.links, network.demands, options.budget, options.elastic)
    model = FairProgram(instance, scheme.fairness, upper_states, Clock(Stop()))
    program = model.program
    shape = len(upper_states), len(network.links)
    sizes = program.add_columns(np.zeros(shape)).reshape(shape)

    graph = Graph(lower)
    circuits = [
        PathFlows(
            program, graph, sizes[number % len(sizes)], model.supply(state), fixed_routes(graph)
        )
        for number, state in enumerate(lower_states)
    ]
    lower_paths = _seed_circuits(model, circuits, instance, scheme)

    alive = np.array([state.connected() for state in circuits], dtype=float)
    if not scheme.moves_demands:
        alive = alive.min(axis=0, keepdims=True)
    graph = Graph(network)
    flows = [
        PathFlows(program, graph, rates, Supply(size, share), fixed_routes(graph))
        for rates, size, share in zip(model.rates, sizes, alive, strict=True)
    ]
    cheapest = circuits[0].shortest(instance.lengths).values()
    lengths = np.repeat([instance.lengths[list(route)].sum() for route in cheapest], 2)
    for state in flows:
        state.add(state.shortest(lengths).items())

    shares, solution = model.decide(flows, [*flows, *lower_paths])
    moving = circuits if scheme.moves_links else circuits[:1]
    used = tuple(state.used(solution, instance.unit) for state in moving)
    bought = instance.purchase(lower, zip(lower_states, used, strict=False))
    return Layout(
        fibres=by_id(lower.links, bought),
        cost=rounded(float(instance.price @ bought)),
        shares=tuple(shares),
        circuits=used,
        gap=0.0,
    )


def _seed_circuits(
    model: FairProgram, circuits: Sequence[PathFlows], instance: Instance, scheme: Scheme
) -> Sequence[Paths]:
    if scheme is Scheme.RUL:
        # Circuits that stay put and die with their fibres are paths that can only be thinned.
        # Their pricing takes a dearer circuit too, if it fails at other times.
        return [ThinnedFlows(model.program, circuits, instance.lengths)]
    for state in circuits:
        state.release_broken_routes()
        state.add(state.shortest(instance.lengths).items())
    return circuits
