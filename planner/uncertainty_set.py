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
from planner.model.states import Polytope, State, States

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
        listed = State(), *states.list
        self.listed = StateTable(
            np.array([[state.fade.get(e.id, 0.0) for e in network.links] for state in listed]),
            np.array([[state.kept_by(demand.id) for demand in demands] for state in listed]),
        )
        """The nominal state, and then those of the list."""
        self.tiers = _strongest(
            [Profile((t.fade,) * t.links, t.keep) for t in states.tiers if t.fade],
            self.link_count,
        )
        self.polytope = states.polytope
        of_polytope = _profiles_of(self.polytope, self.link_count) if self.polytope else []
        self.profiles = _strongest([*self.tiers, *of_polytope], self.link_count)
        self.deepest: Floats = self.listed.fades.max(axis=0).clip(
            min=max((profile.fades[0] for profile in self.profiles), default=0.0)
        )
        """The deepest fade of each link."""

    def size(self, profiles: Sequence[Profile]) -> int:
        return sum(profile.size(self.link_count) for profile in profiles)

    def table(self, profiles: Sequence[Profile]) -> StateTable:
        """The listed states, and every state of `profiles`."""
        tables = []
        for profile in profiles:
            links = np.array(list(profile.placements(range(self.link_count))))
            fades = np.zeros((len(links), self.link_count))
            np.put_along_axis(fades, links, np.array(profile.fades), axis=1)
            tables.append(self.uniform(fades, np.full(len(links), profile.keep)))
        return self.listed.joined(*tables)

    def sample(self, most: int) -> StateTable:
        """All states if they are at most `most`, and else so many, the same each time."""
        if len(self.listed) + self.size(self.profiles) <= most:
            return self.table(self.profiles)
        count = most // (len(self.profiles) + 1)
        few = [profile for profile in self.profiles if profile.size(self.link_count) <= count]
        tables = [self.table(few).select(slice(len(self.listed), None))]
        random = np.random.default_rng(0)
        for profile in (profile for profile in self.profiles if profile not in few):
            fades = np.zeros((count, self.link_count))
            fades[:, : len(profile.fades)] = profile.fades
            tables.append(
                self.uniform(random.permuted(fades, axis=1), np.full(count, profile.keep))
            )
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
    ids = [link.id for link in network.links]
    described = (
        State(fade={ids[e]: fade for e, fade in zip(links, p.fades, strict=True)}, keep=p.keep)
        for p in uncertainty.profiles
        for links in p.placements(range(len(ids)))
    )
    return [*described, *states.list]


def _strongest(profiles: Sequence[Profile], link_count: int) -> list[Profile]:
    """Those that fade something and fit the network; of equal fades, the one that keeps most."""
    keep: dict[tuple[float, ...], float] = {}
    for profile in profiles:
        if 0 < len(profile.fades) <= link_count:
            keep[profile.fades] = max(profile.keep, keep.get(profile.fades, 0.0))
    return [Profile(fades, keep[fades]) for fades in sorted(keep, key=lambda f: (len(f), f))]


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
