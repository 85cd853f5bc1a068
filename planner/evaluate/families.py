"""Tiers and polytopes as one thing: a family of states that is described and never listed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, islice
from typing import NamedTuple, Self

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.evaluate.excess import Polynomial
from planner.model.network import Network
from planner.model.states import Polytope, Tier

MAX_PROFILES = 20_000


class Profiles(NamedTuple):
    """The states of a family, up to which link suffers which fade."""

    fades: Floats
    """A row per profile: its fades, deepest first, then at least one zero."""
    keep: Floats


@dataclass(frozen=True)
class Family:
    """Each link is of one type k, at most `counts[k]` links are, and type 0 is unfaded.

    A link of type k loses `fades[k]` times its own scale, which is 1 unless depths differ.
    """

    name: str
    link_count: int
    counts: tuple[int, ...]
    fades: tuple[float, ...]
    reductions: tuple[float, ...]
    scales: Mapping[int, float]
    """By number, for the links that can fade."""
    keep: float = 1.0

    @classmethod
    def of_tier(cls, tier: Tier, network: Network) -> Self:
        depths = {link: network.links[link].depth(tier.fade) for link in network.fading_links}
        name = f"any {tier.links} of the links faded by {tier.fade * 100:g}%"
        counts, fade, scales = (
            (len(depths) - tier.links, tier.links),
            tier.fade,
            dict.fromkeys(depths, 1.0),
        )
        if any(depth != fade for depth in depths.values()):
            name, fade, scales = f"{name} or by their own depth", 1.0, depths
        return cls(name, len(depths), counts, (0.0, fade), (0.0, 0.0), scales, tier.keep)

    @classmethod
    def of_polytope(cls, polytope: Polytope, network: Network) -> Self:
        scales = dict.fromkeys(network.fading_links, 1.0)
        counts = tuple(min(count, len(scales)) for count in polytope.counts)
        fades = tuple(1 - availability for availability in polytope.availability)
        return cls("the polytope", len(scales), counts, fades, polytope.reduction, scales)

    def in_own_terms(self, polynomial: Polynomial) -> Polynomial:
        """A polynomial in real fades as one in the family's `fades`."""
        return {
            links: coefficient * math.prod(self.scales[link] for link in links)
            for links, coefficient in polynomial.items()
            if all(link in self.scales for link in links)
        }

    def real(self, fades: Mapping[int, float]) -> dict[int, float]:
        """What links lose when they suffer these of the family's `fades`."""
        return {link: fade * self.scales[link] for link, fade in fades.items()}

    def with_bystanders(self, read: list[int], apart: int | None = None) -> list[int]:
        """The links `read`, and enough others, bar `apart`, to take every fade that is left."""
        wanted, taken = min(len(read) + sum(self.counts[1:]), self.link_count), {*read, apart}
        others = (link for link in self.scales if link not in taken)
        return [*read, *islice(others, max(wanted - len(read), 0))][:wanted]

    def states(self, read: list[int]) -> Iterator[dict[int, float]]:
        """The real fades of enough states to show all that can happen to the links `read`."""
        links = self.with_bystanders(read)
        for profile in self.profiles.fades.tolist():
            yield from map(self.real, _placements(list(filter(None, profile)), links))

    @cached_property
    def cases(self) -> list[tuple[float, Self]]:
        """For each type that one link may have: its fade, and the family of the other links."""
        return [
            (
                self.fades[kind],
                replace(
                    self,
                    link_count=self.link_count - 1,
                    counts=(*self.counts[:kind], count - 1, *self.counts[kind + 1 :]),
                    keep=self.keep - self.reductions[kind],
                ),
            )
            for kind, count in enumerate(self.counts)
            if count
        ]

    @cached_property
    def profiles(self) -> Profiles:
        # Of two states with the same fades, only the one that promises more needs a proof.
        keep_of: dict[tuple[int, tuple[float, ...]], float] = {(0, ()): self.keep}
        _, *faded_types = zip(self.counts, self.fades, self.reductions, strict=True)
        for count, fade, reduction in faded_types:
            for (typed, fades), keep in list(keep_of.items()):
                for more in range(1, min(count, self.link_count - typed) + 1):
                    key = typed + more, tuple(sorted(fades + (fade,) * more, reverse=True))
                    keep_of[key] = max(keep - more * reduction, keep_of.get(key, -np.inf))
                if len(keep_of) > MAX_PROFILES:
                    raise InputError(
                        f"its links can be typed in more than {MAX_PROFILES:,} proportions",
                        place=self.name,
                        remedy="use fewer types or lower counts",
                    )
        whole = [key for key in keep_of if key[0] + self.counts[0] >= self.link_count]
        width = max(typed for typed, _ in whole) + 1
        padded = [fades + (0.0,) * (width - typed) for typed, fades in whole]
        return Profiles(np.array(padded), np.array([keep_of[key] for key in whole]))


def _placements(fades: list[float], links: Sequence[int]) -> Iterator[dict[int, float]]:
    """Each way to give sorted `fades` to different `links`."""
    if not fades:
        yield {}
        return
    alike = fades.count(fades[0])
    for first in combinations(links, alike):
        for rest in _placements(fades[alike:], [link for link in links if link not in first]):
            yield dict.fromkeys(first, fades[0]) | rest
