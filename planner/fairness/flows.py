"""Demands on paths in a linear program. A path enters when the duals say that it helps."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import coo_array

from planner.arrays import Bools, Floats, Ints
from planner.model.network import Demand, Link
from planner.optimisation.solver import Program, Solution
from planner.routing import Graph, Route

NEGLIGIBLE = 1e-9
"""Flows and gains below this are rounding. Programs are scaled so that rates are near one."""
_SLIVER = 1e-7
"""A path with a smaller share of its demand is not worth a tunnel."""
_HOP_COST = 1e-5
"""So small beside prices, which are near one, that hops only break ties."""

Path = tuple[int, Route]
"""A demand's number, and one of its routes."""


class Flow(NamedTuple):
    """`rate` Mbit/s of one demand on the path `links`."""

    demand: str
    links: tuple[str, ...]
    rate: float


class Paths(Protocol):
    """The part of a program that holds paths."""

    def generate(self, solution: Solution) -> int:
        """Add paths that would improve on `solution`. Returns how many."""

    def charge_for_hops(self) -> None:
        """Make the program prefer little traffic on short paths."""


@dataclass(frozen=True)
class Supply:
    """What each link offers in one state: `share` × (`installed` + the value of its column)."""

    columns: Ints
    share: Floats
    installed: Floats | float = 0.0
    unit: float = 1.0
    """The Mbit/s that the program counts as one."""


def fixed_routes(graph: Graph) -> dict[int, Route]:
    """The route of each demand that has a fixed one."""
    network = graph.network
    return {n: network.arcs(d.source, d.route) for n, d in enumerate(network.demands) if d.route}


def shortest_routes(graph: Graph, fixed: dict[int, Route], lengths: Floats) -> dict[int, Route]:
    """Each demand's fixed route or else its shortest, if that has no arc of infinite length."""
    weights = lengths.tolist()
    tree = cache(lambda source: graph.tree(source, weights))
    return {
        demand: route
        for demand, (source, target) in enumerate(graph.ends)
        if (route := fixed.get(demand) or graph.route_in(tree(source), target))
        and all(weights[arc] < math.inf for arc in route)
    }


class PathFlows:
    """The demands of `graph` in one state: their paths carry `rates`, and fit `supply`."""

    def __init__(
        self, program: Program, graph: Graph, rates: Ints, supply: Supply, fixed: dict[int, Route]
    ) -> None:
        self._program, self.graph, self.fixed = program, graph, fixed
        channels = graph.channels
        share = supply.share[channels.link]
        faded = share < 1
        for air in channels.sectors:  # a faded link takes air time from the others
            faded[air.channels] = faded[air.channels].any()
        self.faded: Bools = faded[channels.of_arc]
        self.open: Bools = (supply.share > 0).repeat(2)
        self.columns: dict[Path, int] = {}
        self.demand_rows = program.add_rows(self._one_each(rates, -1.0), lower=0.0)
        rows = program.add_rows(
            self._one_each(supply.columns[channels.link], -share * channels.ratio),
            upper=(supply.share * supply.installed)[channels.link] * channels.ratio,
        )
        self._arc_rows = rows[channels.of_arc]
        self._air_time = supply.unit * channels.air_time(share)[:, channels.of_arc]
        """Sector × arc, per unit of rate."""
        empty = coo_array((len(channels.sectors), program.column_count))
        self._air_rows = program.add_rows(empty, upper=1.0)

    def shortest(self, lengths: Floats) -> dict[int, Route]:
        """Each demand's shortest open path under `lengths` per arc, if it has a path."""
        return shortest_routes(self.graph, self.fixed, np.where(self.open, lengths, math.inf))

    def release_broken_routes(self) -> None:
        """Let a demand whose fixed route is closed take any other."""
        self.fixed = {demand: route for demand, route in self.fixed.items() if self.is_open(route)}

    def lift_whole_links(self) -> None:
        """Drop the limits of the links that have not faded, where another state implies them."""
        self._program.bound_rows(np.unique(self._arc_rows[~self.faded]), -math.inf, math.inf)

    def is_open(self, route: Route) -> bool:
        return all(self.open[arc] for arc in route)

    def connected(self) -> Bools:
        """Which demands have an open path."""
        return np.isin(range(len(self.graph.ends)), list(self.shortest(np.ones(len(self.open)))))

    def demand_duals(self, solution: Solution) -> Floats:
        """Per demand, what one more unit carried would gain."""
        return solution.duals[self.demand_rows]

    def arc_duals(self, solution: Solution) -> Floats:
        """Per arc, what one more unit of load would lose."""
        duals = np.maximum(-solution.duals, 0.0)
        lengths: Floats = duals[self._arc_rows]
        return lengths + duals[self._air_rows] @ self._air_time if len(self._air_rows) else lengths

    def generate(self, solution: Solution) -> int:
        rewards, lengths = self.demand_duals(solution).tolist(), self.arc_duals(solution)
        if max(rewards, default=0.0) <= NEGLIGIBLE:
            return 0
        length_of = lengths.tolist()
        # Among paths of equal length, take one with few hops.
        return self.add(
            (demand, route)
            for demand, route in self.shortest(lengths + NEGLIGIBLE / len(lengths)).items()
            if rewards[demand] - sum(length_of[arc] for arc in route) > NEGLIGIBLE
        )

    def add(
        self, paths: Iterable[Path], also_serves: Callable[[Path], Iterable[int]] = lambda _: ()
    ) -> int:
        """Give a column to each path that is new and open. Returns how many."""
        new = [path for path in paths if path not in self.columns and self.is_open(path[1])]
        if new:
            cells = [
                (row, column)
                for column, (demand, route) in enumerate(new)
                for row in (
                    self.demand_rows[demand],
                    *self._arc_rows[list(route)],
                    *also_serves((demand, route)),
                )
            ]
            shape = self._program.row_count, len(new)
            entries = coo_array((np.ones(len(cells)), np.transpose(cells)), shape)
            if len(self._air_rows):
                time = (self._air_time @ self.graph.crossings([route for _, route in new])).tocoo()
                entries += coo_array((time.data, (self._air_rows[time.row], time.col)), shape)
            columns = self._program.add_columns(np.zeros(len(new)), entries=entries)
            self.columns.update(zip(new, columns.tolist(), strict=True))
        return len(new)

    def charge_for_hops(self) -> None:
        hops = [_HOP_COST * len(route) for _, route in self.columns]
        self._program.set_costs(list(self.columns.values()), hops)

    def used(self, solution: Solution, unit: float) -> tuple[Flow, ...]:
        """The paths that carry traffic, where one `unit` of the program is so many Mbit/s."""
        demands, paths = self.graph.network.demands, sorted(self.columns)
        values = solution.values[[self.columns[path] for path in paths]]
        totals = np.bincount([demand for demand, _ in paths], values, len(demands))
        return tuple(
            Flow(demands[demand].id, self.graph.link_ids(route), rounded(value * unit))
            for (demand, route), value in zip(paths, values, strict=True)
            if value > max(_SLIVER * totals[demand], NEGLIGIBLE / 100)
        )

    def _one_each(self, columns: Ints, values: Floats | float) -> coo_array:
        count = len(columns)
        cells = np.broadcast_to(values, count), (np.arange(count), columns)
        return coo_array(cells, (count, self._program.column_count))


def rounded(value: float) -> float:
    """`value` without the digits that are only the solver's rounding."""
    return float(f"{max(value, 0.0):.11g}") + 0.0


def by_id(records: Sequence[Demand | Link], values: Floats) -> dict[str, float]:
    return {record.id: rounded(value) for record, value in zip(records, values, strict=True)}
