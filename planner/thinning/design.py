"""Tunnels as numbers, and how any of them are made to keep every promise exactly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy.sparse import csr_array, diags_array

from planner.arrays import Floats, Ints
from planner.solver import Sparse
from planner.thinning.modules import cheapest_modules
from planner.thinning.polynomials import factors, single_terms, width
from planner.thinning.problem import Path, Problem
from planner.thinning.worst import worst_states

_ROUNDING = 1e-8
"""Errors below this share are left alone."""
_OVERDRAFT = 4e-7
"""The share by which a limit may be missed. `verify` allows one in a million."""
_MOST_STEPS = 30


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
class Design:
    """Tunnels that keep every promise, and what they need."""

    tunnels: Tunnels
    scales: Floats
    capacity: Floats
    bought: Sequence[tuple[int, ...]]
    cost: float


def unthinned(problem: Problem, paths: Sequence[Path]) -> Tunnels:
    shape = len(paths), width(problem.space.link_count, quadratic=False)
    return Tunnels(paths, np.ones(len(paths)), csr_array(shape))


def overloads(problem: Problem, loads: Sparse, capacity: Floats) -> Sparse:
    """Polynomials: by how much each channel's load exceeds what is left of `capacity`."""
    room = capacity[problem.link_of]
    return loads - single_terms(room, 0, loads) + single_terms(room, 1 + problem.link_of, loads)


def complete(problem: Problem, tunnels: Tunnels, scales: Floats) -> Design | None:
    """Raise rates and then capacities until every promise holds, if the limits allow that.

    On installed capacity the promises are lowered instead.
    """
    sufficient = _raise_rates(problem, _confine(problem, tunnels), scales)
    if sufficient is None or (needed := _capacity_for(problem, sufficient)) is None:
        return None
    if problem.buys:
        return _purchase(problem, sufficient, scales, needed)
    tight = needed > problem.installed * (1 + _ROUNDING)
    fit = float((problem.installed[tight] / needed[tight]).min(initial=1.0))
    fitted = sufficient.times(np.full(len(sufficient.paths), fit))
    return Design(fitted, scales * fit, problem.installed, [()] * len(needed), 0.0)


def _confine(problem: Problem, tunnels: Tunnels) -> Tunnels:
    """Keep every rate between zero and its nominal, with a formula of the same kind."""
    space, shed = problem.space, tunnels.shed
    excess = worst_states(space, -shed, floor=_ROUNDING).values
    if (excess := np.where(excess > _ROUNDING, excess, 0.0)).any():
        if (shed[:, 1 : 1 + space.link_count].data < 0).any() or shed[:, [0]].nnz:
            shed = shed + single_terms(excess, 0, shed)
            tunnels = Tunnels(tunnels.paths, tunnels.nominal + excess, shed)
        else:
            tunnels = replace(tunnels, shed=_give_back_less(problem, shed, excess))
    deficit = worst_states(space, -tunnels.rate, floor=_ROUNDING).values
    return replace(tunnels, nominal=tunnels.nominal + np.where(deficit > _ROUNDING, deficit, 0.0))


def _give_back_less(problem: Problem, shed: Sparse, excess: Floats) -> Sparse:
    """A formula that starts from its nominal rate sheds a little more on every link it reads."""
    space = problem.space
    fades = [*space.listed.fades[space.listed.fades > 0], *(p.fades[-1] for p in space.profiles)]
    more = shed.tolil()
    for tunnel in np.flatnonzero(excess):
        read = np.unique(factors(np.array(more.rows[tunnel]), space.link_count))
        for link in read[read >= 0]:
            more[tunnel, 1 + link] += excess[tunnel] / min(fades)
    return more.tocsr()


def _raise_rates(problem: Problem, tunnels: Tunnels, scales: Floats) -> Tunnels | None:
    """Multiply each demand's tunnels by what its worst state lacks (Dinkelbach's method)."""
    for _ in range(_MOST_STEPS):
        shares = diags_array(1 / scales) @ tunnels.delivered(len(scales))
        lack, _, due, _ = worst_states(problem.space, -shares, np.ones(len(scales)), _ROUNDING)
        if not (short := lack > _ROUNDING).any():
            return tunnels
        if (due - lack <= _ROUNDING)[short].any():
            return None
        more = np.divide(due, due - lack, out=np.ones(len(due)), where=short)
        tunnels = tunnels.times(more[tunnels.demand])
    return None


def _capacity_for(problem: Problem, tunnels: Tunnels) -> Floats | None:
    """The least that carries `tunnels` in every state. None if they use a link that is down."""
    nominal, loads = tunnels.loads(problem)
    capacity: Floats = nominal.reshape(-1, problem.directions).max(axis=1)
    channels = np.arange(len(nominal))
    for _ in range(_MOST_STEPS):
        size = np.maximum(capacity, problem.installed).clip(min=1.0)[problem.link_of]
        shares = diags_array(1 / size) @ overloads(problem, loads, capacity)
        excess, fades, *_ = worst_states(problem.space, shares, floor=_ROUNDING)
        left = 1 - fades[channels, problem.link_of]
        if (excess > _OVERDRAFT)[left == 0].any():
            return None
        if not (short := (excess > _ROUNDING) & (left > 0)).any():
            return capacity
        more = np.divide(excess * size, left, out=np.zeros(len(left)), where=short)
        capacity = capacity + more.reshape(-1, problem.directions).max(axis=1)
    return None


def _purchase(problem: Problem, tunnels: Tunnels, scales: Floats, needed: Floats) -> Design | None:
    least = needed * (1 - _OVERDRAFT)
    if (least > problem.ceiling).any():
        return None
    capacity = np.where(least > problem.installed, needed, 0).clip(
        problem.installed, problem.ceiling
    )
    costs = problem.price * (capacity - problem.installed)
    bought: list[tuple[int, ...]] = [()] * len(needed)
    for e, link in enumerate(problem.network.links):
        if problem.in_modules(link):
            counts = cheapest_modules(link, least[e], problem.ceiling[e])
            if counts is None:
                return None
            bought[e] = counts
            capacity[e] = link.capacity + np.dot(counts, [m.capacity for m in link.modules])
            costs[e] = np.dot(counts, [module.cost for module in link.modules])
    return Design(tunnels, scales, capacity, bought, float(costs.sum()))
