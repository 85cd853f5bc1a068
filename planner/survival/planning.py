"""Shared risks as the thinning planner takes them: a state for each, and tunnels to start from."""

from planner.errors import InfeasibleError, InputError
from planner.model.network import Demand, Network
from planner.model.risks import links_at_risk, nodes_at_risk
from planner.model.states import State, States
from planner.survival.candidates import sample_paths
from planner.survival.exposure import Exposure
from planner.survival.options import Goal
from planner.survival.problem import Problem
from planner.survival.solve import quick_set

Routes = list[tuple[str, ...]]


def survive_risks(
    network: Network, states: States, fade: float = 1.0, keep: float = 1.0
) -> tuple[States, dict[str, Routes]]:
    """`states` and one more per risk, and for each demand a survivable set of routes.

    In a risk's state all its links lose `fade`, and demands keep `keep`. A total loss excuses the
    demands whose own source or target it darkens.
    """
    taken = links_at_risk(network)
    if not taken:
        raise InputError(
            "the network names no risks to survive",
            remedy="give its links `risks` or `fibres`, or its nodes `risks` or `feeds`",
        )
    dark = nodes_at_risk(network) if fade == 1 else {}
    added = (
        State(
            name=risk,
            fade=dict.fromkeys(sorted(links, key=network.link_index.__getitem__), fade),
            keep=keep,
            shares={
                demand.id: 0.0
                for demand in network.demands
                if demand.source in dark.get(risk, ()) or demand.target in dark.get(risk, ())
            },
        )
        for risk, links in taken.items()
    )
    exposure, vital = Exposure(network), fade == 1 and keep > 0
    seeds = {d.id: _seeds(exposure, d, vital) for d in network.demands if d.volume}
    return states.replace(list=(*states.list, *added)), seeds


def _seeds(exposure: Exposure, demand: Demand, vital: bool) -> Routes:
    """A risk that no route avoids is an error if surviving is `vital`; a fade can be outbought."""
    problem = Problem(exposure, demand.source, demand.target, Goal())
    try:
        paths, fatal = sample_paths(problem)
        if fatal and vital:
            raise problem.fatal(fatal)
    except InfeasibleError as error:
        raise InfeasibleError(f"demand {demand.id!r} cannot be kept: {error}") from error
    return [problem.graph.link_ids(path.route) for path in quick_set(problem, paths) or paths[:1]]
