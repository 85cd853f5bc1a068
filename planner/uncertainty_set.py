"""The uncertainty set: tables of single states, and profiles that each stand for many."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Floats, Ints
from planner.errors import InputError
from planner.model.network import Demand, Network
from planner.model.states import Polytope, State, States, Tier

MAX_PROFILES = 100_000


@dataclass(frozen=True)
class StateTable:
    fades: Floats
    """State × link."""
    keep: Floats
    """State × demand."""

    def __len__(self) -> int:
        return len(self.fades)

    def select(self, which: Ints | Bools | slice) -> "StateTable":
        return StateTable(self.fades[which], self.keep[which])

    def distinct(self) -> "StateTable":
        """One state for each set of fades, with the most that any such state keeps."""
        _, first, same = np.unique(self.fades, axis=0, return_index=True, return_inverse=True)
        keep = np.zeros((len(first), self.keep.shape[1]))
        np.maximum.at(keep, same, self.keep)
        return StateTable(self.fades[first], keep)

    def joined(self, *others: "StateTable") -> "StateTable":
        tables = self, *others
        return StateTable(np.vstack([t.fades for t in tables]), np.vstack([t.keep for t in tables]))


class Profile(NamedTuple):
    """Every state in which some links suffer `fades`, deepest first."""

    fades: tuple[float, ...]
    keep: float
    tier_fade: float | None = None
    """If given, each of `fades` is 1 and stands for the link's own depth in a tier of this fade."""

    def size(self, link_count: int) -> int:
        orders = math.prod(map(math.factorial, Counter(self.fades).values()))
        return math.perm(link_count, len(self.fades)) // orders

    def placements(self, links: Sequence[int]) -> Iterator[tuple[int, ...]]:
        """The links that take `fades`, for each of its states."""
        if not self.fades:
            yield ()
            return
        alike = self.fades.count(self.fades[0])
        rest = Profile(self.fades[alike:], self.keep)
        for first in combinations(links, alike):
            others = [link for link in links if link not in first] if rest.fades else []
            yield from (first + later for later in rest.placements(others))


class UncertaintySet:
    """All that `states` describes, for `demands`."""

    def __init__(self, network: Network, states: States, demands: Sequence[Demand]) -> None:
        self.link_count, self.demand_count = len(network.links), len(demands)
        self._links, self._scales = network.links, dict[float | None, Floats]()
        self.fading: Ints = np.array(network.fading_links, dtype=np.intp)
        """The links that profiles choose from."""
        self.listed = _table_of((State(), *states.list), network, demands)
        """The nominal state, and then those of the list."""
        self.tiers = _strongest(
            [_profile_of(tier, network) for tier in states.tiers], len(self.fading)
        )
        self.polytope = states.polytope
        of_polytope = _profiles_of(self.polytope, len(self.fading)) if self.polytope else []
        self.profiles = _strongest([*self.tiers, *of_polytope], len(self.fading))
        self.deepest: Floats = np.max(
            [self.listed.fades.max(axis=0), *(p.fades[0] * self.scales(p) for p in self.profiles)],
            axis=0,
        )
        """The deepest fade of each link."""

    def scales(self, profile: Profile) -> Floats:
        """Per link: what it loses, as a multiple of the fade of `profile` that it takes."""
        if (fade := profile.tier_fade) not in self._scales:
            scales = [link.fades if fade is None else link.depth(fade) for link in self._links]
            self._scales[fade] = np.array(scales, dtype=float)
        return self._scales[fade]

    def size(self, profiles: Sequence[Profile]) -> int:
        return sum(profile.size(len(self.fading)) for profile in profiles)

    def table(self, profiles: Sequence[Profile]) -> StateTable:
        """The listed states, and every state of `profiles`."""
        tables = []
        for profile in profiles:
            links = np.array(list(profile.placements(self.fading.tolist())))
            fades = np.zeros((len(links), self.link_count))
            np.put_along_axis(fades, links, np.array(profile.fades), axis=1)
            tables.append(
                self.uniform(fades * self.scales(profile), np.full(len(links), profile.keep))
            )
        return self.listed.joined(*tables)

    def sample(self, most: int) -> StateTable:
        """All states if they are at most `most`, and else so many, the same each time."""
        if len(self.listed) + self.size(self.profiles) <= most:
            return self.table(self.profiles)
        count = most // (len(self.profiles) + 1)
        few = [profile for profile in self.profiles if self.size([profile]) <= count]
        tables = [self.table(few).select(slice(len(self.listed), None))]
        random = np.random.default_rng(0)
        for profile in (profile for profile in self.profiles if profile not in few):
            placed, fades = np.zeros((count, len(self.fading))), np.zeros((count, self.link_count))
            placed[:, : len(profile.fades)] = profile.fades
            fades[:, self.fading] = random.permuted(placed, axis=1)
            tables.append(self.uniform(fades * self.scales(profile), np.full(count, profile.keep)))
        return self.listed.select(slice(max(count, 1))).joined(*tables)

    def uniform(self, fades: Floats, keep: Floats) -> StateTable:
        """States in which all demands keep the same share."""
        return StateTable(fades, np.repeat(keep[:, None], self.demand_count, axis=1))


def list_states(network: Network, states: States, limit: int) -> list[State]:
    """Each of `states` but the nominal one, on its own. More than `limit` are refused."""
    uncertainty = UncertaintySet(network, states, ())
    if (count := len(states.list) + uncertainty.size(uncertainty.profiles)) > limit:
        raise InputError(
            f"these are {count:,} states, and at most {limit:,} can be taken one by one",
            remedy="let fewer links fade at once, or list the states that matter",
        )
    described = []
    for profile in uncertainty.profiles:
        scales = uncertainty.scales(profile).tolist()
        for links in profile.placements(network.fading_links):
            placed = zip(links, profile.fades, strict=True)
            fade = {network.links[link].id: depth * scales[link] for link, depth in placed}
            described.append(State(fade=fade, keep=profile.keep))
    return [*described, *states.list]


def _table_of(listed: Sequence[State], network: Network, demands: Sequence[Demand]) -> StateTable:
    fades, keep = np.zeros((len(listed), len(network.links))), np.empty((len(listed), len(demands)))
    numbers = {demand.id: number for number, demand in enumerate(demands)}
    for row, state in enumerate(listed):
        keep[row] = state.keep
        for link in state.fade.keys() & network.link_index.keys():
            fades[row, network.link_index[link]] = state.fade[link]
        for demand in state.shares.keys() & numbers.keys():
            keep[row, numbers[demand]] = state.shares[demand]
    return StateTable(fades, keep)


def _profile_of(tier: Tier, network: Network) -> Profile:
    if any(link.fades and link.depth(tier.fade) != tier.fade for link in network.links):
        return Profile((1.0,) * tier.links, tier.keep, tier.fade)
    return Profile((tier.fade,) * tier.links if tier.fade else (), tier.keep)


def _strongest(profiles: Sequence[Profile], link_count: int) -> list[Profile]:
    """Those that fade something and fit the network; of equal fades, the one that keeps most."""
    by_keep = sorted(profiles, key=lambda profile: profile.keep)
    kept = {(p.fades, p.tier_fade): p for p in by_keep if 0 < len(p.fades) <= link_count}
    return sorted(kept.values(), key=lambda profile: (len(profile.fades), profile.fades))


def _profiles_of(polytope: Polytope, link_count: int) -> Iterator[Profile]:
    choices = [range(min(count, link_count) + 1) for count in polytope.counts[1:]]
    if math.prod(map(len, choices)) > MAX_PROFILES:
        raise InputError(
            f"its types combine in more than {MAX_PROFILES:,} ways",
            place="polytope",
            remedy="use fewer types or lower counts",
        )
    fades = 1 - np.array(polytope.availability[1:])
    for counts in product(*choices):
        if 0 <= link_count - sum(counts) <= polytope.counts[0]:
            faded = sorted(filter(None, fades.repeat(counts).tolist()), reverse=True)
            yield Profile(tuple(faded), 1 - float(np.dot(counts, polytope.reduction[1:])))
