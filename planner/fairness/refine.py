"""A second answer to a capacity report: share fairly what the first answer left unused."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array

from planner.arrays import Bools, Floats, Ints
from planner.fairness.lexicographic import MaxMin, optimal, warm_program
from planner.solver import Solution, Sparse

_NOISE = 1e-7
"""Rates that differ by less than this share of the largest nominal rate are the same."""
_PRESSURE = 1e-6
"""A smaller reduced cost is rounding."""


class _StaleError(Exception):
    """The caller no longer wants the answer."""


class Refiner:
    """Weighted max-min rates on fixed lanes. A lane is a tunnel in one direction."""

    def __init__(self, demand_of: Ints, nominal: Floats, volume: Floats, weight: Floats) -> None:
        """`demand_of` and `nominal` are per lane, `volume` and `weight` per demand direction."""
        self._demand_of, self._nominal, self._volume = demand_of, nominal, volume
        self._weight = weight / weight.max(initial=0.0)
        self._unit = float(nominal.max(initial=0.0)) or 1.0

    def refine(
        self,
        usage: Sparse,
        capacity: Floats,
        first: Floats,
        ceiling: Floats | None = None,
        *,
        stale: Callable[[], bool] = lambda: False,
    ) -> Floats:
        """Rates per lane that give no demand less than `first`, and differ from it least.

        `usage` counts how often each lane crosses each arc. A lane rises no further than its
        nominal rate and its `ceiling`, a demand no further than its volume, and an arc no further
        than its `capacity`. As soon as `stale()` is true the work is dropped and `first` returned.
        Raises SolverError if the solver fails.
        """
        usage, unit = csr_array(usage), self._unit
        highest = self._nominal if ceiling is None else np.minimum(self._nominal, ceiling)
        headroom = _above_noise((highest - first) / unit)
        given = _per_demand(self._demand_of, first / unit, len(self._volume))
        within_reach = _per_demand(self._demand_of, headroom, len(self._volume))
        wanted = np.minimum(_above_noise(self._volume / unit - given), within_reach)
        if not wanted.any():
            return first
        room = np.maximum(capacity - usage @ first, 0.0) / unit
        question = _Question(
            self._demand_of, first / unit, headroom, usage, room, given, wanted, self._weight
        )
        try:
            if half := question.one_way():
                change = _Changes(half).fairest(stale).repeat(2)
            else:
                change = _Changes(question).fairest(stale)
        except _StaleError:
            return first
        change = np.where(np.abs(change) < _NOISE, 0.0, change) * unit
        refined = _within(usage, capacity, first, change)
        return np.minimum(refined, np.maximum(highest, first)) if change.any() else first


@dataclass(frozen=True)
class _Question:
    """`room` is per arc; what stands before it is per lane, and what follows is per demand."""

    demand_of: Ints
    rate: Floats
    headroom: Floats
    usage: Sparse
    room: Floats
    given: Floats
    wanted: Floats
    weight: Floats

    def one_way(self) -> "_Question | None":
        """Half of the question, if each odd lane, arc and demand mirrors the one before it.

        Rain is mostly like that, and half the question takes half the rounds at half the size.
        """
        paired = self.rate, self.headroom, self.room, self.given, self.wanted, self.weight
        if not all(np.array_equal(values[::2], values[1::2]) for values in paired):
            return None
        out, back = self.usage[:, ::2], self.usage[:, 1::2]
        opposite = np.arange(len(self.room)) ^ 1
        if (self.demand_of[::2] ^ 1 != self.demand_of[1::2]).any() or (out != back[opposite]).nnz:
            return None
        rate, headroom, *rest = (values[::2] for values in paired)
        return _Question(self.demand_of[::2] // 2, rate, headroom, (out + back)[::2], *rest)


class _Changes:
    """The program: how far lanes rise and fall from the first answer, which is where it starts.

    Its time goes into the size of each round rather than into pivots, so it holds only what can
    matter: the arcs too small for all lanes to rise, and the demands that can gain or make way.
    """

    def __init__(self, question: _Question) -> None:
        def per_demand(values: Floats | Bools) -> Floats:
            return _per_demand(question.demand_of, values, len(given))

        given, wanted = question.given, question.wanted
        arcs = np.flatnonzero(question.usage @ question.headroom > question.room)
        usage = question.usage[arcs]
        contested = usage.sum(axis=0) > 0
        in_the_way = contested & (question.rate > 0)
        takes_part = (wanted > 0) | (per_demand(in_the_way) * per_demand(question.headroom) > 0)
        demands = np.flatnonzero(takes_part)
        rising = np.flatnonzero(takes_part[question.demand_of] & (question.headroom > 0))
        falling = np.flatnonzero(takes_part[question.demand_of] & in_the_way)
        # Room on an uncontested lane is a certain gain, unless the demand could make way with it.
        free = ~contested & (per_demand(in_the_way) == 0)[question.demand_of]
        certain = np.minimum(wanted, per_demand(question.headroom * free))
        self._short = (certain < wanted)[demands]

        self._lane_count, self._lane = len(question.rate), np.concatenate([rising, falling])
        self._sign = np.repeat([1.0, -1.0], [len(rising), len(falling)])
        self._owner = np.searchsorted(demands, question.demand_of[self._lane])
        self._hopeful = (self._sign > 0) & ~free[self._lane]
        """The rises that are neither certain nor ruled out by a round."""

        self._program = program = warm_program()
        program.configure(simplex_scale_strategy=0)  # every number is near one already
        most = np.concatenate([question.headroom[rising], question.rate[falling]])
        self._moves = program.add_columns(np.zeros(len(most)), upper=most)
        program.add_rows(usage[:, self._lane] * self._sign, upper=question.room[arcs])
        serves = csr_array((self._sign, (self._owner, self._moves)), (len(demands), len(most)))
        rows = program.add_rows(serves, -given[demands], -given[demands])
        totals = csc_array((-np.ones(len(rows)), (rows, np.arange(len(rows)))))
        bounds = (given + certain)[demands], (given + wanted)[demands]
        self._totals = program.add_columns(np.zeros(len(rows)), *bounds, entries=totals)
        self._max_min = MaxMin(
            program, self._totals[self._short], question.weight[demands][self._short]
        )

    def fairest(self, stale: Callable[[], bool]) -> Floats:
        """The smallest change to the lanes that raises the short demands max-min fairly."""

        def solve() -> Solution:
            if stale():
                raise _StaleError
            return self._program.solve()

        optimal(self._max_min.maximise(solve, settled=self._settled))
        self._program.set_costs(self._moves, 1.0)
        moves = optimal(self._max_min.solve_holding(solve)).values[self._moves]
        return np.bincount(self._lane, self._sign * moves, self._lane_count).astype(float)

    def _settled(self, solution: Solution) -> Bools:
        """The demands that must make do with what is certain. Each would take a round otherwise.

        A column with a positive reduced cost stays at its lower bound in all later rounds.
        """
        pressed = solution.reduced_costs > _PRESSURE
        self._hopeful &= ~pressed[self._moves]
        hopeless = _per_demand(self._owner, self._hopeful, len(self._totals)) == 0
        settled: Bools = (pressed[self._totals] | hopeless)[self._short]
        return settled


def _per_demand(demand_of: Ints, values: Floats | Bools, count: int) -> Floats:
    return np.bincount(demand_of, values, count).astype(float)


def _above_noise(values: Floats) -> Floats:
    return np.where(values > _NOISE, values, 0.0)


def _within(usage: Sparse, capacity: Floats, first: Floats, change: Floats) -> Floats:
    """`first + change`, less the part of the rises that rounding put above an arc's capacity."""
    kept, rise = np.maximum(first + np.minimum(change, 0.0), 0.0), np.maximum(change, 0.0)
    room = np.maximum(capacity * (1 - 1e-12) - usage @ kept, 0.0)
    added = usage @ rise
    fits = np.divide(room, added, out=np.ones(len(room)), where=added > room)
    arcs, lanes = usage.nonzero()
    share = np.full(len(rise), 1 - 1e-12)
    np.minimum.at(share, lanes, fits[arcs])
    refined: Floats = kept + rise * share
    return refined
