"""Scenarios that nobody has to write: from a plan's own states, or from a trace."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from controller.replay.states import TraceStates
from planner.arrays import Floats
from planner.errors import InputError
from planner.model.backups import Detours
from planner.model.plan import Plan
from planner.weather.trace import Trace
from testbed.scenario import MOST_EVENTS, MOST_SECONDS, STEP_SECONDS, Action, Event, Scenario

MOST_WORST_STEPS = 100
_MOST_LISTED_STATES = 3
_UNPLANNED_FADE = 0.5
_USUAL_TRACE_SECONDS = 60
_SHORTEST_STEP = 0.5

Fades = Mapping[str, float]


def planned_storm(plan: Plan) -> Scenario:
    """Clear sky, each kind of planned state where it thins most, and a cut if one is covered."""
    by_thinning = _most_thinning_first(plan)
    links = [link for link in by_thinning if plan.link(link).fades]
    states = list(_planned_states(plan, links)) or [
        ("", {(links or by_thinning)[0]: _UNPLANNED_FADE})
    ]
    changes: list[list[Event]] = []
    before: Fades = {}
    for note, fades in [*states, ("All links whole again", {})]:
        # In the order of a title: what fades, and then what clears.
        after = {**fades, **{link: 0.0 for link in before if link not in fades}}
        changed = [link for link in after if after[link] != before.get(link)]
        changes.append([Event(at=0, link=link, fade=after[link], note=note) for link in changed])
        before = fades
    detours = Detours(plan)
    for link in busiest_links(plan):
        if detours.crossing(link) and not detours.felt({link}):
            changes.append([Event(at=0, link=link, action=Action.CUT)])
            break
    steps = enumerate(filter(None, changes), 1)
    return Scenario(
        events=tuple(event.replace(at=k * STEP_SECONDS) for k, events in steps for event in events)
    )


def traced_storm(trace: Trace, speed: float | None = None) -> Scenario:
    """`trace`, at `speed` times its own pace or else in a minute.

    Steps that fall into the same half second are merged, and each link takes its lowest level.
    """
    length = float(trace.seconds.sum())
    speed = max(1.0, length / _USUAL_TRACE_SECONDS) if speed is None else speed
    if not (speed > 0 and _SHORTEST_STEP <= length / speed <= MOST_SECONDS):
        raise InputError(
            f"the trace's {length:,.0f} s cannot be played at {speed:g} times their pace",
            place="`speed=`",
            remedy="let the result lie between half a second and a day",
        )
    starts = (np.cumsum(trace.seconds) - trace.seconds) / speed
    slots, firsts = np.unique(starts // _SHORTEST_STEP, return_index=True)
    shares = np.minimum.reduceat(np.minimum(trace.share, 1), firsts).astype(float).round(6)
    events = _changes(trace, firsts.tolist(), shares, slots.astype(float) * _SHORTEST_STEP)
    duration = max(length / speed, (slots[-1] + 1) * _SHORTEST_STEP)
    return Scenario(events=events, duration=duration)


def worst_planned_storm(plan: Plan, trace: Trace, worst: int) -> Scenario:
    """The steps inside the plan that thin most, `worst` of them, each held until it is measured.

    A step that is milder on every link than one already chosen is passed over.
    """
    if not 1 <= worst <= MOST_WORST_STEPS:
        raise InputError(f"it runs from 1 to {MOST_WORST_STEPS}", place="`worst=`")
    states = TraceStates(plan.replace(backups=()), trace)  # a fade is played, never a cut
    thinned = np.zeros(len(states))
    for batch, allocation in states.allocations():
        shed = (states.allocator.lanes.nominal - allocation.rates).sum(axis=1)
        depth = 1 + shed + allocation.fades.mean(axis=1)
        thinned[batch] = depth * states.allocator.promise(allocation).inside_plan
    shares: Floats = np.minimum(states.shares, 1).astype(float).round(7)
    chosen: list[int] = []
    while len(chosen) < worst and thinned.any():
        chosen.append(int(thinned.argmax()))
        thinned[(shares >= shares[chosen[-1]]).all(axis=1)] = 0.0
    if not chosen:
        raise InputError("no step of the trace lies inside the plan", remedy="play it whole")
    steps = sorted(int(np.argmax(states.of_step == state)) for state in chosen)
    times = np.arange(len(steps), dtype=float) * STEP_SECONDS
    events = _changes(trace, steps, shares[states.of_step[steps]], times)
    return Scenario(events=events, duration=STEP_SECONDS * len(steps))


def _changes(
    trace: Trace, steps: Sequence[int], shares: Floats, times: Floats
) -> tuple[Event, ...]:
    """The events that give the links each row of `shares` in turn, named after `steps`."""
    rows, links = np.nonzero(np.diff(shares, axis=0, prepend=1.0))
    if len(rows) > MOST_EVENTS:
        raise InputError(
            f"this makes {len(rows):,} changes, and a scenario holds {MOST_EVENTS:,}",
            remedy="raise `speed=`, or play a shorter stretch",
        )
    return tuple(
        Event(
            at=times[row],
            link=trace.links[link],
            fade=1 - shares[row, link],
            note=trace.label(steps[row]),
        )
        for row, link in zip(rows.tolist(), links.tolist(), strict=True)
    )


def busiest_links(plan: Plan) -> list[str]:
    """All links, from the most nominal rate to the least."""
    load: defaultdict[str, float] = defaultdict(float)
    for tunnel in plan.tunnels:
        for link in tunnel.links:
            load[link] += tunnel.nominal
    return sorted(plan.link_index, key=lambda link: -load[link])


def _most_thinning_first(plan: Plan) -> list[str]:
    shed: defaultdict[str, float] = defaultdict(float)
    for term in (term for tunnel in plan.tunnels for term in tunnel.terms if not term.links[1:]):
        shed[term.links[0]] += max(0.0, -term.coefficient)
    for tunnel in plan.tunnels if plan.is_bottleneck else ():
        for link in tunnel.links:
            shed[link] += tunnel.nominal - float(np.mean([c for _, c in tunnel.cap_line(link)]))
    return sorted(busiest_links(plan), key=lambda link: -shed[link])


def _planned_states(plan: Plan, links: list[str]) -> Iterator[tuple[str, Fades]]:
    for tier in plan.states.tiers:
        yield "", {link: plan.link(link).depth(tier.fade) for link in links[: tier.links]}
    if polytope := plan.states.polytope:
        kinds = sorted(zip(polytope.availability[1:], polytope.counts[1:], strict=True))
        fades = [1 - left for left, count in kinds for _ in range(min(count, len(links)))]
        yield "", dict(zip(links, fades, strict=False))
    deepest_first = sorted(plan.states.list, key=lambda state: -sum(state.fade.values()))
    for state in deepest_first[:_MOST_LISTED_STATES]:
        yield state.name, state.fade
