"""The restricted master: the columns and the states that have been generated so far.

    minimise   Σ price[e] · y[e]
    such that  share[e, l] · y[e] − Σ columns that send on e at level l ≥ 0      link rows
               Σ columns of d that send in s − keep[d, s] · served[d] ≥ 0        state rows

A column's value is a share of its demand's volume. `sectors.py` adds the rows of air time.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from planner.arrays import Bools, Floats, Ints
from planner.optimisation.solver import Program, Solution, Sparse
from planner.thinning.bottleneck.columns import CappedTunnel, Column, Routing, add_up, carried
from planner.thinning.bottleneck.levels import Depths, Levels
from planner.thinning.bottleneck.rewards import Duals, Faded
from planner.thinning.bottleneck.sectors import SectorRows
from planner.thinning.problem import Problem
from planner.thinning.spending import add_budget_row

NEGLIGIBLE = 1e-10
_AMPLE = 1.1
"""A state in which a demand gets so many times its promise is unlikely to bind soon."""


class Promise(NamedTuple):
    """A demand keeps the share `keep` of its volume in one state."""

    demand: int
    state: Depths
    keep: float
    listed: int = -1
    """The number of the state, if it comes from a list."""


@dataclass
class _Block:
    """One demand's rows and columns. Routes are padded with link 0 at a depth past the last."""

    states: Depths
    rows: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    promises: list[Promise] = field(default_factory=list)
    faded: list[Faded] = field(default_factory=list)
    waived: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))
    columns: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    links: Ints = field(default_factory=lambda: np.zeros((0, 0), dtype=np.intp))
    depths: Ints = field(default_factory=lambda: np.zeros((0, 0), dtype=np.intp))

    def renumber(self, new_row: Ints, new_column: Ints) -> None:
        """Follow a deletion from the program, in which what is gone has the number −1."""
        rows, columns = new_row[self.rows], new_column[self.columns]
        kept = rows >= 0
        self.states, self.rows, self.waived = self.states[kept], rows[kept], self.waived[kept]
        self.promises = list(compress(self.promises, kept))
        self.faded = list(compress(self.faded, kept))
        self.columns, self.links, self.depths = (
            a[columns >= 0] for a in (columns, self.links, self.depths)
        )


class Master:
    def __init__(self, problem: Problem, levels: Levels, scale: float = 1.0) -> None:
        """`scale` is near the best that installed capacity can promise, to keep numbers near 1."""
        self.problem, self.levels, self.scale = problem, levels, scale
        self.unit = scale * float(problem.volume.mean())
        """Mbit/s."""
        self.program = Program(presolve="off", simplex_strategy=0)
        price = problem.price * problem.buys
        usual_price = float(np.median(price[price > 0])) if price.any() else 1.0
        self.price: Floats = price / usual_price
        self.cost_unit = self.unit * usual_price
        self.installed, self.ceiling = problem.installed / self.unit, problem.ceiling / self.unit
        self.capacity = self.program.add_columns(self.price, self.installed, self.ceiling)
        self.served = self.program.add_columns(np.zeros(len(problem.demands)))
        self._least_served = self.program.add_columns([0.0])
        for served in () if problem.buys else self.served:
            self.program.add_row([served, *self._least_served], [1.0, -1.0], lower=0.0)
        add_budget_row(self.program, problem, self.capacity, self.unit)
        self._load: Floats = scale * problem.volume / self.unit

        self.sectors = SectorRows(self.program, problem, levels, self.capacity, self.unit)
        on_air = self.sectors.on_air[:, None]
        shares = np.where(on_air, levels.share[problem.link_of], self._by_channel(levels.share))
        self._alive: Bools = shares > 0
        channel = np.nonzero(self._alive)[0]
        entries = shares[self._alive], (np.arange(len(channel)), self.sectors.limit[self._alive])
        self._link_rows: Ints = np.zeros(shares.shape, dtype=np.intp)
        self._link_rows[self._alive] = self.program.add_rows(
            coo_array(entries, (len(channel), self.program.column_count)), 0.0
        )
        self.columns: dict[Column, int] = {}
        self._fixing_rows: dict[int, list[int]] = {}
        none = np.zeros((0, len(problem.price)), dtype=np.int8)
        self.blocks = [_Block(none) for _ in problem.demands]
        whole = np.zeros(len(problem.price), dtype=np.int8)
        self.add_promises(Promise(demand, whole, 1.0) for demand in range(len(self.blocks)))

    def aim(self, others: float = 0.0) -> None:
        """Ask for the least cost, or for the largest common scale and `others` times the mean."""
        if self.problem.buys:
            self.program.set_costs(self.capacity, self.price)
            self.program.set_costs(self.served, 0.0)
            self.program.bound_columns(self.served, 1.0, 1.0)
        else:
            self.program.set_costs(self._least_served, -1.0)
            self.program.set_costs(self.served, -others / len(self.served))

    def aim_at_feasibility(self) -> None:
        """Ask only that as much as possible of each volume is served."""
        self.aim_at_nothing()
        self.program.set_costs(self.served, -1.0)
        self.program.bound_columns(self.served, 0.0, 1.0)

    def aim_at_nothing(self) -> None:
        self.program.set_costs([*self.capacity, *self.served, *self._least_served], 0.0)

    def fix_capacity(self, links: Bools, capacity: Floats) -> None:
        """Hold `links` at their `capacity`, which is in Mbit/s."""
        fixed = capacity[links] / self.unit
        self.program.bound_columns(self.capacity[links], fixed, fixed)

    def fix_tunnels(self, demand: int, tunnels: Sequence[CappedTunnel]) -> None:
        """Hold `demand` to `tunnels`, which give it its volume, times the scale that it gets."""
        self.program.bound_rows(self._fixing_rows.pop(demand, []), -math.inf, math.inf)
        weights = dict(piece for tunnel in tunnels for piece in tunnel.slices(demand))
        self.add_columns(weights)
        own = [self.columns[column] for column in weights]
        rows = [self.program.add_row(np.setdiff1d(self.blocks[demand].columns, own), upper=0.0)]
        for column, weight in zip(own, weights.values(), strict=True):
            rows.append(self.program.add_row([column, self.served[demand]], [1, -weight], 0, 0))
        self._fixing_rows[demand] = rows

    def is_fixed(self, demand: int) -> bool:
        return demand in self._fixing_rows

    def add_columns(self, columns: Iterable[Column]) -> int:
        """Returns how many were new. A demand that is fixed gets none."""
        new = [c for c in dict.fromkeys(columns) if c not in self.columns]
        new = [column for column in new if not self.is_fixed(column.demand)]
        cells = _Cells()
        for number, column in enumerate(new):
            block, arcs = self.blocks[column.demand], np.array(column.route)
            depths = np.array(column.depths)
            sends = np.arange(self.levels.count) <= depths[:, None]
            link_rows = self._link_rows[self.problem.channel_of[arcs]][sends]
            cells.add(number, link_rows, -self._load[column.demand])
            cells.add(number, block.rows[(block.states[:, arcs // 2] <= depths).all(axis=1)], 1.0)
            self.columns[column] = self.program.column_count + number
            block.columns = np.append(block.columns, self.columns[column])
            block.links = _with_row(block.links, arcs // 2, 0)
            block.depths = _with_row(block.depths, depths, self.levels.count)
        if new:
            entries = cells.matrix(len(new), self.program.row_count).T
            self.program.add_columns(np.zeros(len(new)), entries=entries)
        return len(new)

    def add_promises(self, promises: Iterable[Promise]) -> int:
        """Add a state row for each. Returns how many were new."""
        cells, count = _Cells(), 0
        for promise in promises:
            demand, state, keep, _ = promise
            block = self.blocks[demand]
            same = np.flatnonzero((block.states == state).all(axis=1) & ~block.waived)
            if any(block.promises[place].keep >= keep for place in same):
                continue
            sends = (state[block.links] <= block.depths).all(axis=1)
            cells.add(count, block.columns[sends], 1.0)
            cells.add(count, self.served[[demand]], -keep)
            block.states = np.vstack([block.states, state])
            block.rows = np.append(block.rows, self.program.row_count + count)
            block.waived = np.append(block.waived, False)
            block.promises.append(promise)
            links = np.flatnonzero(state)
            block.faded.append(list(zip(links.tolist(), state[links].tolist(), strict=True)))
            count += 1
        if count:
            self.program.add_rows(cells.matrix(count, self.program.column_count), 0.0)
        return count

    def purge(self, solution: Solution) -> None:
        """Drop the columns and state rows that `solution` is far from needing, to stay quick.

        Only while the program holds nothing but the master's own rows and columns.
        """
        known = [(c, n) for c, n in self.columns.items() if n < len(solution.values)]
        reduced = {n: solution.reduced_costs[n] / self._load[c.demand] for c, n in known}
        dearest = max(float(np.median(list(reduced.values()))), 1e-6)
        stale = [n for n, cost in reduced.items() if cost > dearest]
        routing, scales = self.routing(solution.values), self.scales(solution.values)
        loose: list[int] = []
        for block, tunnels, scale in zip(self.blocks, routing, scales, strict=True):
            due = scale * np.array([promise.keep for promise in block.promises])
            ample = carried(tunnels, block.states, np.arange(len(due))) > _AMPLE * due
            loose += block.rows[1:][(ample | block.waived)[1:]].tolist()  # the first is nominal
        new_row, new_column = self.program.delete(loose, stale)
        self.columns = {
            c: int(new_column[n]) for c, n in self.columns.items() if new_column[n] >= 0
        }
        for block in self.blocks:
            block.renumber(new_row, new_column)

    def routing(self, values: Floats) -> Routing:
        columns = list(self.columns)
        weights = np.pad(values, (0, self.program.column_count - len(values)))
        weights = weights[list(self.columns.values())]
        used = ((columns[n], self.scale * weights[n]) for n in np.flatnonzero(weights > NEGLIGIBLE))
        return add_up(used, len(self.blocks), self.levels.count)

    def scales(self, values: Floats) -> Floats:
        return self.scale * values[self.served]

    def cost(self, values: Floats) -> float:
        return self.cost_unit * float(self.price @ (values[self.capacity] - self.installed))

    def link_duals(self, duals: Floats) -> Floats:
        """Channel × level."""
        return np.where(self._alive, duals[self._link_rows].clip(min=0.0), 0.0)

    def binding_links(self, duals: Floats) -> Ints:
        return np.unique(self.problem.link_of[(self.link_duals(duals) > 1e-7).any(axis=1)])

    def capacity_worth(self, link_duals: Floats, shares: Floats) -> Floats:
        """What one more unit of each link's capacity would gain, if its levels were `shares`.

        The links of sectors gain through their claims instead: see `SectorRows.worth`.
        """
        worth = (link_duals * self._by_channel(shares)).sum(axis=1) * ~self.sectors.on_air
        return np.bincount(self.problem.link_of, worth).astype(float)

    def shadow_prices(self, duals: Floats) -> Floats:
        """Per link, the cost that one more Mbit/s saves, or the scale that it adds."""
        worth = self.capacity_worth(self.link_duals(duals), self.levels.share)
        objective_unit = self.cost_unit if self.problem.buys else self.scale
        return (worth + self.sectors.worth(duals)[0]) * objective_unit / self.unit

    def binding(self, duals: Floats, demand: int) -> Iterator[tuple[int, float]]:
        """The place in its block, and the dual, of each state row of `demand` that has one."""
        rows = self.blocks[demand].rows
        own = duals[rows[rows < len(duals)]]
        places = np.flatnonzero(own > NEGLIGIBLE)
        return zip(places.tolist(), own[places].tolist(), strict=True)

    def state_duals(self, duals: Floats, demand: int) -> Duals:
        """For pricing, whose columns put one unit of load on their links."""
        faded, load = self.blocks[demand].faded, float(self._load[demand])
        return [(faded[place], dual / load) for place, dual in self.binding(duals, demand)]

    def promise_worth(self, duals: Floats, demand: int) -> float:
        """What the promises of `demand` cost, for each multiple of its volume."""
        promises = self.blocks[demand].promises
        return sum(promises[place].keep * dual for place, dual in self.binding(duals, demand))

    def waive(self, demand: int, given_up: Bools) -> None:
        """Of the rows that `demand` has for listed states, enforce only those not `given_up`."""
        block = self.blocks[demand]
        listed = np.array([promise.listed for promise in block.promises])
        block.waived = (listed >= 0) & given_up[listed]
        self.program.bound_rows(block.rows, np.where(block.waived, -math.inf, 0.0), math.inf)

    def _by_channel(self, shares: Floats) -> Floats:
        """Channel × level: what is left of one unit of a link's capacity."""
        return shares[self.problem.link_of] * self.problem.channels.ratio[:, None]


class _Cells:
    """A sparse matrix, gathered line by line."""

    def __init__(self) -> None:
        self._lines: list[int] = []
        self._values: list[float] = []
        self._places: list[Ints] = []

    def add(self, line: int, places: Ints, value: float) -> None:
        self._lines.append(line)
        self._values.append(value)
        self._places.append(places)

    def matrix(self, lines: int, width: int) -> Sparse:
        sizes = [len(places) for places in self._places]
        where = np.repeat(self._lines, sizes), np.concatenate(self._places)
        return coo_array((np.repeat(self._values, sizes), where), (lines, width))


def _with_row(table: Ints, row: Ints, padding: int) -> Ints:
    grown = np.full((len(table) + 1, max(table.shape[1], len(row))), padding)
    grown[:-1, : table.shape[1]], grown[-1, : len(row)] = table, row
    return grown
