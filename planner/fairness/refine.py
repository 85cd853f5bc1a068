"""A second answer to a capacity report: share fairly what the first answer left unused."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from planner.arrays import Bools, Floats, Ints
from planner.fairness.lexicographic import MaxMin, optimal, warm_program
from planner.solver import Solution, SolverError, Sparse

_NOISE = 1e-7
"""Rates that differ by less than this share of the largest nominal rate are the same."""


class _StaleError(Exception):
    """The caller no longer wants the answer."""


class Refiner:
    """Weighted max-min rates on fixed lanes. A lane is a tunnel in one direction.

    It keeps its program from one call to the next, so it belongs to one thread.
    """

    def __init__(self, demand_of: Ints, nominal: Floats, volume: Floats, weight: Floats) -> None:
        """`demand_of` and `nominal` are per lane, `volume` and `weight` per demand direction."""
        self._unit = float(nominal.max(initial=0.0)) or 1.0
        self._nominal, self._volume = nominal / self._unit, volume / self._unit
        self._weight = weight / weight.max(initial=0.0)
        lanes = np.arange(len(nominal))
        self._serves = csr_array(
            (np.ones(len(lanes)), (demand_of, lanes)), (len(volume), len(lanes))
        )
        self._changes: _Changes | None = None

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
        usage, rates = csr_array(usage), first / self._unit
        highest = (
            self._nominal if ceiling is None else np.minimum(self._nominal, ceiling / self._unit)
        )
        headroom = np.maximum(highest - rates, 0.0)
        given = self._serves @ rates
        wanted = np.clip(self._volume - given, 0.0, self._serves @ headroom)
        wanted[wanted < _NOISE] = 0.0
        if not wanted.any():
            return first
        if self._changes is None or not self._changes.fit(usage):
            self._changes = _Changes(usage, self._serves, self._weight)
        room = np.maximum(capacity - usage @ first, 0.0) / self._unit
        self._changes.bound(rates, headroom, given, wanted, room)
        try:
            change = self._changes.fairest(wanted > 0, stale)
        except _StaleError:
            return first
        except SolverError:
            self._changes = None
            raise
        change = np.clip(np.where(np.abs(change) < _NOISE, 0.0, change), -rates, headroom)
        return _within(usage, capacity, first, change * self._unit)


class _Changes:
    """The program: how far each lane rises and falls, and what each demand then has."""

    def __init__(self, usage: Sparse, serves: Sparse, weight: Floats) -> None:
        self._usage = usage.copy()
        (arcs, lanes), demands = usage.shape, len(weight)
        self._program = program = warm_program()
        self._rise, self._fall = (program.add_columns(np.zeros(lanes)) for _ in range(2))
        self._total = program.add_columns(np.zeros(demands))
        entries = block_array([[usage, -usage, None], [-serves, serves, eye_array(demands)]])
        self._arc_rows, self._demand_rows = np.split(program.add_rows(entries), [arcs])
        self._max_min = MaxMin(program, self._total, weight)

    def fit(self, usage: Sparse) -> bool:
        return bool(usage.shape == self._usage.shape and (usage != self._usage).nnz == 0)

    def bound(
        self, rates: Floats, headroom: Floats, given: Floats, wanted: Floats, room: Floats
    ) -> None:
        self._program.bound_columns(self._rise, 0.0, headroom)
        self._program.bound_columns(self._fall, 0.0, rates)
        self._program.bound_columns(self._total, given, given + wanted)
        self._program.bound_rows(self._demand_rows, given, given)
        self._program.bound_rows(self._arc_rows, -np.inf, room)

    def fairest(self, short: Bools, stale: Callable[[], bool]) -> Floats:
        """The smallest change to the lanes that raises the `short` demands max-min fairly."""

        def solve() -> Solution:
            if stale():
                raise _StaleError
            return self._program.solve()

        moves = np.concatenate([self._rise, self._fall])
        self._program.set_costs(moves, 0.0)
        optimal(self._max_min.maximise(solve, among=short))
        self._program.set_costs(moves, 1.0)
        values = optimal(self._max_min.solve_holding(solve)).values
        return values[self._rise] - values[self._fall]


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
