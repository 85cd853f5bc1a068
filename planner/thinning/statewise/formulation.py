"""The statewise formulation: a tunnel is a column for its nominal rate and one per term."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, vstack

from planner.arrays import Floats, Ints
from planner.optimisation.solver import Sparse
from planner.thinning.bounds import PricingResult
from planner.thinning.design import Tunnels, overloads
from planner.thinning.formulation import SHED_COST, Formulation
from planner.thinning.master import Master
from planner.thinning.polynomials import monomials
from planner.thinning.problem import Path
from planner.thinning.separation import worst_states
from planner.thinning.statewise.air_time import AirTimeRows
from planner.thinning.statewise.decision_rules import FormulaRule, Scope, Terms
from planner.thinning.statewise.pricing import Duals, Pricer
from planner.thinning.statewise.state_pool import Rows, StatePool, first_of_each, merged, scrambled

_SIMPLEX_WORK = 10_000_000
"""Rows times columns."""
_LEAST_PATIENCE = 100
_VIOLATED = 1e-8
_ROWS_AT_ONCE = 8
"""Per tunnel, demand or channel, in one round."""

Wanted = Mapping[int, Ints]
"""States, by the tunnel, demand or channel that needs rows for them."""


@dataclass
class _Tunnel:
    demand: int
    channels: Ints
    scope: Scope
    terms: Terms
    columns: Ints
    """The nominal rate, and then the coefficients."""
    bounded: Ints
    """The states in which rows keep its rate between zero and nominal."""


class _Cells:
    """A sparse matrix in the making."""

    def __init__(self) -> None:
        self._parts: list[tuple[Floats, Ints, Ints]] = []

    def put(self, values: Floats | float, rows: Ints, columns: Ints | int) -> None:
        spread = np.broadcast_to(values, len(rows)), rows, np.broadcast_to(columns, len(rows))
        self._parts.append(spread)

    def put_rates(self, shed: Floats, factors: Floats | float, rows: Ints, columns: Ints) -> None:
        """`factors` times a tunnel's rate, in the state of each of `rows`."""
        (state, term), factors = shed.nonzero(), np.broadcast_to(factors, len(rows))
        self.put(factors, rows, columns[0])
        self.put(-factors[state] * shed[state, term], rows[state], columns[1 + term])

    def matrix(self, row_count: int, column_count: int) -> Sparse:
        if not self._parts:
            return coo_array((row_count, column_count))
        values, rows, columns = map(np.concatenate, zip(*self._parts, strict=True))
        return coo_array((values, (rows, columns)), (row_count, column_count))


class StatewiseFormulation(Formulation):
    def __init__(self, master: Master, pool: StatePool) -> None:
        self.master, self._problem, self._pool, self._rule = master, master.problem, pool, pool.rule
        self.by_state = not isinstance(pool.rule, FormulaRule)
        self._tunnels: list[_Tunnel] = []
        self._of_demand: defaultdict[int, list[_Tunnel]] = defaultdict(list)
        self._on_channel: defaultdict[int, list[_Tunnel]] = defaultdict(list)
        self._promises, self._loads = Rows(len(master.served)), Rows(len(master.nominal_rows))
        self._pricer = Pricer(self._problem, pool, self._states_of)
        faded = pool.table.fades[pool.core][:, self._problem.link_of].T
        self._add_loads({channel: np.flatnonzero(fades) for channel, fades in enumerate(faded)})
        self._air = (
            AirTimeRows(master, pool.table.fades) if self._problem.channels.sectors else None
        )

    def is_small(self) -> bool:
        work = self.master.program.row_count * self.master.program.column_count
        return (
            work <= _SIMPLEX_WORK or self._air is not None
        )  # the interior method knows no sectors

    def add_paths(self, paths: Iterable[Path]) -> int:
        master, paths = self.master, list(dict.fromkeys(paths))
        reopened = master.reopen(paths)
        if new := [path for path in paths if path not in master.paths]:
            first = len(self._tunnels)
            self._add_tunnels(new)
            self._bound_rates({n: self._states_of(path) for n, path in enumerate(new, first)})
            self._add_promises({d: self._distinct_states(d) for d in dict(new)})
        return len(new) + reopened

    def price(self, duals: Floats, must_stop: Callable[[], bool]) -> PricingResult:
        master, count = self.master, len(self._pool)
        promises = self._promises.duals(duals, count)
        nominal, loads = duals[master.nominal_rows], self._loads.duals(duals, count)
        if self._air:
            charges = self._air.charges(duals)
            nominal += charges[:, 0]
            loads[:, 1:] += charges[:, 1:]
        prices = Duals(nominal, loads, promises)
        is_open = set(master.open_paths())
        # The dearer the master is to solve, the more a thorough search is worth.
        patience = max(_LEAST_PATIENCE, 4 * master.program.row_count // len(master.weight))
        found = self._pricer.search(prices, master.weight, is_open, patience, must_stop)
        dual_objective = (promises * self._pool.table.keep.T).sum(axis=1)
        arc_duals = master.on_nominal_rows(duals)[master.nominal_rows][self._problem.channel_of]
        length = master.weight * self._problem.distances(arc_duals)
        reduced_cost, least_link_cost, paths = found
        return PricingResult(
            dual_objective, reduced_cost, least_link_cost, length, lambda: self.add_paths(paths)
        )

    def tunnels(self, values: Floats) -> Tunnels | None:
        if not isinstance(self._rule, FormulaRule):
            return None
        values = self.master.padded(values)
        terms = np.concatenate([tunnel.terms.ids for tunnel in self._tunnels])
        columns = np.concatenate([tunnel.columns[1:] for tunnel in self._tunnels])
        cells = self.master.labels["path"][columns], terms
        shape = len(self._tunnels), self._rule.width
        shed = csr_array((values[columns] * self._rule.signs(terms), cells), shape)
        return Tunnels(list(self.master.paths), self.master.nominal(values), shed)

    def separate(self, values: Floats) -> int:
        master, pool = self.master, self._pool
        if pool.complete or (tunnels := self.tunnels(values)) is None:
            return 0
        served = values[master.served].clip(min=_VIOLATED)
        own = diags_array(1 / served[tunnels.demand].clip(min=1.0))
        loads = tunnels.loads(self._problem)[1] / self._problem.volume.mean()
        # Four kinds of polynomial, each of which no state may take above zero.
        above, below = own @ -tunnels.shed, own @ -tunnels.rate
        lack = diags_array(-1 / served) @ tunnels.delivered(len(served))
        overload = overloads(self._problem, loads, values[master.capacity])
        promise = (served > _VIOLATED).astype(float)
        for kind, due in ((vstack([above, below, overload], format="csr"), None), (lack, promise)):
            excess, fades, keep, listed = worst_states(
                self._problem.uncertainty, kind, due, _VIOLATED
            )
            new = (excess > _VIOLATED) & ~listed
            pool.meet(self._problem.uncertainty.uniform(fades[new], keep[new]))
        basis = monomials(pool.table.fades, above.shape[1] > 1 + pool.table.fades.shape[1]).T
        outside = np.maximum((above @ basis).toarray(), (below @ basis).toarray())
        short = (lack @ basis).toarray() + promise[:, None] * pool.table.keep.T
        over = (overload @ basis).toarray() * (pool.table.fades.T[self._problem.link_of] > 0)
        return (
            self._bound_rates(_worst_new(outside, [tunnel.bounded for tunnel in self._tunnels]))
            + self._add_promises(_worst_new(short, self._promises.states))
            + self._add_loads(_worst_new(over, self._loads.states))
        )

    def _states_of(self, path: Path) -> Ints:
        """Those in which the rate of a tunnel on `path` counts, or has had to be bounded."""
        demand, route = path
        if self._pool.complete:
            return self._pool.core
        loaded = (self._loads.states[channel] for channel in self._problem.channel_of[list(route)])
        states = [self._pool.core, self._promises.states[demand], *loaded]
        if (number := self.master.paths.get(path)) is not None:
            states.append(self._tunnels[number].bounded)
        return merged(states)

    def _distinct_states(self, demand: int) -> Ints:
        """Of core states that the demand's tunnels cannot tell apart, the one that keeps most."""
        pool = self._pool
        views = sum(scrambled(pool.views(tunnel.scope)) for tunnel in self._of_demand[demand])
        keep = pool.table.keep[pool.core, demand]
        distinct = first_of_each(np.asarray(views), np.argsort(-keep, kind="stable"))
        return np.setdiff1d(distinct[keep[distinct] > 0], self._promises.states[demand])

    def _add_tunnels(self, paths: Sequence[Path]) -> None:
        master, cells = self.master, _Cells()
        first = end = master.program.column_count
        for demand, route in paths:
            channels, scope = self._problem.channel_of[list(route)], self._rule.scope(route)
            terms, weight = self._rule.terms(scope), master.weight[demand]
            columns = np.arange(end, end := end + 1 + len(terms.ids))
            tunnel = _Tunnel(demand, channels, scope, terms, columns, np.zeros(0, dtype=np.intp))
            owners = [(self._promises, demand, 1.0), *((self._loads, c, -weight) for c in channels)]
            states = np.concatenate([kind.states[owner] for kind, owner, _ in owners])
            rows = np.concatenate([kind.rows[owner] for kind, owner, _ in owners])
            factors = np.concatenate([np.full(len(k.rows[o]), factor) for k, o, factor in owners])
            cells.put_rates(self._pool.shed(terms, states), factors, rows, columns - first)
            cells.put(-weight, master.nominal_rows[channels], columns[0] - first)
            if self._air:
                (clear_rows, _, clear_time), (rows, states, time) = self._air.taken_by(channels)
                cells.put(-weight * clear_time, clear_rows, columns[0] - first)
                cells.put_rates(
                    self._pool.shed(terms, states), -weight * time, rows, columns - first
                )
            self._tunnels.append(tunnel)
            self._of_demand[demand].append(tunnel)
            for channel in channels.tolist():
                self._on_channel[channel].append(tunnel)
        new = self._tunnels[-len(paths) :]
        sizes = [len(tunnel.columns) for tunnel in new]
        nominal = np.isin(np.arange(first, end), [tunnel.columns[0] for tunnel in new])
        hops = np.repeat([len(tunnel.channels) for tunnel in new], sizes)
        owner = np.repeat([tunnel.demand for tunnel in new], sizes)
        signed = np.concatenate([np.append(False, tunnel.terms.signed) for tunnel in new])
        term_ids = np.concatenate([np.append(-1, tunnel.terms.ids) for tunnel in new])
        master.add_columns(
            end - first,
            cells.matrix(master.program.row_count, end - first),
            signed=signed,
            block=term_ids if self.by_state else owner,
            path=np.repeat([master.number(path) for path in paths], sizes),
            nominal=nominal,
            secondary_cost=master.weight[owner] * np.where(nominal, hops, SHED_COST),
        )

    def _bound_rates(self, wanted: Wanted) -> int:
        cells, count = _Cells(), 0
        for number, states in wanted.items():
            tunnel = self._tunnels[number]
            views = self._pool.views(tunnel.scope)
            fresh = first_of_each(views, states[~np.isin(views[states], views[tunnel.bounded])])
            tunnel.bounded = np.append(tunnel.bounded, states)
            shed = self._pool.shed(tunnel.terms, fresh)
            falls = shed[shed.any(axis=1)]
            cells.put_rates(
                falls, 1.0, np.arange(count, count := count + len(falls)), tunnel.columns
            )
            rises = shed[np.where(tunnel.terms.signed, shed != 0, shed < 0).any(axis=1)]
            state, term = rises.nonzero()
            cells.put(rises[state, term], count + state, tunnel.columns[1 + term])
            count += len(rises)
        program = self.master.program
        return len(program.add_rows(cells.matrix(count, program.column_count), lower=0.0))

    def _add_promises(self, wanted: Wanted) -> int:
        program = self.master.program
        cells, count = self._rates(wanted, self._of_demand, np.ones(len(self.master.weight)))
        for demand, rows in _numbered(wanted):
            keep = self._pool.table.keep[wanted[demand], demand]
            cells.put(-keep, rows, self.master.served[demand])
            self._promises.add(demand, wanted[demand], program.row_count + rows)
        return len(program.add_rows(cells.matrix(count, program.column_count), lower=0.0))

    def _add_loads(self, wanted: Wanted) -> int:
        master = self.master
        cells, count = self._rates(wanted, self._on_channel, master.weight)
        channels, states = np.zeros((2, count), dtype=np.intp)
        for channel, rows in _numbered(wanted):
            channels[rows], states[rows] = channel, wanted[channel]
            self._loads.add(channel, wanted[channel], master.program.row_count + rows)
        left = 1 - self._pool.table.fades[states, self._problem.link_of[channels]]
        loads = cells.matrix(count, master.program.column_count)
        return len(master.add_link_rows(channels, left, loads))

    def _rates(
        self, wanted: Wanted, members: Mapping[int, Sequence[_Tunnel]], weight: Floats
    ) -> tuple[_Cells, int]:
        """Rows that add up the rates of each owner's tunnels, and how many they are."""
        cells = _Cells()
        for owner, rows in _numbered(wanted):
            for tunnel in members[owner]:
                shed = self._pool.shed(tunnel.terms, wanted[owner])
                cells.put_rates(shed, weight[tunnel.demand], rows, tunnel.columns)
        return cells, sum(map(len, wanted.values()))


def _numbered(wanted: Wanted) -> Iterable[tuple[int, Ints]]:
    """Each owner that wants rows, with the numbers of its rows among all that are wanted."""
    count = 0
    for owner, states in wanted.items():
        if len(states):
            yield owner, np.arange(count, count := count + len(states))


def _worst_new(excess: Floats, present: Sequence[Ints]) -> Wanted:
    """Per row of `excess`, the worst states that are worse than any that it has a row for."""
    wanted = {}
    for owner in np.flatnonzero(excess.max(axis=1) > _VIOLATED).tolist():
        noise = max(_VIOLATED, 2 * excess[owner, present[owner]].max(initial=0.0))
        worst = np.argsort(-excess[owner], kind="stable")[:_ROWS_AT_ONCE]
        wanted[owner] = worst[excess[owner, worst] > noise]
    return wanted
