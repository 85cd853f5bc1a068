"""The restricted master problem: the capacities, and the rows that all formulations share.

Every row reads `… ≥ 0`. A demand's columns count in multiples of its own volume, and the rows of
links in multiples of `unit`, so that all numbers lie near one. A formulation adds the tunnels'
columns, the promise rows, and the link rows of faded states.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array

from planner.arrays import Bools, Floats, Ints
from planner.optimisation.solver import Program, Sparse
from planner.thinning.problem import Path, Problem
from planner.thinning.spending import add_budget_row

NEGLIGIBLE = 1e-9
_OUT_OF_REACH = 1000.0
_LABEL = np.dtype(
    [("block", int), ("path", int), ("nominal", bool), ("signed", bool), ("secondary_cost", float)]
)
_UNLABELLED = np.array((-1, -1, False, False, 0.0), dtype=_LABEL)


def _usual_price(problem: Problem) -> float:
    """The mean price, unless links that are priced out of reach make it so.

    Beside those, the prices of the links that will be bought would vanish in the solver's rounding.
    """
    mean, prices = float(problem.price.mean()), problem.price[problem.price > 0]
    if not len(prices) or mean <= _OUT_OF_REACH * prices.min():
        return mean or 1.0
    cheapest = [arc // 2 for _, route in problem.shortest_paths(problem.price) for arc in route]
    needed = float(problem.price[cheapest].max(initial=prices.min()))
    return mean if mean <= _OUT_OF_REACH * needed else needed


class Master:
    def __init__(self, problem: Problem, scale: float) -> None:
        """`scale` is a guess at the multiple of its volume that a demand will get."""
        self.problem, self.scale = problem, scale
        self.weight: Floats = problem.volume / problem.volume.mean()
        self.unit = float(problem.volume.mean()) * scale
        price_unit = _usual_price(problem)
        self.cost_unit = price_unit * self.unit
        self.price = problem.price / price_unit * (problem.budget is None)
        self.installed, self.ceiling = problem.installed / self.unit, problem.ceiling / self.unit
        self.program = Program(
            presolve="off",
            simplex_strategy=0,  # primal after new columns, dual after new rows or bounds
            simplex_dual_edge_weight_strategy=1,
            primal_feasibility_tolerance=NEGLIGIBLE,
            dual_feasibility_tolerance=NEGLIGIBLE,
        )
        self._labels = np.zeros(0, dtype=_LABEL)
        self._link_rows: Ints = np.zeros(0, dtype=np.intp)
        self._row_channel: Ints = np.zeros(0, dtype=np.intp)
        self._row_availability: Floats = np.zeros(0)
        self.paths: dict[Path, int] = {}
        self.closed: set[int] = set()
        """The paths whose columns are held at zero."""

        self.capacity = self.program.add_columns(self.price, self.installed, self.ceiling)
        self.served = self.program.add_columns(np.zeros(len(self.weight)), 1.0, 1.0)
        self.air_time = self.program.add_columns(np.zeros(len(problem.channels.sectors)), 1.0, 1.0)
        """Per sector, the time that it has to share: all of it."""
        self._air_rows: Ints = np.zeros(0, dtype=np.intp)
        self._row_sector: Ints = np.zeros(0, dtype=np.intp)
        self.overdraft = add_budget_row(self.program, problem, self.capacity, self.unit)
        self.labels["block"][self.served] = np.arange(len(self.served))
        channels = np.arange(len(problem.link_of))
        self.nominal_rows = self.add_link_rows(channels, np.ones(len(channels)))

    @property
    def labels(self) -> np.ndarray:
        """Per column: its block, its path, whether it is a nominal rate, and a second cost.

        Polishing minimises that secondary cost among equally good plans.
        """
        if missing := self.program.column_count - len(self._labels):
            self._labels = np.append(self._labels, _UNLABELLED.repeat(missing))
        return self._labels

    @property
    def signed(self) -> Bools:
        """Per column, whether it may be negative."""
        signed: Bools = self.labels["signed"]
        return signed

    def add_columns(self, count: int, entries: Sparse | None = None, **labels: ArrayLike) -> Ints:
        lower = np.where(labels.get("signed", False), -math.inf, 0.0)
        columns = self.program.add_columns(np.zeros(count), lower, entries=entries)
        for name, values in labels.items():
            self.labels[name][columns] = values
        return columns

    def add_rows(self, count: int, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> Ints:
        """`count` rows, from cells whose `rows` count from zero."""
        cells = [np.ravel(part) for part in np.broadcast_arrays(values, rows, columns)]
        entries = coo_array((cells[0], tuple(cells[1:])), (count, self.program.column_count))
        entries.eliminate_zeros()
        return self.program.add_rows(entries, lower=0.0)

    def add_link_rows(
        self, channels: Ints, availability: Floats, loads: Sparse | None = None
    ) -> Ints:
        """Rows that hold `loads` (row × column) within what is left of the channels."""
        links = self.problem.link_of[channels]
        availability = availability * self.problem.channels.ratio[channels]
        cells = np.arange(len(links)), self.capacity[links]
        room = coo_array((availability, cells), (len(links), self.program.column_count))
        rows = self.program.add_rows(room if loads is None else room - loads, lower=0.0)
        self._link_rows = np.append(self._link_rows, rows)
        self._row_channel = np.append(self._row_channel, channels)
        self._row_availability = np.append(self._row_availability, availability)
        return rows

    def add_air_time_rows(self, sectors: Ints) -> Ints:
        """A row for each of `sectors`, from which tunnels will take their time."""
        rows = self.add_rows(len(sectors), np.arange(len(sectors)), self.air_time[sectors], 1.0)
        self._air_rows = np.append(self._air_rows, rows)
        self._row_sector = np.append(self._row_sector, sectors)
        return rows

    def air_time_values(self, duals: Floats) -> Floats:
        """Per sector, the shadow price of its air time."""
        return np.bincount(self._row_sector, duals[self._air_rows], len(self.air_time)).astype(
            float
        )

    def number(self, path: Path) -> int:
        return self.paths.setdefault(path, len(self.paths))

    def close(self, paths: Iterable[int]) -> None:
        self.closed.update(paths := list(paths))
        self.program.bound_columns(self._columns_of(paths), 0.0, 0.0)

    def reopen(self, paths: Iterable[Path]) -> int:
        """Free the columns of those `paths` that are closed. Returns how many paths."""
        if numbers := self.closed.intersection(map(self.paths.get, paths)):
            self.closed -= numbers
            columns = self._columns_of(list(numbers))
            self.program.bound_columns(
                columns, np.where(self.signed[columns], -math.inf, 0), math.inf
            )
        return len(numbers)

    def open_paths(self) -> list[Path]:
        return [path for path, number in self.paths.items() if number not in self.closed]

    def open_columns(self) -> Bools:
        return ~np.isin(self.labels["path"], list(self.closed))

    def _columns_of(self, paths: Sequence[int]) -> Ints:
        return np.flatnonzero(np.isin(self.labels["path"], paths))

    def padded(self, values: Floats) -> Floats:
        """`values`, with zeros for the columns that came later."""
        return np.append(values, np.zeros(self.program.column_count - len(values)))

    def nominal(self, values: Floats) -> Floats:
        """Per path, the nominal rate in `values`."""
        rates: Bools = self.labels["nominal"]
        paths = self.labels["path"][rates]
        return np.bincount(paths, self.padded(values)[rates], len(self.paths)).astype(float)

    def path_demands(self) -> Ints:
        return np.array([demand for demand, _ in self.paths], dtype=np.intp)

    def shares(self, values: Floats) -> Floats:
        """Per path: its nominal rate, as a share of its demand's promise."""
        served = values[self.served].clip(min=NEGLIGIBLE)
        shares: Floats = self.nominal(values) / served[self.path_demands()]
        return shares

    def row_channels(self) -> Ints:
        """Per row, its channel or −1."""
        channels = np.full(self.program.row_count, -1)
        channels[self._link_rows] = self._row_channel
        return channels

    @property
    def _row_link(self) -> Ints:
        links: Ints = self.problem.link_of[self._row_channel]
        return links

    def cost(self, values: Floats) -> float:
        added = values[self.capacity] * self.unit - self.problem.installed
        return max(0.0, float(self.problem.price @ added))

    def repair_duals(self, duals: Floats) -> Floats:
        """`duals`, scaled down where rounding values an unlimited link above its price.

        Such a link would make the dual bound minus infinity. Rows that came later get zero.
        """
        duals = np.pad(duals.clip(min=0.0), (0, self.program.row_count - len(duals)))
        value = self.link_values(duals)
        over = np.isinf(self.ceiling) & (value > self.price)
        shrink = np.divide(self.price, value, out=np.ones(len(value)), where=over)
        duals[self._link_rows] *= np.where(self._row_availability, shrink[self._row_link], 1.0)
        return duals

    def link_values(self, duals: Floats) -> Floats:
        """Per link, the shadow price of its capacity: the sum of its rows' duals."""
        gains = duals[self._link_rows] * self._row_availability
        return np.bincount(self._row_link, gains, len(self.price)).astype(float)

    def shadow_prices(self, duals: Floats) -> Floats:
        """Per link, the cost that one more Mbit/s saves, or the scale that it adds."""
        objective_unit = self.cost_unit if self.problem.buys else self.scale
        return self.link_values(self.repair_duals(duals)) * objective_unit / self.unit

    def on_nominal_rows(self, duals: Floats) -> Floats:
        """Duals that give each link the same value, but only through its nominal rows."""
        moved, problem = np.zeros(len(duals)), self.problem
        shared = self.link_values(duals)[problem.link_of] / problem.directions
        moved[self.nominal_rows] = shared / problem.channels.ratio
        return moved

    def binding_links(self, duals: Floats) -> Ints:
        channels, least = self.problem.channels, 100 * NEGLIGIBLE
        full = compress(channels.sectors, self.air_time_values(duals) > least)
        links = [
            self._row_link[duals[self._link_rows] > least],
            *(channels.link[air.channels] for air in full),
        ]
        return np.unique(np.concatenate(links))
