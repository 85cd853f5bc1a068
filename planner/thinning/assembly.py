"""From a design, which is arrays, to the plan that users read and store."""

from collections.abc import Iterable, Iterator
from typing import Any

from planner.model.formula import AnyFormula
from planner.model.network import Demand, Link, Network
from planner.model.plan import Plan, PlannedDemand, PlannedLink, Term, Tunnel
from planner.thinning.design import Design, Tunnels
from planner.thinning.polynomials import factors
from planner.thinning.problem import Problem


def assemble_plan(
    problem: Problem,
    formula: AnyFormula,
    design: Design[Any],
    tunnels: Iterable[Tunnel],
    bound: float,
) -> Plan:
    network = problem.network
    tunnels = tuple(tunnels)
    used = {link for tunnel in tunnels for link in tunnel.links}
    used |= {link for tunnel in tunnels for term in tunnel.terms for link in term.links}
    links = [
        _link(problem, design, number)
        if link.id in used or link.build_cost is None
        else _unbuilt(link)
        for number, link in enumerate(network.links)
    ]
    cost = design.cost + sum(link.build_cost or 0.0 for link in links if link.is_built)
    least = rounded(design.scales.min())
    raised = {
        demand.id: rounded(scale)
        for demand, scale in zip(problem.demands, design.scales, strict=True)
        if scale > least * (1 + 1e-7)
    }
    demands = [
        PlannedDemand(**d.field_values(Demand), scale=raised.get(d.id)) for d in network.demands
    ]
    return Plan(
        **network.field_values(Network) | {"links": links, "demands": demands},
        cost=rounded(cost),
        lower_bound=rounded(min(bound, design.cost)) if problem.buys else 0.0,
        scale=least,
        formula=str(formula),
        states=problem.states,
        tunnels=tunnels,
    )


def _link(problem: Problem, design: Design[Any], number: int) -> PlannedLink:
    link, capacity = problem.network.links[number], design.capacity[number]
    fields = link.field_values(Link)
    if capacity > link.capacity:
        fields |= link.resized(rounded(capacity)) | {"bought": design.bought[number]}
    if problem.rules.max_capacity and link.price is not None:  # so that backups heed it too
        fields["max_capacity"] = link.ceiling(problem.rules.max_capacity)
    return PlannedLink(**fields, installed=link.capacity)


def _unbuilt(link: Link) -> PlannedLink:
    absent = {"capacity": 0.0, "capacity_back": None, "sector": None}
    return PlannedLink(**link.field_values(Link) | absent)


def tunnels_with_terms(problem: Problem, design: Design[Tunnels]) -> Iterator[Tunnel]:
    ids = [link.id for link in problem.network.links]
    tunnels, shed = design.tunnels, design.tunnels.shed.tocsr()
    shed.sort_indices()
    read = factors(shed.indices, len(ids)).T.tolist()
    for number, (demand, route) in enumerate(tunnels.paths):
        volume, nominal = problem.volume[demand], tunnels.nominal[number]
        cells = slice(*shed.indptr[number : number + 2])
        terms = {
            tuple(ids[link] for link in links if link >= 0): -share * volume
            for links, share in zip(read[cells], shed.data[cells], strict=True)
            if share
        }
        yield Tunnel(
            id=f"T{number + 1}",
            demand=problem.demands[demand].id,
            links=problem.graph.link_ids(route),
            nominal=rounded(nominal * volume),
            base=rounded(nominal * volume + terms.pop((), 0.0)),
            terms=tuple(Term(links=links, coefficient=rounded(c)) for links, c in terms.items()),
        )


def rounded(value: float) -> float:
    return float(f"{value:.10g}") + 0.0
