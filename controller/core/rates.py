"""From link state to tunnel rates: the formulas, and then the guard."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from controller.core.air_time import Sectors
from controller.core.formulas import Formulas, formulas_of, link_fades
from controller.core.guard import guard, load_of
from controller.core.lanes import Lanes, Steering, Usage
from planner.arrays import Bools, Floats, Ints
from planner.evaluate.coverage import Coverage
from planner.model.plan import Plan

TOLERANCE = 1e-5
"""A rate within this share of another is as good: plans are rounded when they are written."""


class CutReading(NamedTuple):
    """One way for the formulas to read a set of cut links."""

    formulas: Formulas
    cut_fades: Floats
    """What they read on each of `Routing.cut_links`."""
    stopped: Ints
    """The lanes that get nothing."""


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
    with_backups: CutReading
    without_backups: CutReading | None
    """As the plan's states were proved: a cut is a fade of 1. None if that changes nothing."""


@dataclass(frozen=True)
class Allocation:
    """Arrays per lane, arc or link, with a leading axis of steps if the input had one."""

    rates: Floats
    formula: Floats
    """The rates before the guard."""
    capacity: Floats
    arc_fades: Floats
    """As the formulas read them."""
    routing: Routing
    sectors: Sectors

    @cached_property
    def fades(self) -> Floats:
        """Per link, of its worse direction."""
        return link_fades(self.arc_fades)

    @property
    def holding(self) -> Ints:
        """For one state: the link whose cap holds each lane down, or `NO_LINK`."""
        return self.routing.with_backups.formulas.holding(self.arc_fades)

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
        load = self.load
        free, sectors = np.maximum(self.capacity - load, 0.0), self.sectors.beside(load)
        return self.rates + guard(usage, more, free, sectors.fits)

    def limits(self, step: int | None = None) -> tuple[Usage, Floats]:
        """For one state: `routing.usage` and `capacity`, with a further row for each sector."""
        usage, state = self.routing.usage, ... if step is None else step
        if not self.sectors.arcs.sectors:
            return usage, self.capacity[state]
        time, most = replace(self.sectors, share=self.sectors.share[state]).as_capacities()
        return sparse.vstack([usage, time @ usage], "csr"), np.append(self.capacity[state], most)


class Promise(NamedTuple):
    """For one state, or with a leading axis of steps."""

    rates: Floats
    """Mbit/s promised to each demand."""
    inside_plan: Bools
    """Whether a planned state covers this one, and the formulas keep its promises unguarded."""


class Allocator:
    """Gives each lane its rate, for one state of the links or for many at once."""

    def __init__(self, plan: Plan, core_is_switch: bool = True) -> None:
        self.lanes = lanes = Lanes(plan, core_is_switch)
        self.coverage = Coverage(plan)
        self._formulas = formulas_of(lanes)
        self._by_demand = sparse.csr_array(
            (np.ones(len(lanes)), (lanes.demand_of, np.arange(len(lanes)))),
            shape=(lanes.ways * len(plan.demands), len(lanes)),
        )
        volumes = [demand.volume for demand in plan.demands]
        self.entitled: Floats = np.repeat(np.maximum(plan.promises, volumes), lanes.ways)
        """Per demand direction, the most that refinement gives it."""
        self._unsplit = [
            np.flatnonzero(lanes.demand_of == way)
            for way in np.unique(lanes.demand_of).tolist()
            if not plan.demands[way // lanes.ways].split
        ]
        """The lanes of each demand direction that is one flow."""
        self.routing = lru_cache(maxsize=32)(self._routing)

    def allocate(self, share: Floats, cut: frozenset[str] = frozenset()) -> Allocation:
        """The rates when each arc has `share` of its planned capacity: (arcs) or (steps, arcs)."""
        routing = self.routing(cut)
        allocation = self._by_formulas(share, routing, routing.with_backups)
        if routing.without_backups is None:
            return allocation
        # Spare capacity is sized for clear weather. Where it falls short in a planned state, that
        # state's own rates come first, and the rescued tunnels share the room that they leave.
        planned = self._by_formulas(share, routing, routing.without_backups)
        falls_back = self.promise(planned).inside_plan & ~self.promise(allocation).inside_plan
        which = np.asarray(falls_back)[..., None]
        return replace(
            allocation,
            rates=np.where(which, planned.topped_up_towards(allocation.formula), allocation.rates),
            formula=np.where(which, planned.formula, allocation.formula),
            arc_fades=np.where(which, planned.arc_fades, allocation.arc_fades),
        )

    def _by_formulas(self, share: Floats, routing: Routing, reading: CutReading) -> Allocation:
        arc_fades = np.maximum(1 - share, 0.0)
        for way in (0, 1):
            arc_fades[..., 2 * routing.cut_links + way] = reading.cut_fades
        arc_fades *= self.lanes.planned > 0
        formula = reading.formulas.rates(arc_fades)
        formula[..., reading.stopped] = 0.0
        capacity = share * self.lanes.planned
        sectors = Sectors(self.lanes.arcs, share)
        on_air = sectors.fits if self.lanes.arcs.sectors else None
        rates = guard(routing.usage, formula, capacity, on_air)
        return Allocation(rates, formula, capacity, arc_fades, routing, sectors)

    def promise(self, allocation: Allocation) -> Promise:
        covered, promised = self.coverage.promised(allocation.fades)
        if covered.any():
            covered = covered & self.keeps(allocation, promised)
        return Promise(promised, covered)

    def keeps(self, allocation: Allocation, promised: Floats) -> Bools:
        """Whether every demand gets what is `promised`, with no help from the guard."""
        kept = self.demand_rates(allocation.rates) >= promised * (1 - TOLERANCE)
        return np.asarray(kept.all(axis=-1) & ~allocation.guarded.any(axis=-1))

    def direction_rates(self, rates: Floats) -> Floats:
        """Lane rates summed for each direction of each demand."""
        return load_of(self._by_demand, rates)

    def in_use(self, rates: Floats) -> Floats:
        """`rates`, with 0 for the lanes that stand by: one flow takes its fastest lane alone."""
        used = rates.copy() if self._unsplit else rates
        for lanes in self._unsplit:
            used[..., lanes] *= np.arange(len(lanes)) == rates[..., lanes].argmax(-1, keepdims=True)
        return used

    def demand_rates(self, rates: Floats) -> Floats:
        """What each demand gets in its worse direction."""
        directions = self.direction_rates(self.in_use(rates))
        worse: Floats = directions.reshape(*rates.shape[:-1], -1, self.lanes.ways).min(axis=-1)
        return worse

    def _routing(self, cut: frozenset[str]) -> Routing:
        lanes, plan, detours = self.lanes, self.lanes.plan, self.lanes.detours
        hit = {plan.tunnel_index[t.id]: t for link in cut for t in detours.crossing(link)}
        choices = {number: detours.choice(tunnel, cut) for number, tunnel in hit.items()}
        rescued = {number: choice for number, choice in choices.items() if choice is not None}
        tunnel_of = np.arange(len(lanes)) // lanes.ways
        is_hit = np.isin(tunnel_of, list(hit))
        is_lost = is_hit & ~np.isin(tunnel_of, list(rescued))
        felt = detours.felt(cut)
        with_backups = CutReading(
            self._formulas.with_backups(rescued, cut) if rescued else self._formulas,
            np.array([float(link in felt) for link in cut]),
            np.flatnonzero(is_lost),
        )
        without_backups = CutReading(self._formulas, np.ones(len(cut)), np.flatnonzero(is_hit))
        steering, down = lanes.steering(cut), lanes.arcs_of(cut)
        connected = {lanes.tails[arc] for arc in lanes.arcs_in_use - down}
        return Routing(
            cut=cut,
            down=down,
            steering=steering,
            usage=lanes.usage({point: choice[:1] for point, choice in steering.items()}),
            ceiling=np.where(is_lost, 0.0, lanes.nominal),
            can_leave=np.isin(lanes.heads, list(connected)),
            cut_links=np.array([plan.link_index[link] for link in cut], dtype=np.intp),
            with_backups=with_backups,
            without_backups=without_backups if rescued or felt != cut else None,
        )
