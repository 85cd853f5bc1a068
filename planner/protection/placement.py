"""Working routes and backups for all traffic at once, shortest or balanced (Kubilinskas, 2008)."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from planner.arrays import Ints
from planner.errors import InfeasibleError, InputError
from planner.optimisation.generation import rounds
from planner.optimisation.logarithm import Logarithms
from planner.optimisation.result import gap_between
from planner.optimisation.solver import Outcome, Program, Solution
from planner.optimisation.stop import Clock
from planner.protection.capacity import Capacity, single_failures, usage_of
from planner.protection.exposure import matrix
from planner.routing import Route

_TIE_GAP = 0.005
"""All capacity weighs less than one hop, and its cost is settled to within this."""
_BALANCE_GAP = 4e-4
"""Of the geometric mean of what the links have left."""
_EMPTY = 1e-6
"""The share that a full link counts as having left, as the logarithm of 0 is of no use."""
_TOO_LATE = "no placement was found in time; raise `seconds=`"

Row = defaultdict[int, float]


@dataclass(frozen=True)
class Case:
    """Links of a working route that one backup answers for, and the routes open to it."""

    links: frozenset[int]
    routes: Sequence[Route]


@dataclass(frozen=True)
class Layout:
    """One way to carry a flow: a working route, and the cases in which it needs a backup."""

    working: Route
    cases: Sequence[Case]


@dataclass(frozen=True)
class Flow:
    rate: float
    weight: int
    """How many backups of the lowest class one of its own is worth."""
    layouts: Sequence[Layout]


@dataclass
class _Columns:
    """Of one layout: whether it is used, and for each case which backup is."""

    flow: int
    rate: float
    layout: Layout
    working: int
    backups: list[list[tuple[int, Route]]] = field(default_factory=list)


@dataclass(frozen=True)
class Placed:
    layouts: list[Layout]
    """Per flow, with one route left in each case, or none if none fits."""
    length: int
    """The hops of all routes; with `shared` spare, summed over the normal state and every cut."""
    gap: float


class Placer:
    """The most cases, by weight, get a backup; among such placements the objective decides."""

    def __init__(
        self, capacity: Capacity, flows: Iterable[Flow], clock: Clock, *, shared: bool
    ) -> None:
        self._capacity, self._plan, self._shared = capacity, capacity.plan, shared
        self._program = program = Program(mip_rel_gap=0.0, mip_feasibility_tolerance=1e-9)
        program.interrupt_when(lambda: clock.interrupted)
        self._clock = clock
        self._room = capacity.working + capacity.free
        self._hops: list[int] = []
        self._skips: dict[int, int] = {}
        """Per column that leaves a case without a backup, the weight of its flow."""
        self._rows: list[tuple[Row, float, float]] = []
        self._layouts = [c for number, flow in enumerate(flows) for c in self._offer(number, flow)]
        self._choices = program.add_columns(np.zeros(len(self._hops)), upper=1.0, integer=True)
        self._bought = program.add_columns(0 * capacity.unit, upper=capacity.limit / capacity.unit)
        program.require_integers(self._bought[capacity.step > 0])
        self._working = program.add_columns(0 * self._room)
        self._peak = program.add_columns(0 * self._room)
        self._free_to_move = len(self._layouts) > len({columns.flow for columns in self._layouts})
        self._describe_loads()
        self._flush()

    def shortest(self) -> Placed:
        """The fewest hops, and among those the least capacity bought."""
        capacity, program = self._capacity, self._program
        program.configure(mip_abs_gap=_TIE_GAP)
        program.set_costs(self._choices, self._hops)
        self._charge_skips(len(self._layouts) * max(self._hops) * 2.0)
        program.set_costs(self._bought, capacity.price * capacity.unit / self._most_spending())
        return self._placed(_last_feasible([program.solve(self._clock.seconds_left)]))

    def balanced(self) -> Placed:
        """The largest product of what the links have left.

        That is measured under the working routes, whose backups are then made shortest; or, if no
        working route can move, with the backups in use.
        """
        halfway = self._clock.part(0.5 if self._free_to_move else 1.0)
        program = self._program
        logarithms = self._leftovers(self._working if self._free_to_move else self._peak)
        program.configure(mip_abs_gap=_BALANCE_GAP * len(logarithms.columns))
        program.set_costs(self._choices, np.array(self._hops) * _BALANCE_GAP / sum(self._hops))
        self._charge_skips(-math.log(_EMPTY) * len(self._room))
        program.set_costs(logarithms.columns, -1.0)
        solutions = rounds(
            lambda: program.solve(halfway.seconds_left),
            lambda solution: logarithms.tighten(solution, _BALANCE_GAP),
        )
        solution = _last_feasible(list(solutions))
        if not self._free_to_move:
            return self._placed(solution)
        working = [columns.working for columns in self._layouts]
        used = solution.values[working].round()
        program.bound_columns(working, used, used)
        program.set_costs(logarithms.columns, 0.0)
        balance = self._placed(solution)
        try:
            shortened = self.shortest()
        except InfeasibleError:  # Only time can be lacking, as `balance` fits.
            return replace(balance, gap=balance.gap or 1.0)
        return replace(shortened, gap=balance.gap or shortened.gap)

    def _charge_skips(self, cost: float) -> None:
        self._program.set_costs(list(self._skips), [cost * w for w in self._skips.values()])

    def _offer(self, number: int, flow: Flow) -> list[_Columns]:
        if self._clock.is_up():
            raise InfeasibleError(_TOO_LATE)
        layouts = []
        for layout in flow.layouts:
            hops = len(layout.working)
            states = 1 + len(self._plan.links) - hops if self._shared else 1
            columns = _Columns(number, flow.rate, layout, self._column(hops * states))
            for case in layout.cases:
                backups = [(self._column(len(route)), route) for route in case.routes]
                self._skips[skip := self._column(0)] = flow.weight
                one_of = {column: 1.0 for column, _ in backups} | {skip: 1.0}
                self._require(one_of | {columns.working: -1.0}, 0.0, 0.0)
                columns.backups.append(backups)
            layouts.append(columns)
        self._require({columns.working: 1.0 for columns in layouts}, 1.0, 1.0)
        return layouts

    def _column(self, hops: int) -> int:
        self._hops.append(hops)
        return len(self._hops) - 1

    def _require(self, row: dict[int, float], lower: float, upper: float) -> None:
        self._rows.append((defaultdict(float, row), lower, upper))

    def _describe_loads(self) -> None:
        """Working load ≤ load in any state ≤ peak ≤ what there is and what is bought."""
        capacity = self._capacity
        working = self._loads((c.working, c.layout.working, c.rate) for c in self._layouts)
        for channel, room in enumerate(self._room.tolist()):
            link, peak = channel // capacity.width, self._peak[channel]
            self._require(working[channel] | {self._working[channel]: -1.0}, 0.0, 0.0)
            self._require({self._working[channel]: 1.0, peak: -1.0}, -math.inf, 0.0)
            gained = capacity.unit[link] * capacity.channels.ratio[channel]
            self._require({peak: 1.0, self._bought[link]: -gained}, -math.inf, room)
        times = capacity.free_air + capacity.air_time @ capacity.working
        for air, time in zip(capacity.channels.sectors, times.tolist(), strict=True):
            used = zip(self._peak[air.channels].tolist(), (1 / air.rates).tolist(), strict=True)
            self._require(dict(used), -math.inf, time)
        for change in self._changes():
            for channel, row in change.items():
                bounded = {self._working[channel]: 1.0, self._peak[channel]: -1.0}
                self._require(row | bounded, -math.inf, 0.0)

    def _changes(self) -> Iterator[defaultdict[int, Row]]:
        """For each state that spare must suffice for, how the channels' loads change."""
        if not self._shared:
            yield self._loads(
                (column, route, c.rate) for c in self._layouts for column, route in c.backups[0]
            )
            return
        crossing = defaultdict(list)
        for number, columns in enumerate(self._layouts):
            for arc in columns.layout.working:
                crossing[arc // 2].append(number)
        for names in single_failures(self._plan):
            cut = {self._plan.link_index[name] for name in names}
            hit = [self._layouts[n] for n in sorted({n for link in cut for n in crossing[link]})]
            change = self._loads((c.working, c.layout.working, -c.rate) for c in hit)
            for columns in hit:
                for channel, row in self._detoured(columns, cut).items():
                    change[channel].update(row)
            yield change

    def _detoured(self, columns: _Columns, cut: set[int]) -> defaultdict[int, Row]:
        """The load of a layout's backups. Of several that `cut` calls for, any may be in use."""
        called = [
            self._loads(
                (column, route, columns.rate)
                for column, route in backups
                if cut.isdisjoint(arc // 2 for arc in route)
            )
            for case, backups in zip(columns.layout.cases, columns.backups, strict=True)
            if case.links & cut
        ]
        if len(called) == 1:
            return called[0]
        most = self._loads(())
        for channel in sorted({channel for loads in called for channel in loads}):
            column = int(self._program.add_columns([0.0])[0])
            most[channel][column] = 1.0
            for loads in called:
                self._require(loads[channel] | {column: -1.0}, -math.inf, 0.0)
        return most

    def _loads(self, routes: Iterable[tuple[int, Route, float]]) -> defaultdict[int, Row]:
        """Per channel, what each column adds."""
        loads: defaultdict[int, Row] = defaultdict(lambda: defaultdict(float))
        for column, route, rate in routes:
            for channel, load in usage_of(self._plan, route, rate):
                loads[channel][column] += load
        return loads

    def _flush(self) -> None:
        rows, lower, upper = zip(*self._rows, strict=True)
        entries = matrix(
            np.repeat(np.arange(len(rows)), list(map(len, rows))),
            [column for row in rows for column in row],
            [value for row in rows for value in row.values()],
            (len(rows), self._program.column_count),
        )
        self._program.add_rows(entries, lower, upper)

    def _most_spending(self) -> float:
        """More than any placement can cost."""
        price = (self._capacity.price / self._capacity.channels.ratio.min()).tolist()
        dearest: Row = defaultdict(float)
        for c in self._layouts:
            routes = c.layout.working, *(route for case in c.layout.cases for route in case.routes)
            links = {arc // 2 for route in routes for arc in route}
            dearest[c.flow] = max(dearest[c.flow], c.rate * sum(price[link] for link in links))
        return 1.1 * float(sum(dearest.values()) + self._capacity.step @ price) or 1.0

    def _leftovers(self, loads: Ints) -> Logarithms:
        """The logarithm of the share of each channel's installed room that `loads` leave."""
        plan = self._plan
        installed = np.repeat(
            [e.installed or e.price is None for e in plan.links], self._capacity.width
        )
        channels = np.flatnonzero((installed > 0) & (self._room > 0))
        if not channels.size:
            raise InputError(
                "no link has installed capacity to balance", remedy='use `placement="shortest"`'
            )
        left = self._program.add_columns(np.zeros(len(channels)), lower=_EMPTY)
        for column, channel in zip(left, channels, strict=True):
            row = [column, loads[channel]], [1.0, 1 / self._room[channel]]
            self._program.add_row(*row, upper=1 + _EMPTY)
        return Logarithms(self._program, left, 0.02, 1.0, tangents=72)

    def _placed(self, solution: Solution) -> Placed:
        chosen = solution.values[self._choices] > 0.5
        layouts = [
            Layout(
                c.layout.working,
                [
                    Case(case.links, [route for column, route in backups if chosen[column]])
                    for case, backups in zip(c.layout.cases, c.backups, strict=True)
                ],
            )
            for c in self._layouts
            if chosen[c.working]
        ]
        proven = solution.outcome is Outcome.OPTIMAL
        gap = 0.0 if proven else gap_between(solution.objective, solution.bound)
        return Placed(layouts, int(chosen @ self._hops), gap)


def _last_feasible(solutions: Sequence[Solution]) -> Solution:
    if feasible := [solution for solution in solutions if solution.feasible]:
        return feasible[-1]
    if solutions[-1].outcome is Outcome.STOPPED:
        raise InfeasibleError(_TOO_LATE)
    raise InfeasibleError(
        "the working routes do not fit the links (if balanced, their installed capacity); "
        "raise `candidates=` and `extra_hops=`, or run `flowthin plan` first"
    )
