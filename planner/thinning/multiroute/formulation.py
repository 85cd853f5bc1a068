"""The multiroute formulation: a column is a routing that keeps one demand's promise by itself.

    Σ columns of d ≥ served[d]                                         λ[d]
    y[e] − Σ nominal flow on e ≥ 0                                     π[e]
    (1 − β[e]) · y[e] − Σ flow that must stay on e while it fades ≥ 0    σ[e]

This is the Dantzig-Wolfe form of the compact formulation, and has the same optimum.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.sparse import coo_array, csr_array

from planner.arrays import Floats, Ints
from planner.optimisation.solver import Sparse
from planner.thinning.bounds import PricingResult, dual_bound
from planner.thinning.design import Tunnels
from planner.thinning.formulation import Formulation
from planner.thinning.master import NEGLIGIBLE, Master
from planner.thinning.multiroute.pricing import Priced, Pricer, Routing
from planner.thinning.polynomials import width
from planner.thinning.problem import Path, SingleFades

_SMOOTHING = 0.7
"""The weight of the duals of the best bound beside the master's own, which swing (Wentges)."""
_PROHIBITIVE = 100.0
"""Times the sum of all duals: a charge that any detour is worth avoiding."""

_Column = tuple[int, Routing]


class MultirouteFormulation(Formulation):
    """Among the master's paths, all the routes of a column count as one."""

    def __init__(self, master: Master, fades: SingleFades) -> None:
        self.master, self._problem, self._fades = master, master.problem, fades
        self._pricer = Pricer(master.problem, fades.keep)
        link_of, count = master.problem.link_of, len(master.served)
        self._fading = np.flatnonzero(((fades.depths > 0) & ~fades.excused)[link_of])
        self._faded_rows = master.add_link_rows(
            self._fading, 1 - fades.depths[link_of[self._fading]]
        )
        self._promise_rows = master.add_rows(count, np.arange(count), master.served, -1.0)
        self._columns: dict[_Column, int] = {}
        self._centre: Floats | None = None
        self._bound = 0.0 if master.problem.buys else math.inf

    def is_small(self) -> bool:
        return True

    def add_paths(self, paths: Iterable[Path]) -> int:
        return self._add([(demand, ((route, 1.0),)) for demand, route in paths])

    def add_detours(self) -> Floats:
        """The cheapest routings that leave nothing on a link while it is dead."""
        master, duals = self.master, self._first_guess()
        dying = self._fades.depths[self._problem.link_of[self._fading]] == 1
        duals[self._faded_rows[dying]] = _PROHIBITIVE * (duals.sum() or 1.0)
        priced = self._priced(duals)
        self._add(columns := [(n, priced.routing(n)) for n in range(len(priced.costs))])
        values = np.zeros(master.program.column_count)
        values[master.served] = values[[self._columns[column] for column in columns]] = 1.0
        return values

    def price(self, duals: Floats, must_stop: Callable[[], bool]) -> PricingResult:
        """Price at smoothed duals, and at less smoothed ones until some column improves."""
        if self._centre is None:
            self._centre = self._first_guess()
            self._price_at(self._centre)
        offers: list[_Column] = []
        for smoothing in (_SMOOTHING, _SMOOTHING / 2, 0.0):
            centre = np.pad(self._centre, (0, len(duals) - len(self._centre)))
            priced = self._price_at(smoothing * centre + (1 - smoothing) * duals)
            columns = [(demand, priced.routing(demand)) for demand in range(len(priced.costs))]
            reduced_cost = -duals @ self._entries(columns)
            offers = [columns[n] for n in np.flatnonzero(reduced_cost < -10 * NEGLIGIBLE)]
            if offers or must_stop():
                break
        paid = duals[self._promise_rows]
        return PricingResult(
            paid, reduced_cost, paid + reduced_cost, None, lambda: self._add(offers), self._bound
        )

    def tunnels(self, values: Floats) -> Tunnels:
        problem, values = self._problem, self.master.padded(values)
        rates: dict[Path, float] = defaultdict(float)
        for (owner, routing), column in self._columns.items():
            for route, rate in routing if values[column] > 0 else ():
                rates[owner, route] += rate * values[column]
        paths, nominal = list(rates), np.array(list(rates.values()))
        demand = np.array([demand for demand, _ in paths], dtype=np.intp)
        total = np.bincount(demand, nominal, len(problem.demands)).astype(float)
        spare = total - self._fades.keep * values[self.master.served]
        cells = problem.usage([route for _, route in paths]).tocoo()
        channel, tunnel, link = cells.row, cells.col, problem.link_of[cells.row]
        shed = nominal[tunnel] * _share_to_shed(demand[tunnel], link, nominal[tunnel], spare)
        shed[self._fades.excused[link]] = nominal[tunnel[self._fades.excused[link]]]
        shed *= self._share_needed(values, channel, demand[tunnel], nominal[tunnel], shed)[channel]
        slopes = np.divide(shed, self._fades.depths[link], out=0 * shed, where=shed > 0)
        shape = len(paths), width(len(problem.price), quadratic=False)
        return Tunnels(paths, nominal, csr_array((slopes, (tunnel, 1 + link)), shape))

    def _share_needed(
        self, values: Floats, channel: Ints, demand: Ints, nominal: Floats, shed: Floats
    ) -> Floats:
        """Per channel: the share of what its tunnels could `shed` that its own fade calls for."""
        master, problem = self.master, self._problem
        weight, count = master.weight[demand], len(problem.link_of)
        left = ((1 - self._fades.depths) * values[master.capacity])[problem.link_of]
        excess = np.bincount(channel, weight * nominal, count) - left * problem.channels.ratio
        excess[(self._fades.depths == 0)[problem.link_of]] = 0.0
        most = np.bincount(channel, weight * shed, count)
        needed: Floats = np.divide(excess, most, out=np.zeros(count), where=most > 0).clip(0.0, 1.0)
        return needed

    def _first_guess(self) -> Floats:
        """Duals that split each link's price between its two rows."""
        master, problem = self.master, self._problem
        value = master.price if problem.buys else 1 / master.ceiling.clip(min=1e-3)
        value = value[problem.link_of] / problem.directions / problem.channels.ratio
        left = 1 - self._fades.depths[problem.link_of[self._fading]]
        duals = np.zeros(master.program.row_count)
        duals[master.nominal_rows] = value
        duals[self._faded_rows] = faded = value[self._fading]
        duals[master.nominal_rows[self._fading]] -= left * faded
        return duals

    def _priced(self, duals: Floats) -> Priced:
        channel_of, faded = self._problem.channel_of, np.zeros(len(self._problem.link_of))
        faded[self._fading] = duals[self._faded_rows]
        return self._pricer.price(duals[self.master.nominal_rows][channel_of], faded[channel_of])

    def _price_at(self, duals: Floats) -> Priced:
        """Also keep `duals` as the centre, if they prove the best bound so far."""
        master, problem, priced = self.master, self._problem, self._priced(duals)
        if np.allclose(duals, master.repair_duals(duals), rtol=1e-9, atol=0.0):
            bound = dual_bound(master, duals, float(master.weight @ priced.costs))
            if bound > self._bound if problem.buys else bound < self._bound:
                self._centre, self._bound = duals, bound
        return priced

    def _entries(self, columns: Sequence[_Column]) -> Sparse:
        """Row × column."""
        master, problem = self.master, self._problem
        owner = np.array([demand for demand, _ in columns], dtype=np.intp)
        of_route = np.arange(len(columns)).repeat([len(routing) for _, routing in columns])
        routes, rates = zip(*(part for _, routing in columns for part in routing), strict=True)
        mix = csr_array((rates, (np.arange(len(rates)), of_route)))
        flow = (problem.usage(routes) @ mix).tocoo()
        spare = np.bincount(of_route, rates).astype(float) - self._fades.keep
        kept = 1 - _share_to_shed(flow.col, problem.link_of[flow.row], flow.data, spare)
        faded_row = np.full(len(problem.link_of), -1)
        faded_row[self._fading] = self._faded_rows
        stays = (kept > 1e-12) & (faded_row[flow.row] >= 0)
        load = master.weight[owner[flow.col]] * flow.data
        parts = (
            (-load, master.nominal_rows[flow.row], flow.col),
            (-(load * kept)[stays], faded_row[flow.row[stays]], flow.col[stays]),
            (np.ones(len(owner)), self._promise_rows[owner], np.arange(len(owner))),
        )
        values, *cells = map(np.concatenate, zip(*parts, strict=True))
        return coo_array((values, tuple(cells)), (master.program.row_count, len(columns)))

    def _add(self, offers: Sequence[_Column]) -> int:
        master = self.master
        reopened = master.reopen(map(_as_path, offers))
        if not (new := [column for column in dict.fromkeys(offers) if column not in self._columns]):
            return reopened
        owner = np.array([demand for demand, _ in new])
        hops = [sum(len(route) * rate for route, rate in routing) for _, routing in new]
        added = master.add_columns(
            len(new),
            self._entries(new),
            block=owner,
            path=[master.number(_as_path(column)) for column in new],
            nominal=True,
            secondary_cost=master.weight[owner] * hops,
        )
        self._columns.update(zip(new, added.tolist(), strict=True))
        return len(new) + reopened


def _as_path(column: _Column) -> Path:
    demand, routing = column
    return demand, tuple(arc for route, _ in routing for arc in route)


def _share_to_shed(owner: Ints, link: Ints, flow: Floats, spare: Floats) -> Floats:
    """The share of each `flow` that can go while its link fades, if owners have `spare` rates."""
    _, together = np.unique(owner.astype(np.intp) * (1 + link.max()) + link, return_inverse=True)
    share: Floats = (spare[owner] / np.bincount(together, flow)[together]).clip(0.0, 1.0)
    return share
