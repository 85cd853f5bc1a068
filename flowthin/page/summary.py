"""A plan in a few figures and sentences, for the top of its report."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from controller.replay import Replay
from controller.replay.results import Verdict as NoControlVerdict
from planner.evaluate import Verdict
from planner.model.plan import Plan
from planner.model.states import Polytope, State
from planner.optimisation.result import gap_between, saving
from planner.text import count

_MOST_LISTED = 8


class Figure(NamedTuple):
    label: str
    value: str
    note: str


def figures(plan: Plan, verdict: Verdict) -> list[Figure]:
    links = [link for link in plan.links if link.id not in plan.core_links]
    sites = len(plan.nodes) - bool(plan.core_links)
    capacity = sum(link.capacity for link in links)
    bought = sum(max(link.capacity - link.installed, 0) for link in plan.links if link.price)
    spare = sum(link.spare for link in plan.links)
    ways = "one way" if plan.directed else "each way"
    return [
        Figure("Cost", _number(plan.cost), _cost_note(plan)),
        Figure(
            "Promised, Mbit/s",
            _number(sum(plan.promises)),
            f"{count(len(plan.demands), 'demand')}, {ways}"
            + (f", at {plan.scale:.4g} × their volume" if plan.scale != 1 else ""),
        ),
        Figure(
            "Capacity, Mbit/s",
            _number(capacity),
            f"{count(len(links), 'link')}, {count(sites, 'site')}"
            + (f"; {_number(bought)} bought" if 0 < bought < capacity else ""),
        ),
        Figure("Tunnels", f"{len(plan.tunnels):,}", plan.formula),
        Figure(
            "Backups",
            f"{len(plan.backups):,}",
            f"{_number(spare)} Mbit/s of spare capacity" if plan.backups else "no cut is bridged",
        ),
        Figure(
            "Verification",
            "Proved" if verdict.ok else "Failed",
            "in every planned state" if verdict.ok else count(len(verdict.violations), "violation"),
        ),
    ]


def promises(plan: Plan) -> list[str]:
    """What demands keep in which states."""
    states = plan.states
    sentences = [
        f"Any {'one link' if tier.links == 1 else f'{tier.links} links at once'} may lose "
        f"{_percent(tier.fade)}: every demand keeps {_percent(tier.keep)}."
        for tier in states.tiers
    ]
    if states.polytope:
        sentences += _allowances(states.polytope)
    links = [link for link in plan.links if link.id not in plan.core_links]
    if sentences and (steady := sum(not link.fades for link in links)):
        sentences.append(f"That leaves out {count(steady, 'link')} that cannot fade.")
    if states.tiers and (own := sum(link.fades and link.fade is not None for link in links)):
        sentences.append(f"The depth is another for {count(own, 'link')} with a fade of its own.")
    sentences += _listed_states(states.list)
    if reached := [demand.reached for demand in plan.demands if demand.reached is not None]:
        least = _percent(math.floor(min(reached) * 1e6 + 1e-6) / 1e6)
        sentences.append(
            f"In the weather that it was fitted to, each demand is served {least} of the time "
            "or more."
        )
    return sentences or ["Every demand gets its promise while no link fades."]


def _listed_states(states: Sequence[State]) -> list[str]:
    """One by one if they are few or have names. A trace gives hundreds, which are summed up."""
    if len(states) <= _MOST_LISTED or all(state.name for state in states):
        return abridged([_one_state(state, number) for number, state in enumerate(states, 1)])
    links = count(max(len(state.fade) for state in states), "link")
    deepest = _percent(max(max(state.fade.values(), default=0) for state in states))
    keep = " to ".join(dict.fromkeys(_percent(end(s.keep for s in states)) for end in (min, max)))
    own = sum(bool(state.shares) for state in states)
    return [
        f"In {len(states):,} states, with up to {links} down by up to {deepest}, demands keep "
        + (f"{keep}; in {own:,} of them, some have a share of their own." if own else f"{keep}.")
    ]


def _one_state(state: State, number: int) -> str:
    deepest = _percent(max(state.fade.values(), default=0))
    others = f", except {len(state.shares)} with a share of their own" if state.shares else ""
    return (
        f"{state.name or f'State {number}'} ({count(len(state.fade), 'link')}, down by up to "
        f"{deepest}): demands keep {_percent(state.keep)}{others}."
    )


def findings(replay: Replay) -> list[str]:
    """What a replay's charts do not show."""
    sentences = [f"{replay.time_outside_plan}."]
    if any(outcome.estimated for outcome in replay.policies.values()):
        sentences.append(
            "Refinement and rerouting were solved for only some states, so they reach at least "
            "these figures; one that shows no gain over thinning so far is left out. "
            "flowthin replay --samples solves more."
        )
    if "trace" in replay.worst_case:
        instead = "A network without control, sized for the worst of this trace,"
        if (worst := replay.worst_case["trace"]) is None:
            sentences.append(f"{instead} could not be built.")
        elif worst.cost or replay.cost:
            costs = f"{_number(worst.cost)}; this plan costs {_number(replay.cost)}"
            sentences.append(f"{instead} would cost {costs}.")
        else:
            scales = f"{worst.scale:.3g} × the volumes; this plan promises {replay.scale:.3g} ×"
            sentences.append(f"{instead} could promise {scales}.")
    if replay.verdict:
        sentences.append(_verdict(replay.verdict))
    return [*sentences, *replay.warnings, *(f"Note: {note}" for note in replay.notes)]


def _verdict(found: NoControlVerdict) -> str:
    opening = "To be as available on this trace, a network without control"
    opening += ", whose search was cut short," * found.hurried
    if found.no_control is None:
        return f"{opening} was not found."
    static, gain = found.no_control, saving(found.plan, found.no_control, found.buys)
    amount = f"{gain:.1%}" if gain >= 0.0005 else "nothing here"
    if found.buys:
        return f"{opening} would cost {_number(static)}: thinning saves {amount}."
    return f"{opening} could promise {static:.3g} × the volumes: thinning gains {amount}."


def abridged(sentences: list[str]) -> list[str]:
    rest = len(sentences) - _MOST_LISTED
    return [*sentences[:_MOST_LISTED], f"And {rest:,} more."] if rest > 1 else sentences


def _allowances(polytope: Polytope) -> Iterator[str]:
    types = zip(polytope.counts, polytope.availability, polytope.reduction, strict=True)
    for most, availability, reduction in types:
        if most and availability < 1:
            price = f"each takes {_percent(reduction)} off" if reduction else "nothing comes off"
            yield (
                f"Up to {count(most, 'link')} may lose {_percent(1 - availability)}, besides "
                f"those of other types: {price} what demands keep."
            )


def _cost_note(plan: Plan) -> str:
    if not plan.cost:
        return "nothing is bought"
    if not plan.lower_bound:
        return "no lower bound is known"
    gap = gap_between(plan.cost, plan.lower_bound)
    if gap < 1e-6:
        return "at its lower bound"
    if plan.backups:
        return f"without backups, at least {_number(plan.lower_bound)}"
    return f"gap {gap:.2%} to its bound"


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _percent(share: float) -> str:
    return f"{round(100 * share, 4):g}%"
