"""The proof of a bottleneck plan.

No link is overloaded in any state, planned or not, if at every share of its capacity

    Σ over its tunnels of cap(share) ≤ share × capacity.

Both sides are straight between the shares at which a cap bends, so only those are tried. If no cap
falls as its share rises, a promise that is kept in a state is kept in every milder one as well.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from planner.arrays import Floats, Ints
from planner.evaluate.families import Family
from planner.evaluate.greatest_loss import find_loss
from planner.evaluate.statements import formula_violation
from planner.evaluate.traffic import Traffic, members
from planner.evaluate.verdict import Violation, allowance, describe_state
from planner.model.network import Demand
from planner.model.plan import Plan
from planner.model.states import State

_FADES_AT_ONCE = 5_000_000


class CappedTraffic(Traffic):
    """A plan whose tunnels each run at the least of their caps."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.lines = [
            {plan.link_index[link]: np.array(tunnel.cap_line(link)).T for link in tunnel.links}
            for tunnel in plan.tunnels
        ]
        """By tunnel and link: the shares at which the cap bends, and its rates there."""
        self._crossing = defaultdict(list)
        for tunnel, lines in enumerate(self.lines):
            for link in lines:
                self._crossing[link].append(tunnel)

    def cap(self, tunnel: int, link: int, shares: Floats) -> Floats:
        """The most that `link` lets `tunnel` send. A link that it does not cross sets no limit."""
        if (line := self.lines[tunnel].get(link)) is None:
            return np.full(len(shares), self.nominal[tunnel])
        caps: Floats = np.minimum(np.interp(shares, *line), self.nominal[tunnel])
        return caps

    def links_read(self, tunnel: int) -> Iterable[int]:
        return self.lines[tunnel]

    def rates(self, fades: Mapping[int, float]) -> Floats:
        rates: Floats = self.nominal.astype(float)
        for link, fade in fades.items():
            for tunnel in self._crossing[link]:
                rates[tunnel] = min(rates[tunnel], np.interp(1 - fade, *self.lines[tunnel][link]))
        return rates


def cap_violations(plan: Plan) -> Iterator[Violation]:
    for tunnel in plan.tunnels:
        for link in tunnel.caps:
            for (low, more), (high, less) in pairwise(tunnel.cap_line(link)):
                if more > less + allowance(tunnel.nominal) / 10:
                    yield formula_violation(
                        tunnel,
                        f"has a cap on {link!r} that falls from {more:.8g} to {less:.8g} Mbit/s "
                        f"as the link recovers from {low * 100:.4g}% to {high * 100:.4g}%",
                    )


def link_violations(traffic: CappedTraffic) -> Iterator[Violation]:
    """A link that fades alone carries just the sum of its caps, so that state shows the fault."""
    for channel, capacity in enumerate(traffic.capacity.tolist()):
        link = channel // traffic.directions
        if not (tunnels := members(traffic.usage, channel)):
            continue
        shares = np.unique(np.concatenate([traffic.lines[tunnel][link][0] for tunnel in tunnels]))
        load = np.sum([traffic.cap(tunnel, link, shares) for tunnel in tunnels], axis=0)
        worst = int(np.argmax(load - shares * capacity))
        if load[worst] > shares[worst] * capacity + allowance(capacity):
            depth = round(1 - float(shares[worst]), 12)
            fade = {traffic.plan.links[link].id: depth} if depth else {}
            yield traffic.overload(channel, load[worst], describe_state(fade), fade)


def family_violations(traffic: CappedTraffic, family: Family) -> Iterator[Violation]:
    """For each demand that some state of `family` leaves short, one such state."""
    plan, (fades, keep) = traffic.plan, family.profiles
    depths, levels = np.unique(fades, return_inverse=True)
    levels = levels.reshape(fades.shape)
    for demand, promise in enumerate(plan.promises):
        tunnels = members(traffic.service, demand)
        crossed = {link for tunnel in tunnels for link in traffic.lines[tunnel]}
        links = sorted(link for link in crossed if link in family.scales)
        nominal = traffic.nominal[tunnels]
        left = {link: 1 - depths * family.scales[link] for link in links}
        caps = [[traffic.cap(tunnel, link, left[link]) for link in links] for tunnel in tunnels]
        table = np.reshape(caps, (len(tunnels), len(links), len(depths))).T
        search = _short_together if plan.demands[demand].split else _all_short
        if found := search(
            table, nominal, levels, promise * keep - allowance(promise), family.name
        ):
            profile, chosen = found
            state = _completed([links[at] for at in chosen], fades[profile], family)
            fade = {plan.links[link].id: depth for link, depth in sorted(state.items())}
            rate = float(_usable(plan.demands[demand], traffic.rates(state)[tunnels]))
            promised = promise * keep[profile]
            yield traffic.shortfall(demand, rate, promised, describe_state(fade), fade)


def _short_together(
    caps: Floats, nominal: Floats, levels: Ints, due: Floats, place: str
) -> tuple[int, list[int]] | None:
    """A profile, and links for its fades, under which the tunnels add up to less than is `due`."""
    return find_loss(nominal - caps, levels, nominal.sum() - due, place)


def _all_short(
    caps: Floats, nominal: Floats, levels: Ints, due: Floats, place: str
) -> tuple[int, list[int]] | None:
    """The same for a single flow, which is short only once every tunnel is: count those lost."""
    for rate in np.unique(due[due > 0]).tolist():
        profiles, fit = np.flatnonzero(due == rate), nominal >= rate
        all_but_one = np.full(len(profiles), fit.sum() - 1.0)
        lost = (caps[..., fit] < rate).astype(float)
        if found := find_loss(lost, levels[profiles], all_but_one, place):
            return int(profiles[found[0]]), found[1]
    return None


def _usable(demand: Demand, rates: Floats) -> Floats:
    """What a demand gets from the `rates` of its tunnels, which lie along the first axis."""
    usable: Floats = rates.sum(axis=0) if demand.split else rates.max(axis=0, initial=0.0)
    return usable


def _completed(chosen: list[int], fades: Floats, family: Family) -> dict[int, float]:
    """The deepest of `fades` on the links `chosen`, and the rest on any others."""
    placed = zip(family.with_bystanders(chosen), fades.tolist(), strict=False)
    return family.real({link: fade for link, fade in placed if fade})


def listed_violations(traffic: CappedTraffic, listed: Sequence[State]) -> Iterator[Violation]:
    """For each demand, the state that leaves it shortest among those that are tried together."""
    size = _FADES_AT_ONCE // max(len(traffic.plan.links), len(traffic.plan.demands))
    for start in range(0, len(listed), size):
        yield from _shortfalls(traffic, listed[start : start + size])


def _shortfalls(traffic: CappedTraffic, states: Sequence[State]) -> Iterator[Violation]:
    plan = traffic.plan
    shares = np.ones((len(plan.links), len(states)))
    kept = np.tile([state.keep for state in states], (len(plan.demands), 1))
    for column, state in enumerate(states):
        shares[[plan.link_index[link] for link in state.fade], column] -= [*state.fade.values()]
        kept[[plan.demand_index[name] for name in state.shares], column] = [*state.shares.values()]
    for demand, promise in enumerate(plan.promises):
        least = [
            np.min([traffic.cap(tunnel, e, shares[e]) for e in traffic.lines[tunnel]], axis=0)
            for tunnel in members(traffic.service, demand)
        ]
        rates = _usable(plan.demands[demand], np.reshape(least, (-1, len(states))))
        promised = promise * kept[demand]
        worst = int(np.argmax(promised - rates))
        if rates[worst] < promised[worst] - allowance(promise):
            fade, name = states[worst].fade, states[worst].name
            when = describe_state(fade, name)
            yield traffic.shortfall(demand, rates[worst], promised[worst], when, fade)
