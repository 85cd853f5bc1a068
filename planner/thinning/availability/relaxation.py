"""A bound for a search that is cut short: the same weather, with links that fade one at a time.

Rates never rise with a fade, so a plan that serves a state also serves each of its fades alone.
The multiroute formulation solves that case quickly, however large the network is.
"""

import math
from contextlib import suppress

from planner.errors import InfeasibleError
from planner.model.states import States
from planner.optimisation.stop import Clock
from planner.thinning.availability.outages import Outages
from planner.thinning.design import Tunnels
from planner.thinning.formulation_choice import formulate, suits_multiroute
from planner.thinning.incumbent import Incumbent
from planner.thinning.planning import DEFAULT_FORMULA
from planner.thinning.problem import Problem

_ANY_FADE = 0.5
"""Every link is given a depth of its own, which overrules this."""


def single_fade_bound(outages: Outages, clock: Clock) -> float:
    """On every plan that gives up only what `outages` do. On a small network it says nothing."""
    problem, weather = outages.generation.master.problem, outages.weather
    deepest = weather.states[~outages.down.any(axis=0)].max(axis=0, initial=0)
    shares = weather.levels.share_before_rounding[range(len(deepest)), deepest]
    links = [
        link.replace(fade=1 - share) if link.fades else link
        for link, share in zip(problem.network.links, shares.tolist(), strict=True)
    ]
    states = States.uniform(_ANY_FADE, [weather.keep] * any(link.fades for link in links))
    relaxed = Problem(problem.network.replace(links=links), states, problem.rules)
    if not suits_multiroute(relaxed):
        return 0.0 if problem.buys else math.inf
    incumbent = Incumbent[Tunnels](relaxed, clock, lambda _: None, patient=False)
    with suppress(InfeasibleError):
        formulate(relaxed, DEFAULT_FORMULA, [], incumbent).optimise("paths", new_paths=True)
    return incumbent.bound
