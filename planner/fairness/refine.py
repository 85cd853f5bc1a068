"""A second answer to a capacity report: share fairly what the first answer left unused."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array

from planner.arrays import Bools, Floats, Ints
from planner.optimisation.max_min import MaxMin, optimal, warm_program
from planner.optimisation.solver import Solution, Sparse

_NOISE = 1e-7
"""Rates that differ by less than this share of the largest nominal rate are the same."""
_PRESSURE = 1e-6
"""A smaller reduced cost is rounding."""
_NEARLY_ALL = 1 - 1e-12
"""Of a capacity, so that the rates on it fit in whatever order they are added up."""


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
        """Rates per lane, none of them below `first`.

        Shifting a demand between its lanes could make way for another, but decreases reach the
        switches before increases, so that demand would dip meanwhile.

        `usage` counts how often each lane crosses each arc. A lane rises no further than its
        nominal rate and its `ceiling`, a demand no further than its volume, and an arc no further
        than its `capacity`. As soon as `stale()` is true the work is dropped and `first` returned.
        Raises SolverError if the solver fails.
        """
        usage, unit = csr_array(usage), self._unit
        highest = self._nominal if ceiling is None else np.minimum(self._nominal, ceiling)
        room = np.maximum(capacity - usage @ first, 0.0)
        blocked = (room <= _NOISE * unit).astype(float) @ usage > 0
        headroom = np.where(blocked, 0.0, _above_noise((highest - first) / unit))
        given = _per_demand(self._demand_of, first / unit, len(self._volume))
        within_reach = _per_demand(self._demand_of, headroom, len(self._volume))
        wanted = np.minimum(_above_noise(self._volume / unit - given), within_reach)
        if not wanted.any():
            return first
        question = _Question(
            self._demand_of, headroom, usage, room / unit, given, wanted, self._weight
        )
        try:
            half = question.one_way()
            rise = _fair_rises(half, stale).repeat(2) if half else _fair_rises(question, stale)
        except _StaleError:
            return first
        rise = _fitted(usage, _above_noise(rise) * unit, capacity * _NEARLY_ALL - usage @ first)
        return np.minimum(first + rise, np.maximum(highest, first))


@dataclass(frozen=True)
class _Question:
    """`room` is per arc; what stands before it is per lane, and what follows is per demand."""

    demand_of: Ints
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
        paired = self.headroom, self.room, self.given, self.wanted, self.weight
        if not all(np.array_equal(values[::2], values[1::2]) for values in paired):
            return None
        out, back = self.usage[:, ::2], self.usage[:, 1::2]
        opposite = np.arange(len(self.room)) ^ 1
        if (self.demand_of[::2] ^ 1 != self.demand_of[1::2]).any() or (out != back[opposite]).nnz:
            return None
        headroom, *rest = (values[::2] for values in paired)
        return _Question(self.demand_of[::2] // 2, headroom, (out + back)[::2], *rest)


def _fair_rises(question: _Question, stale: Callable[[], bool]) -> Floats:
    """How far each lane rises.

    Time goes into the size of each round rather than into pivots, so the program holds only the
    lanes that can gain, and the arcs too small for all of them to rise.
    """
    lanes = np.flatnonzero((question.headroom > 0) & (question.wanted > 0)[question.demand_of])
    demands, owner = np.unique(question.demand_of[lanes], return_inverse=True)
    headroom, usage = question.headroom[lanes], question.usage[:, lanes]
    given, wanted = question.given[demands], question.wanted[demands]
    arcs = np.flatnonzero(usage @ headroom > question.room)
    contested = usage[arcs].sum(axis=0) > 0
    certain = np.minimum(wanted, _per_demand(owner, headroom * ~contested, len(demands)))
    short = certain < wanted

    program = warm_program()
    program.configure(simplex_scale_strategy=0)  # every number is near one already
    rises = program.add_columns(np.zeros(len(lanes)), upper=headroom)
    program.add_rows(usage[arcs], upper=question.room[arcs])
    rows = program.add_rows(csr_array((np.ones(len(lanes)), (owner, rises))), -given, -given)
    entries = csc_array((-np.ones(len(rows)), (rows, np.arange(len(rows)))))
    bounds = given + certain, given + wanted
    totals = program.add_columns(np.zeros(len(rows)), *bounds, entries=entries)
    hopeful = contested.copy()

    def solve() -> Solution:
        if stale():
            raise _StaleError
        return program.solve()

    def settled(solution: Solution) -> Bools:
        """The demands that must make do with what is certain. Each would take a round otherwise.

        A column with a positive reduced cost stays at its lower bound in all later rounds.
        """
        pressed = solution.reduced_costs > _PRESSURE
        hopeful[pressed[rises]] = False
        hopeless = _per_demand(owner, hopeful, len(demands)) == 0
        done: Bools = (pressed[totals] | hopeless)[short]
        return done

    loop = MaxMin(program, totals[short], question.weight[demands][short])
    solution = optimal(loop.maximise(solve, settled=settled))
    return np.bincount(lanes, solution.values[rises], len(question.headroom)).astype(float)


def _per_demand(demand_of: Ints, values: Floats | Bools, count: int) -> Floats:
    return np.bincount(demand_of, values, count).astype(float)


def _above_noise(values: Floats) -> Floats:
    return np.where(values > _NOISE, values, 0.0)


def _fitted(usage: Sparse, rise: Floats, room: Floats) -> Floats:
    """`rise`, less what rounding has put beyond the `room` of an arc."""
    added, room = usage @ rise, np.maximum(room, 0.0)
    fits = np.divide(room, added, out=np.ones(len(room)), where=added > room)
    arcs, lanes = usage.nonzero()
    share = np.full(len(rise), _NEARLY_ALL)
    np.minimum.at(share, lanes, fits[arcs])
    fitted: Floats = rise * share
    return fitted
