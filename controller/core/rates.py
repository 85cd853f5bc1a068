"""From link state to tunnel rates: the formulas, and then the guard."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from controller.core.guard import guard, load_of
from controller.core.lanes import Lanes, Steering, Usage
from planner.arrays import Bools, Floats, Ints
from planner.evaluate.coverage import Coverage
from planner.model.plan import Plan

TOLERANCE = 1e-5
"""A rate within this share of another is as good: plans are rounded when they are written."""


@dataclass(frozen=True)
class Routing:
    """All that follows from a set of cut links."""

    cut: frozenset[str]
    down: frozenset[int]
    """The arcs of `cut`."""
    steering: Steering
    usage: Usage
    ceiling: Floats
    """Per lane: its nominal rate, or 0 if it has no route left."""
    can_leave: Bools
    """Per lane: whether its head has any link left. A dead switch loads nothing."""
    cut_links: Ints
    cut_fades: Floats
    """What the formulas read on `cut_links`."""
    coefficients: Usage


@dataclass(frozen=True)
class Allocation:
    """Arrays per lane, arc or link, with a leading axis of steps if the input had one."""

    rates: Floats
    formula: Floats
    """The rates before the guard."""
    capacity: Floats
    fades: Floats
    """Per link, of its worse direction."""
    routing: Routing

    @property
    def guarded(self) -> Bools:
        return self.rates < self.formula * (1 - TOLERANCE)

    @property
    def load(self) -> Floats:
        return load_of(self.routing.usage, self.rates)

    def topped_up_towards(self, wanted: Floats) -> Floats:
        """`rates`, raised towards `wanted` as far as the capacity that they leave free allows."""
        usage = self.routing.usage
        more = np.maximum(np.minimum(wanted, self.routing.ceiling) - self.rates, 0.0)
        return self.rates + guard(usage, more, np.maximum(self.capacity - self.load, 0.0))


class Promise(NamedTuple):
    """For one state, or with a leading axis of steps."""

    rates: Floats
    """Mbit/s promised to each demand."""
    inside_plan: Bools
    """Whether a planned state covers this one, and the formulas keep its promises unguarded."""


class Allocator:
    """Evaluates all formulas as one sparse product over the fades and their products."""

    def __init__(self, plan: Plan) -> None:
        self.lanes = lanes = Lanes(plan)
        self.coverage = Coverage(plan)
        self._base = np.repeat([tunnel.base for tunnel in plan.tunnels], lanes.ways)
        self._coefficients, self._factors = _compile(lanes)
        self._by_demand = sparse.csr_array(
            (np.ones(len(lanes)), (lanes.demand_of, np.arange(len(lanes)))),
            shape=(lanes.ways * len(plan.demands), len(lanes)),
        )
        volumes = [demand.volume for demand in plan.demands]
        self.entitled: Floats = np.repeat(np.maximum(plan.promises, volumes), lanes.ways)
        """Per demand direction, the most that refinement gives it."""
        self.routing = lru_cache(maxsize=32)(self._routing)

    def allocate(self, share: Floats, cut: frozenset[str] = frozenset()) -> Allocation:
        """The rates when each arc has `share` of its planned capacity: (arcs) or (steps, arcs)."""
        routing = self.routing(cut)
        arc_fades = np.maximum(1 - share, 0.0) * (self.lanes.planned > 0)
        for way in (0, 1):
            arc_fades[..., 2 * routing.cut_links + way] = routing.cut_fades
        fades = np.maximum(arc_fades[..., ::2], arc_fades[..., 1::2])
        readings = np.concatenate([arc_fades, fades, np.ones_like(fades[..., :1])], axis=-1)
        products = readings[..., self._factors[0]] * readings[..., self._factors[1]]
        formula = self._base + (routing.coefficients @ products.T).T
        np.minimum(np.maximum(formula, 0.0, out=formula), routing.ceiling, out=formula)
        capacity = share * self.lanes.planned
        return Allocation(
            guard(routing.usage, formula, capacity), formula, capacity, fades, routing
        )

    def promise(self, allocation: Allocation) -> Promise:
        covered, promised = self.coverage.promised(allocation.fades)
        if covered.any():
            kept = self.demand_rates(allocation.rates) >= promised * (1 - TOLERANCE)
            covered = covered & kept.all(axis=-1) & ~allocation.guarded.any(axis=-1)
        return Promise(promised, covered)

    def direction_rates(self, rates: Floats) -> Floats:
        """Lane rates summed for each direction of each demand."""
        return load_of(self._by_demand, rates)

    def demand_rates(self, rates: Floats) -> Floats:
        """What each demand gets in its worse direction."""
        directions = self.direction_rates(rates)
        worse: Floats = directions.reshape(*rates.shape[:-1], -1, self.lanes.ways).min(axis=-1)
        return worse

    def _routing(self, cut: frozenset[str]) -> Routing:
        lanes, plan, detours = self.lanes, self.lanes.plan, self.lanes.detours
        felt = detours.felt(cut)
        ceiling, coefficients = lanes.nominal.astype(float), self._coefficients.copy()
        link_read = _link_of_reading(len(plan.links))[self._factors]
        for tunnel in {t.id: t for link in cut for t in detours.crossing(link)}.values():
            first = lanes.ways * plan.tunnel_index[tunnel.id]
            if detours.choice(tunnel, cut) is None:
                ceiling[first : first + lanes.ways] = 0.0
            elif excused := [plan.link_index[e] for e in felt & detours.excused(tunnel, cut)]:
                terms = slice(*coefficients.indptr[[first, first + lanes.ways]])
                silent = np.isin(link_read[:, coefficients.indices[terms]], excused).any(axis=0)
                coefficients.data[terms][silent] = 0.0
        steering, down = lanes.steering(cut), lanes.arcs_of(cut)
        connected = {lanes.tails[arc] for arc in lanes.arcs_in_use - down}
        return Routing(
            cut=cut,
            down=down,
            steering=steering,
            usage=lanes.usage({point: choice[:1] for point, choice in steering.items()}),
            ceiling=ceiling,
            can_leave=np.isin(lanes.heads, list(connected)),
            cut_links=np.array([plan.link_index[link] for link in cut], dtype=np.intp),
            cut_fades=np.array([float(link in felt) for link in cut]),
            coefficients=coefficients,
        )


def _link_of_reading(links: int) -> Ints:
    """Readings are the fade of each arc, then of each link, and then the constant 1."""
    return np.concatenate([np.repeat(np.arange(links), 2), np.arange(links), [-1]])


def _compile(lanes: Lanes) -> tuple[Usage, Ints]:
    """The coefficients (lanes × products), and the two readings behind each product.

    If every term lowers its rate, a lane reads just the direction in which it crosses a link.
    Other formulas rely on all tunnels seeing the same state, so they read the worse direction.
    """
    plan = lanes.plan
    first_link, one = 2 * len(plan.links), 3 * len(plan.links)
    terms = [term for tunnel in plan.tunnels for term in tunnel.terms]
    only_sheds = all(len(term.links) == 1 and term.coefficient <= 0 for term in terms)
    products: dict[tuple[int, ...], int] = {}
    rows, columns, values = [], [], []
    for lane, route in enumerate(lanes.routes):
        own_arc = {arc // 2: arc for arc in route} if only_sheds else {}
        for term in plan.tunnels[lane // lanes.ways].terms:
            links = [plan.link_index[link_id] for link_id in term.links]
            readings = (*(own_arc.get(link, first_link + link) for link in links), one)
            rows.append(lane)
            columns.append(products.setdefault(readings[:2], len(products)))
            values.append(term.coefficient)
    matrix = sparse.csr_array((values, (rows, columns)), (len(lanes), len(products)), float)
    return matrix, np.array(list(products), dtype=np.intp).reshape(-1, 2).T
