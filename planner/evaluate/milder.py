"""Weather that is milder than a planned state, and in which a polynomial formula still fails.

Such a formula is proved in the planned states only. A link may rely on the fade of a neighbour to
thin its tunnels, and is then overloaded when it fades alone.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from planner.evaluate.coverage import Coverage
from planner.evaluate.fades import state_violations
from planner.evaluate.traffic import Traffic
from planner.evaluate.verdict import Violation
from planner.model.plan import Plan
from planner.model.states import State

_MOST_STATES_HALVED = 200


def milder_breach(traffic: Traffic) -> Violation | None:
    """A fault in one of the likeliest states. Where terms only shed, trying those is enough."""
    plan = traffic.plan
    if not (candidates := list(_candidates(plan))):
        return None
    fades = np.array([traffic.per_link(traffic.numbered(fade)) for fade in candidates])
    covered, promised = Coverage(plan).promised(fades)
    kept = promised / np.maximum(plan.promises, 1e-300)
    for number in np.flatnonzero(covered).tolist():
        shares = dict(zip(plan.demand_index, kept[number].tolist(), strict=True))
        state = State.model_construct(fade=candidates[number], shares=shares)
        if breach := next(state_violations(traffic, state), None):
            return breach
    return None


def _candidates(plan: Plan) -> Iterator[dict[str, float]]:
    """Each link alone at its deepest planned fade, and listed states at half their depth."""
    states = plan.states
    tiers = [tier for tier in states.tiers if tier.links <= len(plan.fading_links)]
    anywhere = [0.0]
    if polytope := states.polytope:
        types = zip(polytope.counts, polytope.availability, strict=True)
        anywhere += [1 - availability for count, availability in types if count]
    deepest = {
        link.id: max([max(anywhere) * link.fades, *(link.depth(tier.fade) for tier in tiers)])
        for link in plan.links
    }
    for state in states.list:
        for link, fade in state.fade.items():
            deepest[link] = max(deepest[link], fade)
    yield from ({link: fade} for link, fade in deepest.items() if fade)
    for state in islice(states.list, _MOST_STATES_HALVED):
        yield {link: fade / 2 for link, fade in state.fade.items()}
