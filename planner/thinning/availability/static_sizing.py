"""No control for an availability: how deep a fade each link is sized for.

Rates are never thinned, so a demand is down whenever a link of its route fades below the level for
which it was sized. Links are sized for less, greedily, where that saves most for the downtime.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planner.activity import doing
from planner.arrays import Bools, Floats, Ints
from planner.optimisation.stop import Clock
from planner.thinning.availability.outages import deepest_first
from planner.thinning.availability.targets import ROUNDING, Allowance
from planner.thinning.availability.weather import Weather
from planner.thinning.bottleneck.columns import Routing
from planner.thinning.bottleneck.levels import Depths
from planner.thinning.bottleneck.repair import equip
from planner.thinning.bottleneck.solve import cheapest_paths, unthinned
from planner.thinning.design import Design
from planner.thinning.no_control import flat, size_links
from planner.thinning.problem import Problem
from planner.thinning.purchase import fitting_share, scale_penalty

_BATCHES = 16
"""Each pass takes one in so many of the moves that are open, and then weighs the rest anew."""
_REROUTINGS = 2


class Static(NamedTuple):
    """A design without control, and how it fares in the weather."""

    design: Design[Routing]
    down: Bools
    """Allowance × state."""
    overspent: float
    """The downtime beyond all allowances."""
    hurried: bool = False
    """Whether the search for it was cut short."""

    @property
    def routing(self) -> Routing:
        """For one multiple of each volume."""
        return _per_volume(self.design)


class Sizing:
    """For the fixed routes of `routing`. It starts from links that are sized for every fade."""

    def __init__(
        self, problem: Problem, weather: Weather, allowances: Sequence[Allowance], routing: Routing
    ) -> None:
        self._problem, self._weather = problem, weather
        self._load, self._uses = _load_and_use(problem, allowances, routing)
        self.depths: Depths = weather.levels.deepest.copy()
        if problem.budget:  # what a link costs depends on the scale that the budget affords
            needed = self._load / weather.levels.shares_at(self.depths)
            self._load *= fitting_share(problem, needed, 0.0) or 1.0
        self.down: Bools = _down(weather, self._uses, self.depths)
        self._spent: Floats = np.array([weather.time[down].sum() for down in self.down])

    def spend(self, downtimes: Floats) -> None:
        """Go on until no link can be sized for less within the allowances' `downtimes`."""
        left = np.maximum(downtimes - self._spent, 0.0) + ROUNDING
        moves = list(self._moves(float(downtimes.max())))
        while scored := [
            (saving / (float((more / (downtimes[users] + ROUNDING)).sum()) + ROUNDING), n)
            for n, (link, depth, users, states) in enumerate(moves)
            if (saving := self._saving(link, depth)) > 0
            and ((more := self._more(users, states)) <= left[users]).all()
        ]:
            changed = set()
            for _, n in sorted(scored, reverse=True)[: 1 + len(scored) // _BATCHES]:
                link, depth, users, states = moves[n]
                if (
                    link not in changed
                    and ((more := self._more(users, states)) <= left[users]).all()
                ):
                    changed.add(link)
                    self.depths[link], self.down[np.ix_(users, states)] = depth, True
                    left[users] -= more
                    self._spent[users] += more

    def _moves(self, most: float) -> Iterator[tuple[int, int, Ints, Ints]]:
        """A link, a depth for it, the allowances that use it, and the states they would lose."""
        weather = self._weather
        for link in np.flatnonzero(self._load).tolist():
            levels, users = weather.states[:, link], np.flatnonzero(self._uses[:, link])
            for depth in reversed(range(self.depths[link])):
                states = np.flatnonzero(levels > depth)
                if weather.time[states].sum() > max(most, self._spent.max()) + ROUNDING:
                    break
                yield link, depth, users, states

    def _more(self, users: Ints, states: Ints) -> Floats:
        return ~self.down[np.ix_(users, states)] @ self._weather.time[states]

    def _saving(self, link: int, depth: int) -> float:
        return self._burden(link, int(self.depths[link])) - self._burden(link, depth)

    def _burden(self, link: int, depth: int) -> float:
        problem = self._problem
        needed = float(self._load[link] / self._weather.levels.share[link, depth])
        if not problem.buys:
            return float(scale_penalty(problem, link, needed))
        beyond_limit = max(needed - problem.ceiling[link], 0.0) * (1 + problem.price.sum())
        return float(
            problem.price[link] * max(needed - problem.installed[link], 0.0) + beyond_limit
        )


@doing("sizing a network without control")
def static_for(
    problem: Problem, weather: Weather, allowances: Sequence[Allowance], clock: Clock
) -> Static | None:
    """The best that is found by sizing and routing in turn, from several first routings."""
    downtimes = np.array([allowance.downtime for allowance in allowances])
    found: list[Static] = []
    ones = np.ones(len(problem.demands))
    kept = ~deepest_first(weather, allowances).all(axis=0)
    mild = weather.states[kept].max(axis=0, initial=0)
    hurried = False

    def routed_for(depths: Depths) -> Design[Routing] | None:
        nonlocal hurried
        brief = clock.part(0.3)
        best = size_links(problem, weather.levels.shares_at(depths), brief).best
        hurried |= brief.is_up()
        return best

    if as_mild := routed_for(mild):
        found += _judged(problem, weather, allowances, as_mild, mild)
    for routing in [*map(_per_volume, filter(None, [as_mild])), *_first_routings(problem, weather)]:
        for _ in range(_REROUTINGS):
            if found and clock.is_up():
                break
            sizing = Sizing(problem, weather, allowances, routing)
            sizing.spend(downtimes)
            as_routed = equip(
                problem, weather.levels, flat(routing, weather.levels, sizing.depths), ones
            )
            found += _judged(problem, weather, allowances, as_routed, sizing.depths)
            if not (rerouted := routed_for(sizing.depths)):
                break
            found += _judged(problem, weather, allowances, rerouted, sizing.depths)
            routing = _per_volume(rerouted)

    def rank(static: Static) -> tuple[float, float]:
        design = static.design
        return static.overspent, design.cost if problem.buys else -float(design.scales.min())

    best = min(found, key=rank, default=None)
    return best and best._replace(hurried=hurried or clock.is_up())


def _per_volume(design: Design[Routing]) -> Routing:
    scaled = zip(design.tunnels, design.scales, strict=True)
    return [[tunnel.times(1 / scale) for tunnel in own] for own, scale in scaled]


def _first_routings(problem: Problem, weather: Weather) -> Iterator[Routing]:
    """By price in clear sky, by price in the deepest fades, and around the links that die."""
    levels = weather.levels
    deepest = levels.shares_at(levels.deepest)
    dead = np.array(
        [
            weather.time[own > last].sum()
            for own, last in zip(weather.states.T, levels.deepest, strict=True)
        ]
    )
    reliable = [deepest / (1 + 1e3 * dead / dead.max())] if dead.any() else []
    for shares in (np.ones(len(deepest)), deepest, *reliable):
        yield unthinned(problem, levels, cheapest_paths(problem, shares), levels.deepest)


def _judged(
    problem: Problem,
    weather: Weather,
    allowances: Sequence[Allowance],
    design: Design[Routing] | None,
    sized_for: Depths,
) -> list[Static]:
    if design is None:
        return []
    load, uses = _load_and_use(problem, allowances, design.tunnels)
    room = weather.levels.share * design.capacity[:, None]
    depths = ((room >= load[:, None] * (1 - 1e-6)) & (weather.levels.share > 0)).sum(axis=1) - 1
    # A link of a sector may have room for a deeper fade, but not the air time.
    in_sector = [link.sector is not None for link in problem.network.links]
    depths = np.where(in_sector, np.minimum(depths, sized_for), depths)
    down = _down(weather, uses, depths)
    design = replace(design, tunnels=flat(design.tunnels, weather.levels, depths))
    left = [
        allowance.left(own, weather.time) for allowance, own in zip(allowances, down, strict=True)
    ]
    return [Static(design, down, -float(np.minimum(left, 0.0).sum()))]


def _load_and_use(
    problem: Problem, allowances: Sequence[Allowance], routing: Routing
) -> tuple[Floats, Bools]:
    """The capacity that each link needs in clear sky, and allowance × link: who depends on it."""
    load = np.zeros(len(problem.link_of))
    uses = np.zeros((len(allowances), len(problem.price)), dtype=bool)
    for number, allowance in enumerate(allowances):
        for demand in allowance.demands:
            for tunnel in routing[demand]:
                load[problem.channel_of[list(tunnel.route)]] += (
                    problem.volume[demand] * tunnel.nominal
                )
                uses[number, tunnel.links] = True
    return problem.channels.needed(load), uses


def _down(weather: Weather, uses: Bools, depths: Depths) -> Bools:
    down = np.zeros((len(uses), len(weather.time)), dtype=bool)
    for link in np.flatnonzero(uses.any(axis=0)).tolist():
        down[np.ix_(uses[:, link], weather.states[:, link] > depths[link])] = True
    return down
