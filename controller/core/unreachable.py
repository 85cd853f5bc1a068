"""Making up for switches that cannot be reached: their lanes keep their rates, so others yield."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from controller.core.air_time import Sectors
from controller.core.guard import ROUNDING, guard, load_of
from controller.core.rollout import Rollout
from controller.core.swap import Swap
from planner.arrays import Bools, Floats

_NAMED_ARCS = 3


@dataclass
class Relief:
    ceilings: dict[Rollout, Floats]
    """The rates to aim for."""
    thinned: dict[Rollout, Bools] = field(default_factory=dict)
    """The lanes that yield."""
    explanations: dict[str, str] = field(default_factory=dict)
    """By switch, what its lanes cost the others, for people."""


def relieve(
    ceilings: dict[Rollout, Floats],
    unreachable: Collection[str],
    shaped: Mapping[Rollout, Bools],
    swap: Swap | None,
) -> Relief:
    """Lower `ceilings` so that they fit beside the most that `unreachable` switches may send.

    Arcs that agents have `shaped` need no help. Of two plans, the first has the first choice.
    """
    relief = Relief(dict(ceilings))
    stuck = {rollout: rollout.lanes_from(unreachable) for rollout in ceilings}
    held = {rollout: rollout.possible_load(stuck[rollout]) for rollout in ceilings}
    granted: dict[Rollout, Floats] = {}

    def on_arcs_of(rollout: Rollout, loads: Mapping[Rollout, Floats]) -> Floats:
        parts = (swap.on_arcs_of(rollout, r, load) if swap else load for r, load in loads.items())
        return sum(parts, np.zeros(len(rollout.capacity)))

    overloaded, crowded = {}, {}
    for rollout, ceiling in ceilings.items():
        usage, is_watched = rollout.repair_points.possible_usage, ~shaped[rollout]
        is_watched[list(rollout.allocation.routing.down)] = False
        capacity = swap.capacity_of(rollout) if swap else rollout.capacity
        own = on_arcs_of(rollout, held) * is_watched
        sectors = Sectors(rollout.lanes.arcs, rollout.monitor.share, own)
        overloaded[rollout] = (own > capacity * (1 + ROUNDING)) | sectors.overfilled()
        before = on_arcs_of(rollout, granted)
        free = np.where(own > 0, np.maximum(capacity - own - before, 0.0), np.inf)
        wanted, fits = np.where(stuck[rollout], 0.0, ceiling), sectors.beside(before).fits
        rates, load = guard(usage, wanted, free, fits), load_of(usage, wanted)
        crowded[rollout] = (load > free + ROUNDING * capacity) | (fits(load) < 1)
        granted[rollout] = load_of(usage, rates)
        relief.ceilings[rollout] = np.where(stuck[rollout], ceiling, rates)
        relief.thinned[rollout] = rates < wanted * (1 - 2 * ROUNDING)
    if any(arcs.any() for arcs in (*overloaded.values(), *crowded.values())):
        relief.explanations = {node: _explain(node, overloaded, crowded) for node in unreachable}
    return relief


def _explain(
    node: str, overloaded: Mapping[Rollout, Bools], crowded: Mapping[Rollout, Bools]
) -> str:
    def names(arcs: Mapping[Rollout, Bools]) -> set[tuple[str, str]]:
        return {r.lanes.arc_names[arc] for r in arcs for arc in np.flatnonzero(arcs[r])}

    reached = set()
    for rollout in overloaded:
        loaded = rollout.possible_load(rollout.lanes_from([node])) > 0
        if (channels := rollout.lanes.arcs).sectors:
            loaded |= (channels.members @ loaded) @ channels.members > 0
        reached |= names({rollout: loaded})
    beyond_help = reached & names(overloaded)
    relieved = reached & names(crowded) - beyond_help
    findings = {
        "its tunnels may overload {}, which thinning the others cannot prevent": beyond_help,
        "other tunnels are thinned to make up for it on {}": relieved,
    }
    return "; ".join(text.format(_listed(arcs)) for text, arcs in findings.items() if arcs)


def _listed(arcs: Collection[tuple[str, str]]) -> str:
    named = ", ".join(f"{link} from {sender}" for link, sender in sorted(arcs)[:_NAMED_ARCS])
    return named + (f" and {len(arcs) - _NAMED_ARCS} more" if len(arcs) > _NAMED_ARCS else "")
