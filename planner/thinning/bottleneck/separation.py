"""Separation: the states in which a demand's tunnels carry less than it is promised."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.arrays import Bools, Floats, Ints
from planner.thinning.bottleneck.columns import CappedTunnel, carried, fastest
from planner.thinning.bottleneck.levels import Depths, Levels
from planner.thinning.bottleneck.master import Promise
from planner.thinning.problem import Problem

TOLERANCE = 2e-7
"""The share of its promise that a demand may lack. The solver rounds at half of this."""
_ROUNDING = 1e-9
_ROWS_PER_ROUND = 3
"""For one demand, from the list and from each profile."""
_WATCHED = 1500
_BEAM = 30


class Tier(NamedTuple):
    """Every state in which different links take the rows of `depths`, the deepest row first."""

    depths: Depths
    """Fade × link: the level of each link if it suffers that fade."""
    keep: float


class Separation:
    """Holds demands to a list of states, and to tiers whose states are never listed."""

    def __init__(
        self,
        listed: Depths,
        keep: Floats,
        tiers: Sequence[Tier] = (),
        also: "Separation | None" = None,
        single_flows: frozenset[int] = frozenset(),
    ) -> None:
        """`keep` is state × demand. The states of `also` count too, and cannot be given up.

        `single_flows` get only their fastest tunnel, except in `broken`: a row can only add up.
        """
        self._also = also
        self._single_flows: frozenset[int] = also._single_flows if also else single_flows
        self.listed, self._keep, self._tiers = np.asfortranarray(listed), keep, tiers
        self.given_up: list[Bools] = [np.zeros(len(listed), dtype=bool)] * keep.shape[1]
        """For each demand, the listed states in which it is promised nothing."""
        self._severity = listed.sum(axis=1, dtype=np.int32)
        self._watched: dict[int, tuple[Ints, Depths]] = {}

    def broken(
        self, demand: int, tunnels: Sequence[CappedTunnel], scale: float, thorough: bool
    ) -> Iterator[Promise]:
        """Some of the worst. Unless `thorough`, some may be missed even if none is found."""
        yield from self._broken_in_list(demand, tunnels, scale, thorough)
        if self._also:
            others = self._also.broken(demand, tunnels, scale, thorough)
            yield from (promise._replace(listed=-1) for promise in others)
        nominal = sum(tunnel.nominal for tunnel in tunnels)
        for tier in self._tiers:
            spare = nominal - scale * tier.keep * (1 - TOLERANCE)
            worst = _worst_placements(tunnels, tier, spare, _BEAM)
            if thorough and not worst:
                worst = _worst_placements(tunnels, tier, spare, None)
            yield from (Promise(demand, state, tier.keep) for _, state in worst)

    def scale_of(self, demand: int, tunnels: Sequence[CappedTunnel]) -> float:
        """The multiple of its volume that `tunnels` give the demand through all of its states."""
        if demand in self._single_flows:
            return self._scale_of_fastest(demand, tunnels)
        scale = nominal = sum(tunnel.nominal for tunnel in tunnels)
        if self._also:
            scale = self._also.scale_of(demand, tunnels)
        states, shares = self.served(demand, tunnels, 1.0)
        scale = float(shares[~self.given_up[demand][states]].min(initial=scale))
        for tier in self._tiers:
            for beam in (_BEAM, None):
                for shed, _ in _worst_placements(tunnels, tier, nominal - scale * tier.keep, beam):
                    scale = min(scale, (nominal - shed) / tier.keep)
        return scale

    def served(
        self, demand: int, tunnels: Sequence[CappedTunnel], scale: float
    ) -> tuple[Ints, Floats]:
        """The listed states that thin `tunnels`, given up or not, and the share of its due that the
        demand gets in each.
        """
        states = self.thinning(tunnels)
        due = scale * self._keep[states, demand]
        usable = fastest if demand in self._single_flows else carried
        return states[due > 0], usable(tunnels, self.listed, states[due > 0]) / due[due > 0]

    def too_much_for_one(
        self, demand: int, tunnels: Sequence[CappedTunnel], scale: float
    ) -> Promise | None:
        """A state in which none of `tunnels` carries the demand's promise alone, if any."""
        least = scale * (1 - _ROUNDING)
        if all(tunnel.nominal < least for tunnel in tunnels):
            return Promise(demand, np.zeros(self.listed.shape[1], dtype=np.int8), 1.0)
        if self._also and (promise := self._also.too_much_for_one(demand, tunnels, scale)):
            return promise
        for tier in self._tiers:
            # With a rate of 1 for each tunnel that suffices, the state is one that sheds them all.
            due = least * tier.keep
            enough = [CappedTunnel(t.route, (t.caps >= due).astype(float)) for t in tunnels]
            all_but_one = sum(tunnel.nominal for tunnel in enough) - 0.5
            for _, state in _worst_placements(enough, tier, all_but_one, None):
                return Promise(demand, state, tier.keep)
        states = self.thinning(tunnels)
        keep = self._keep[states, demand] * ~self.given_up[demand][states]
        lack = least * keep - fastest(tunnels, self.listed, states)
        if not (lack > 0).any():
            return None
        worst = np.lexsort((self._severity[states], lack))[-1]
        return Promise(demand, self.listed[states[worst]], float(keep[worst]))

    def thinning(self, tunnels: Sequence[CappedTunnel]) -> Ints:
        """The listed states that hold any of `tunnels` below its nominal rate."""
        harmless: dict[int, int] = {}
        for tunnel in tunnels:
            depths = (tunnel.caps >= tunnel.nominal).sum(axis=1) - 1
            for link, depth in zip(tunnel.links.tolist(), depths.tolist(), strict=True):
                harmless[link] = min(depth, harmless.get(link, depth))
        thins = np.zeros(len(self.listed), dtype=bool)
        for link, depth in harmless.items():
            thins |= self.listed[:, link] > depth
        return np.flatnonzero(thins)

    def _scale_of_fastest(self, demand: int, tunnels: Sequence[CappedTunnel]) -> float:
        scale = max((tunnel.nominal for tunnel in tunnels), default=0.0)
        while scale and (promise := self.too_much_for_one(demand, tunnels, scale)):
            scale = max(float(t.rates(promise.state[None])[0]) for t in tunnels) / promise.keep
        return scale

    def _broken_in_list(
        self, demand: int, tunnels: Sequence[CappedTunnel], scale: float, thorough: bool
    ) -> Iterator[Promise]:
        """Between thorough looks, a long list is searched only where the last one found trouble."""
        if not tunnels:
            return
        if thorough := thorough or demand not in self._watched:
            states = self.thinning(tunnels)
            rates = np.array([tunnel.rates(self.listed, states) for tunnel in tunnels])
        else:
            states, watched = self._watched[demand]
            rates = np.array([tunnel.rates(watched) for tunnel in tunnels])
        keep = self._keep[states, demand] * ~self.given_up[demand][states]
        lack = (keep * (1 - TOLERANCE) - rates.sum(axis=0) / scale).round(9)
        if thorough and len(states) > _WATCHED:
            danger = lack + 1e-13 * self._severity[states]
            nearest = states[np.argpartition(-danger, _WATCHED)[:_WATCHED]]
            self._watched[demand] = nearest, np.asfortranarray(self.listed[nearest])
        elif thorough:
            self._watched.pop(demand, None)
        broken = np.flatnonzero(lack > 0)
        # Of states that thin the tunnels alike, the deepest will also catch the next tunnels.
        broken = broken[np.lexsort((-self._severity[states[broken]], -lack[broken]))]
        worst = broken[_first_of_each(rates.T[broken])[:_ROWS_PER_ROUND]].tolist()
        for n in dict.fromkeys([*worst, *broken[self._far_apart(tunnels, states[broken])]]):
            yield Promise(demand, self.listed[states[n]], float(keep[n]), int(states[n]))

    def _far_apart(self, tunnels: Sequence[CappedTunnel], states: Ints) -> list[int]:
        """Places in `states`, from the first on, that have no faded link of `tunnels` in common.

        Showers hit a long route in one place after another, and each place needs its own row.
        """
        links = np.unique(np.concatenate([tunnel.links for tunnel in tunnels]))
        faded = self.listed[np.ix_(states, links)] > 0
        left, places = np.arange(len(states)), []
        while len(left):
            places.append(int(left[0]))
            left = left[1:][~(faded[left[1:]] & faded[left[0]]).any(axis=1)]
        return places


def separation_for(
    problem: Problem, more: NDArray[np.floating] | None = None
) -> tuple[Levels, Separation]:
    """For the states of `problem`, with levels that also suit `more` states × links."""
    uncertainty = problem.uncertainty
    profiles = [profile for profile in uncertainty.profiles if profile.keep]
    shares = [1 - np.outer(p.fades, uncertainty.scales(p)) for p in profiles]
    listed = 1 - uncertainty.listed.fades
    own = np.vstack([listed, *shares]).T
    levels = Levels(own if more is None else map(np.append, own, more.T), of_states=more is None)
    tiers = [Tier(levels.of(rows), p.keep) for rows, p in zip(shares, profiles, strict=True)]
    return levels, Separation(
        levels.of(listed),
        uncertainty.listed.keep,
        _strictest(tiers),
        single_flows=problem.single_flows,
    )


def _strictest(tiers: Sequence[Tier]) -> list[Tier]:
    """Rates never rise with a fade, so a tier adds nothing to a deeper one that keeps as much."""
    strictest: list[Tier] = []
    for tier in sorted(tiers, key=lambda t: (-t.keep, -len(t.depths), -int(t.depths.sum()))):
        count = len(tier.depths)
        longer = (other.depths[:count] for other in strictest if len(other.depths) >= count)
        if not any((depths >= tier.depths).all() for depths in longer):
            strictest.append(tier)
    return strictest


def _worst_placements(
    tunnels: Sequence[CappedTunnel], tier: Tier, spare: float, beam: int | None
) -> list[tuple[float, Depths]]:
    """The states of `tier` in which `tunnels` shed most, if that is more than `spare`.

    Branch and bound places one fade after another, and is exact unless held to a `beam` of partial
    placements. A tunnel sheds the most that any of its links asks, so a later fade adds no more
    than it would now, and a second fade on one link adds nothing.
    """
    if not tunnels:
        return []
    links = np.unique(np.concatenate([tunnel.links for tunnel in tunnels]))
    shed = np.zeros((1, len(tunnels)))
    placed = np.zeros((1, 0), dtype=np.intp)
    for fades_left, depths in zip(range(len(tier.depths), 0, -1), tier.depths, strict=True):
        asked = np.zeros((len(links), len(tunnels)))
        for number, tunnel in enumerate(tunnels):
            caps = tunnel.caps[np.arange(len(tunnel.route)), depths[tunnel.links]]
            asked[links.searchsorted(tunnel.links), number] = tunnel.nominal - caps
        after = np.maximum(shed[:, None], asked)
        totals = after.sum(axis=2)
        gains = np.sort(totals - shed.sum(axis=1, keepdims=True))[:, ::-1][:, : fades_left - 1]
        parent, link = np.nonzero(totals + gains.sum(axis=1, keepdims=True) > spare)
        order = np.argsort(-totals[parent, link], kind="stable")
        kept = order[_first_of_each(after[parent[order], link[order]])[:beam]]
        shed = after[parent[kept], link[kept]]
        placed = np.column_stack([placed[parent[kept]], links[link[kept]]])
        if not len(kept):
            return []
    worst = []
    for total, faded in zip(shed.sum(axis=1)[:_ROWS_PER_ROUND].tolist(), placed, strict=False):
        state = np.zeros(tier.depths.shape[1], dtype=np.int8)
        np.maximum.at(state, faded, tier.depths[np.arange(len(faded)), faded])
        worst.append((total, state))
    return worst


def _first_of_each(rows: Floats) -> Ints:
    """Where each different row first occurs, in rising order."""
    # Weights that have no ratio in common make equal sums mean equal rows.
    fingerprints = (rows * np.sqrt(np.pi + np.arange(rows.shape[1]))).sum(axis=1)
    return np.sort(np.unique(fingerprints, return_index=True)[1])
