"""A plan as arrays: its tunnels, and the capacity that they need."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Generic, TypeVar

import numpy as np
from scipy.sparse import csr_array, diags_array

from planner.arrays import Floats, Ints
from planner.optimisation.solver import Sparse
from planner.thinning.polynomials import single_terms, width
from planner.thinning.problem import Path, Problem

T = TypeVar("T")
"""How a formulation holds its tunnels."""


@dataclass(frozen=True)
class Tunnels:
    paths: Sequence[Path]
    nominal: Floats
    """In multiples of the demand's volume, as are `shed`."""
    shed: Sparse
    """Polynomials: how far each rate lies below its nominal."""

    @property
    def demand(self) -> Ints:
        return np.array([demand for demand, _ in self.paths], dtype=np.intp)

    @property
    def rate(self) -> Sparse:
        return single_terms(self.nominal, 0, self.shed) - self.shed

    def select(self, which: Ints) -> "Tunnels":
        return Tunnels([self.paths[n] for n in which], self.nominal[which], self.shed[which])

    def times(self, multiples: Floats) -> "Tunnels":
        return Tunnels(self.paths, self.nominal * multiples, diags_array(multiples) @ self.shed)

    def largest(self, least_share: float, most: int | None) -> "Tunnels":
        """Per demand the `most` largest tunnels, if they have `least_share` of its first's rate."""
        demand, kept = self.demand, []
        for _, group in groupby(np.lexsort((-self.nominal, demand)), demand.__getitem__):
            ranked = list(group)[:most]
            kept += [n for n in ranked if self.nominal[n] > least_share * self.nominal[ranked[0]]]
        return self.select(np.array(kept, dtype=np.intp))

    def without_noise(self, share: float) -> "Tunnels":
        """Without the terms that are below `share` of their tunnel's nominal rate."""
        shed = self.shed.tocsr(copy=True)
        shed.data[abs(shed.data) < share * self.nominal.repeat(np.diff(shed.indptr))] = 0.0
        shed.eliminate_zeros()
        return replace(self, shed=shed)

    def delivered(self, demand_count: int) -> Sparse:
        """Polynomials: the rate of each demand."""
        cells = self.demand, np.arange(len(self.paths))
        shape = demand_count, len(self.paths)
        return csr_array((np.ones(len(self.paths)), cells), shape) @ self.rate

    def loads(self, problem: Problem) -> tuple[Floats, Sparse]:
        """Per channel in Mbit/s: its nominal load, and its load as a polynomial."""
        usage = problem.usage([route for _, route in self.paths])
        usage = (usage @ diags_array(problem.volume[self.demand])).tocsr()
        return usage @ self.nominal, usage @ self.rate


@dataclass(frozen=True)
class Design(Generic[T]):
    """Tunnels that keep every promise, and what they need."""

    tunnels: T
    scales: Floats
    capacity: Floats
    bought: Sequence[tuple[int, ...]]
    cost: float


def unthinned(problem: Problem, paths: Sequence[Path]) -> Tunnels:
    shape = len(paths), width(problem.uncertainty.link_count, quadratic=False)
    return Tunnels(paths, np.ones(len(paths)), csr_array(shape))


def overloads(problem: Problem, loads: Sparse, capacity: Floats) -> Sparse:
    """Polynomials: by how much each channel's load exceeds what is left of `capacity`."""
    room = capacity[problem.link_of] * problem.channels.ratio
    return loads - single_terms(room, 0, loads) + single_terms(room, 1 + problem.link_of, loads)
