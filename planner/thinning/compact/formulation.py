"""The compact formulation: a column is a path, with one vertex of the ways to shed on it.

The columns of one path add up to one tunnel. The promise rows are the robust counterpart, so no
state is ever listed, and pricing is a shortest path in a layered graph.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from planner.arrays import Bools, Floats, Ints
from planner.thinning.bounds import PricingResult
from planner.thinning.compact.pricing import LayeredGraph
from planner.thinning.compact.robust_counterpart import RobustCounterpart, Vertex
from planner.thinning.design import Tunnels
from planner.thinning.formulation import SHED_COST, Formulation
from planner.thinning.master import NEGLIGIBLE, Master
from planner.thinning.polynomials import width
from planner.thinning.problem import Path

_SIMPLEX_WORK = 3_000_000
"""Rows times channels, up to which the simplex method is the faster."""


class _Column(NamedTuple):
    path: Path
    levels: tuple[float, ...]
    """Per link of the path."""


class _Duals(NamedTuple):
    """The master's duals as pricing needs them, per unit of a demand's volume."""

    dual_objective: Floats
    """Per demand."""
    reward: Floats
    """Per demand, what its promise rows pay for a unit of nominal rate."""
    arc_duals: Floats
    """Per arc, what its nominal and its faded row charge for a unit of rate."""
    fade_duals: Floats
    """Per arc, how much of that charge a shedding level of one saves."""
    gains: Floats
    """Arc × demand: that saving, less what the demand's promise rows charge for the shedding."""


class CompactFormulation(Formulation):
    coarsest = 1e-2
    prices_by_lagrangian = True

    def __init__(self, master: Master, counterpart: RobustCounterpart) -> None:
        self.master, self._problem = master, master.problem
        self._deepest, self._vertices = counterpart.deepest, counterpart.vertices
        self._promises = promises = counterpart.promises
        problem, demands = master.problem, np.arange(len(master.served))
        self._graph = LayeredGraph(problem.graph, problem.max_hops)
        self._sources, self._targets = np.array(problem.ends).T
        channels = np.arange(len(problem.link_of))
        self._scales = counterpart.scales
        left = 1 - self._deepest * self._scales[problem.link_of]
        self._faded_rows = master.add_link_rows(channels, left)

        count = len(promises.weight)
        owners = demands.repeat(count)
        self._thresholds = master.add_columns(len(owners), block=owners).reshape(
            len(demands), count
        )
        rows = np.arange(len(demands) * len(promises.keep)).reshape(len(demands), -1, 1)
        self._promise_rows = master.add_rows(
            rows.size,
            rows,
            np.column_stack([master.served, self._thresholds])[:, None],
            -np.column_stack([promises.keep, promises.thresholds]),
        ).reshape(len(demands), -1)
        self._group = np.unique(promises.group, return_inverse=True)[1]
        self._first_shed_row = np.full((len(demands), problem.uncertainty.link_count), -1)
        self._columns: dict[_Column, int] = {}
        self._priced: _Duals | None = None
        self._reduced_cost, self._least_link_cost = np.zeros((2, len(demands)))

    def is_small(self) -> bool:
        return self.master.program.row_count * len(self._faded_rows) <= _SIMPLEX_WORK

    def add_paths(self, paths: Iterable[Path]) -> int:
        return self._add(_Column(path, (0.0,) * len(path[1])) for path in paths)

    def price(self, duals: Floats, must_stop: Callable[[], bool]) -> PricingResult:
        pricing_duals, weight = self._pricing_duals(duals), self.master.weight
        self._mark_stale(pricing_duals)
        offers: list[_Column] = []
        stale = np.flatnonzero(self._reduced_cost < -NEGLIGIBLE)
        for demands in self._graph.batches(stale):
            offers += self._search(demands, pricing_duals)
        reduced_cost, least_link_cost = self._reduced_cost.copy(), weight * self._least_link_cost
        return PricingResult(
            weight * pricing_duals.dual_objective,
            reduced_cost,
            least_link_cost,
            None,
            lambda: self._add(offers),
        )

    def price_open_paths(self, duals: Floats) -> int:
        paths, pricing_duals = self.master.open_paths(), self._pricing_duals(duals)
        return self._add(
            o
            for vertex in self._vertices
            for o in self._improving_columns(paths, vertex, pricing_duals)
        )

    def tunnels(self, values: Floats) -> Tunnels:
        master, values = self.master, self.master.padded(values)
        cells = [
            (
                master.paths[path],
                1 + arc // 2,
                level and level * values[column] / self._scales[arc // 2],
            )
            for (path, levels), column in self._columns.items()
            if values[column] > 0
            for arc, level in zip(path[1], levels, strict=True)
        ]
        rows, columns, shed = zip(*cells, strict=True) if cells else ((), (), ())
        shape = len(master.paths), width(self._problem.uncertainty.link_count, quadratic=False)
        nominal = master.nominal(values.clip(min=0.0))
        return Tunnels(list(master.paths), nominal, csr_array((shed, (rows, columns)), shape))

    def _mark_stale(self, pricing_duals: _Duals) -> None:
        """Mark for pricing the demands whose duals changed. The others keep their result."""
        old, self._priced = self._priced, pricing_duals
        if (
            old
            and _same(old.arc_duals, pricing_duals.arc_duals).all()
            and _same(old.fade_duals, pricing_duals.fade_duals).all()
        ):
            same = _same(old.gains, pricing_duals.gains).all(axis=0) & _same(
                old.reward, pricing_duals.reward
            )
            self._reduced_cost[~same] = -np.inf
            return
        self._reduced_cost[:], self._least_link_cost[:] = -np.inf, np.inf
        sources, source_of = np.unique(self._sources, return_inverse=True)
        fade_duals = np.repeat(pricing_duals.fade_duals[:, None], len(sources), axis=1)
        for vertex in self._vertices:
            walks = self._graph.search(vertex, sources, pricing_duals.arc_duals, fade_duals)
            self._least_link_cost = np.fmin(
                self._least_link_cost, walks.distances(source_of, self._targets)
            )

    def _search(self, demands: Ints, pricing_duals: _Duals) -> list[_Column]:
        """Note the reduced costs of `demands`, and return their best columns that gain."""
        targets, gains = (
            self._targets[demands],
            np.ascontiguousarray(pricing_duals.gains[:, demands]),
        )
        self._reduced_cost[demands] = np.inf
        offers = []
        for vertex in self._vertices:
            walks = self._graph.search(
                vertex, self._sources[demands], pricing_duals.arc_duals, gains
            )
            paid = walks.distances(np.arange(len(demands)), targets)
            costs = self.master.weight[demands] * (paid - pricing_duals.reward[demands])
            self._reduced_cost[demands] = np.fmin(self._reduced_cost[demands], costs)
            gaining = np.flatnonzero(costs < -NEGLIGIBLE)
            routes = walks.routes(gaining, targets[gaining])
            paths = list(zip(demands[gaining].tolist(), routes, strict=True))
            offers += self._improving_columns(paths, vertex, pricing_duals)
        return offers

    def _pricing_duals(self, duals: Floats) -> _Duals:
        problem, promises, master = self._problem, self._promises, self.master
        kept = duals[self._promise_rows] / master.weight[:, None]
        demand, link = np.nonzero(self._first_shed_row >= 0)
        shed_charge = np.zeros(self._first_shed_row.shape)
        shed_charge[demand, link] = self._shed_duals(duals, kept, demand, link) @ promises.weight
        nominal, faded = duals[master.nominal_rows], duals[self._faded_rows]
        closed = np.where(problem.ceiling > 0, 0.0, np.inf).repeat(2)
        fade_duals = self._deepest * faded[problem.channel_of] * (self._scales > 0).repeat(2)
        return _Duals(
            dual_objective=kept @ promises.keep,
            reward=kept @ promises.total,
            arc_duals=(nominal + faded)[problem.channel_of] + closed,
            fade_duals=fade_duals,
            gains=(fade_duals[:, None] - shed_charge.T.repeat(2, axis=0)).clip(min=0.0),
        )

    def _shed_duals(self, duals: Floats, kept: Floats, demand: Ints, link: Ints) -> Floats:
        """(Demand, link) × threshold: the shed rows' duals, scaled down to dual feasibility."""
        promises, weight = self._promises, self.master.weight
        rows = self._first_shed_row[demand, link, None] + np.arange(len(promises.weight))
        shed: Floats = duals[rows] / weight[demand, None]
        in_group = self._group[:, None] == np.arange(promises.surpluses.shape[1])
        shed *= _share((kept @ promises.surpluses)[demand], shed @ in_group)[:, self._group]
        spent = np.zeros(self._thresholds.shape)
        np.add.at(spent, demand, shed)
        shed *= _share(kept @ promises.thresholds, spent)[demand]
        return shed

    def _improving_columns(
        self, paths: Sequence[Path], vertex: Vertex, pricing_duals: _Duals
    ) -> list[_Column]:
        """The improving columns of `vertex` on `paths`, its top levels on the best links."""
        if not paths:
            return []
        demand, hops = np.array([(demand, len(route)) for demand, route in paths]).T
        on_path = np.arange(hops.max()) < hops[:, None]
        arcs = np.zeros(on_path.shape, dtype=np.intp)
        arcs[on_path] = [arc for _, route in paths for arc in route]
        gains = pricing_duals.gains[arcs, demand[:, None]] * on_path
        by_rank = np.repeat((*vertex.levels, vertex.rest), (*vertex.counts, hops.max()))
        rank = np.argsort(-gains, axis=1, kind="stable").argsort(axis=1)
        levels = by_rank[rank] * (gains > 0)
        paid = (np.where(on_path, pricing_duals.arc_duals[arcs], 0.0) - levels * gains).sum(axis=1)
        gaining = self.master.weight[demand] * (paid - pricing_duals.reward[demand]) < -NEGLIGIBLE
        return [
            _Column(paths[n], tuple(levels[n, : hops[n]].tolist()))
            for n in np.flatnonzero(gaining).tolist()
        ]

    def _add(self, offers: Iterable[_Column]) -> int:
        offers = dict.fromkeys(offers)
        reopened = self.master.reopen(path for path, _ in offers)
        if not (new := [column for column in offers if column not in self._columns]):
            return reopened
        master, promises = self.master, self._promises
        owner, hops = np.array([(path[0], len(path[1])) for path, _ in new]).T
        column = np.arange(len(new)).repeat(hops)
        arc = np.array([arc for path, _ in new for arc in path[1]])
        level = np.array([level for _, levels in new for level in levels])
        channel, weight = self._problem.channel_of[arc], master.weight[owner[column]]
        sheds = level > 0
        shed_rows = self._shed_rows(owner[column[sheds]], arc[sheds] // 2)
        parts = [
            (master.nominal_rows[channel], column, -weight),
            (self._faded_rows[channel], column, -weight * (1 - self._deepest * level)),
            (self._promise_rows[owner], np.arange(len(new))[:, None], promises.total),
            (shed_rows, column[sheds, None], -level[sheds, None] * promises.weight),
        ]
        rows, columns, values = np.hstack(
            [np.reshape(np.broadcast_arrays(*part), (3, -1)) for part in parts]
        )
        cells = rows.astype(np.intp), columns.astype(np.intp)
        added = master.add_columns(
            len(new),
            coo_array((values, cells), (master.program.row_count, len(new))),
            block=owner,
            path=[master.number(path) for path, _ in new],
            nominal=True,
            secondary_cost=np.bincount(column, weight * (1 + SHED_COST * self._deepest * level)),
        )
        self._columns.update(zip(new, added.tolist(), strict=True))
        return len(new) + reopened

    def _shed_rows(self, demand: Ints, link: Ints) -> Ints:
        """(Demand, link) × threshold. They are added when a demand first sheds on a link."""
        master, promises, first = self.master, self._promises, self._first_shed_row
        count, groups = len(promises.weight), promises.surpluses.shape[1]
        missing = np.unique((demand * first.shape[1] + link)[first[demand, link] < 0])
        if len(missing):
            owner = missing // first.shape[1]
            rows = self._promise_rows[owner][:, :, None]
            columns = np.arange(len(owner) * groups).reshape(-1, 1, groups)
            values, *cells = map(np.ravel, np.broadcast_arrays(-promises.surpluses, rows, columns))
            entries = coo_array((values, tuple(cells)), (master.program.row_count, columns.size))
            surplus = master.add_columns(columns.size, entries, block=owner.repeat(groups))
            both = np.stack([self._thresholds[owner], surplus.reshape(-1, groups)[:, self._group]])
            new_rows = np.arange(len(owner) * count).reshape(-1, count)
            first.flat[missing] = master.add_rows(new_rows.size, new_rows, both, 1.0)[::count]
        shed_rows: Ints = first[demand, link, None] + np.arange(count)
        return shed_rows


def _share(budget: Floats, spent: Floats) -> Floats:
    budget = budget.clip(min=0.0)
    share: Floats = np.divide(budget, spent, out=np.ones(spent.shape), where=spent > budget)
    return share


def _same(old: Floats, new: Floats) -> Bools:
    return np.isclose(old, new, rtol=1e-12, atol=1e-12)
