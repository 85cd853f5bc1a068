"""Total fades on a network that has bridges. A dead bridge costs only the demands behind it."""

from collections import defaultdict

import numpy as np

from planner.arrays import Bools
from planner.model.network import Network
from planner.model.states import States
from planner.routing import Graph
from planner.thinning.reduction import bridges_crossed
from planner.uncertainty_set import UncertaintySet, list_states

MOST_STATES = 5000


def excuse_cut_off(graph: Graph, usable: Bools, states: States) -> tuple[States, Bools]:
    """`states`, with nothing promised across a bridge that a tier kills; and those bridges.

    Only a list can say that, so such tiers become lists. They stay as they are, and are refused
    later, if the list would be too long, or if a bridge cuts off every demand.
    """
    network, excused = graph.network, np.zeros(len(usable), dtype=bool)
    total = [t for t in states.tiers if t.keep and any(e.depth(t.fade) == 1 for e in network.links)]
    if not total:
        return states, excused
    behind = _behind_bridges(graph, usable)
    dying = [e for e in behind if any(network.link(e).depth(tier.fade) == 1 for tier in total)]
    wanted = sum(demand.volume > 0 for demand in network.demands)
    if not dying or any(len(behind[link]) == wanted for link in dying):
        return states, excused
    if _count(network, States(tiers=tuple(total))) > MOST_STATES:
        return states, excused
    listed = []
    for state in list_states(network, States(tiers=tuple(total)), MOST_STATES):
        lost = (d for link, fade in state.fade.items() if fade == 1 for d in behind.get(link, ()))
        listed.append(state.replace(shares=dict.fromkeys(lost, 0.0)))
    excused[[network.link_index[link] for link in dying]] = True
    others = [tier for tier in states.tiers if tier not in total]
    return states.replace(tiers=others, list=[*states.list, *listed]), excused


def _behind_bridges(graph: Graph, usable: Bools) -> dict[str, list[str]]:
    """The ids of the demands that must cross each bridge, by its id."""
    network, behind = graph.network, defaultdict(list)
    for demand, links in zip(
        network.demands, bridges_crossed(graph, usable, graph.ends), strict=True
    ):
        for link in links if demand.volume else ():
            behind[network.links[link].id].append(demand.id)
    return behind


def _count(network: Network, states: States) -> int:
    uncertainty = UncertaintySet(network, states, ())
    return uncertainty.size(uncertainty.profiles)
