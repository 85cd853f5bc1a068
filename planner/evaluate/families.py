"""Tiers and polytopes as one thing: a family of states that is described and never listed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.model.states import Polytope, Tier

MAX_PROFILES = 20_000


class Profiles(NamedTuple):
    """The states of a family, up to which link suffers which fade."""

    fades: Floats
    """A row per profile: its fades, deepest first, then at least one zero."""
    keep: Floats


@dataclass(frozen=True)
class Family:
    """Each link is of one type k, at most `counts[k]` links are, and type 0 is unfaded."""

    name: str
    link_count: int
    counts: tuple[int, ...]
    fades: tuple[float, ...]
    reductions: tuple[float, ...]
    keep: float = 1.0

    @classmethod
    def of_tier(cls, tier: Tier, link_count: int) -> Self:
        name = f"any {tier.links} of the links faded by {tier.fade * 100:g}%"
        counts = (link_count - tier.links, tier.links)
        return cls(name, link_count, counts, (0.0, tier.fade), (0.0, 0.0), tier.keep)

    @classmethod
    def of_polytope(cls, polytope: Polytope, link_count: int) -> Self:
        counts = tuple(min(count, link_count) for count in polytope.counts)
        fades = tuple(1 - availability for availability in polytope.availability)
        return cls("the polytope", link_count, counts, fades, polytope.reduction)

    def with_bystanders(self, read: list[int], apart: int | None = None) -> list[int]:
        """The links `read`, and enough others, bar `apart`, to take every fade that is left."""
        wanted = min(len(read) + sum(self.counts[1:]), self.link_count)
        others = sorted(set(range(wanted + 1)) - {*read, apart})
        return [*read, *others][:wanted]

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
