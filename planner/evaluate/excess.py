"""By how much a promise is broken, as a function of the state."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

Polynomial = dict[tuple[int, ...], float]
"""The coefficient of each product of fades, by ascending link numbers. `()` holds the constant."""


def total(polynomials: Iterable[Polynomial]) -> Polynomial:
    summed: Polynomial = defaultdict(float)
    for polynomial in polynomials:
        for links, coefficient in polynomial.items():
            summed[links] += coefficient
    return dict(summed)


class Part(NamedTuple):
    """A polynomial that is clamped between `low` and `high`."""

    polynomial: Polynomial
    low: float = -math.inf
    high: float = math.inf

    @property
    def clamped(self) -> bool:
        return self.low > -math.inf or self.high < math.inf

    def given(self, link: int, fade: float) -> "Part":
        polynomial = dict(self.polynomial)
        for links in [links for links in polynomial if link in links]:
            rest = tuple(other for other in links if other != link)
            settled = polynomial.pop(links) * fade ** links.count(link)
            polynomial[rest] = polynomial.get(rest, 0.0) + settled
        return self._replace(polynomial=polynomial)

    def negated(self) -> "Part":
        flipped = {links: -coefficient for links, coefficient in self.polynomial.items()}
        return Part(flipped, -self.high, -self.low)


@dataclass(frozen=True)
class Excess:
    """The sum of `parts`, plus `promise` times the share that demands keep.

    The first part is the only one that is not clamped.
    """

    parts: tuple[Part, ...]
    promise: float = 0.0

    @classmethod
    def of(cls, parts: list[Part], promise: float = 0.0) -> "Excess":
        free = Part(total(part.polynomial for part in parts if not part.clamped))
        return cls((free, *(part for part in parts if part.clamped)), promise)

    @property
    def quadratic(self) -> bool:
        return any(len(links) > 1 for part in self.parts for links in part.polynomial)

    @property
    def affine(self) -> bool:
        return len(self.parts) == 1 and not self.quadratic

    def given(self, link: int, fade: float) -> "Excess":
        """The excess in the states in which `link` has `fade`."""
        return Excess(tuple(part.given(link, fade) for part in self.parts), self.promise)

    @cached_property
    def links_read(self) -> list[int]:
        """The links whose fades matter, the most influential first."""
        influence: dict[int, float] = defaultdict(float)
        for part in self.parts:
            for links, coefficient in part.polynomial.items():
                for link in links:
                    influence[link] += abs(coefficient)
        return sorted(influence, key=lambda link: -influence[link])


class Witness(NamedTuple):
    """A state: the fade of each link that has one, and the share that demands keep."""

    fades: dict[int, float]
    keep: float
