"""The proof that no sector needs more air time than there is.

A link carries at most the sum of its tunnels' caps, whatever the other links do. That gives a
bound which depends on the sector's own links alone. Only where it is too high are states replayed.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.evaluate.families import Family
from planner.evaluate.traffic import Traffic, members
from planner.evaluate.verdict import TOLERANCE, Violation, describe_state
from planner.model.channels import AirTime
from planner.model.states import State

MAX_STATES = 200_000
"""Those of one family that are replayed for one sector."""


def family_violations(traffic: Traffic, family: Family) -> Iterator[Violation]:
    """For each sector that some state of `family` overfills, one such state."""
    for air in traffic.limits.sectors:
        if _family_bound(traffic, air, family) <= 1 + TOLERANCE:
            continue
        tunnels = {tunnel for channel in air.channels for tunnel in members(traffic.usage, channel)}
        read = dict.fromkeys(traffic.limits.link[air.channels].tolist())
        read |= dict.fromkeys(link for t in sorted(tunnels) for link in traffic.links_read(t))
        states = family.states([link for link in read if link in family.scales])
        if found := next(_replayed(traffic, air, islice(states, MAX_STATES)), None):
            yield found
        elif next(states, None) is not None:
            raise InputError(
                f"it holds too many states to prove the air time of sector {air.sector!r}",
                place=family.name,
                remedy="let fewer links fade at once, or use the bottleneck formula",
            )


def listed_violations(traffic: Traffic, listed: Sequence[State]) -> Iterator[Violation]:
    for air in traffic.limits.sectors:
        names = [traffic.plan.links[link].id for link in traffic.limits.link[air.channels]]
        fades = np.array([[state.fade.get(name, 0.0) for state in listed] for name in names])
        doubtful = np.flatnonzero(_most_time(traffic, air, fades).sum(axis=0) > 1 + TOLERANCE)
        yield from islice(
            _replayed(traffic, air, (traffic.numbered(listed[n].fade) for n in doubtful.tolist())),
            1,
        )


def _most_time(traffic: Traffic, air: AirTime, fades: Floats) -> Floats:
    """Channel × case: the most air time that each channel can take with the fade of that case."""
    most = np.zeros(fades.shape)
    for row, (channel, rate) in enumerate(zip(air.channels, air.rates, strict=True)):
        link, shares = traffic.limits.link[channel], 1 - fades[row]
        load = sum(traffic.cap(t, link, shares) for t in members(traffic.usage, channel))
        np.divide(load, shares * rate, out=most[row], where=shares > 0)
    return most


def _family_bound(traffic: Traffic, air: AirTime, family: Family) -> float:
    """Each fade of the family goes to the link on which it takes most time, or to none."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    links = traffic.limits.link[air.channels].tolist()
    depths = np.repeat(family.fades[1:], np.minimum(family.counts[1:], len(links)))
    scales = [family.scales.get(link, 0.0) for link in links]
    time = _most_time(traffic, air, np.outer(scales, np.append(0.0, depths)))
    more = (time[:, 1:] - time[:, :1]).clip(min=0.0)
    return float(time[:, 0].sum() + more[linear_sum_assignment(more, maximize=True)].sum())


def _replayed(
    traffic: Traffic, air: AirTime, states: Iterable[dict[int, float]]
) -> Iterator[Violation]:
    for fades in states:
        fade = {traffic.plan.links[link].id: depth for link, depth in sorted(fades.items())}
        loads = traffic.usage @ traffic.rates(fades)
        yield from traffic.overfilled(loads, describe_state(fade), fade, among=[air])
