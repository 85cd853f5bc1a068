"""What thinning is measured against: no control, ideal rerouting, and sheer capacity."""

import numpy as np
from scipy import sparse

from controller.core.guard import load_of
from controller.core.rates import Allocation, Allocator, Routing
from controller.replay.results import Provision
from planner.arrays import Floats
from planner.errors import InfeasibleError
from planner.model.channels import Channels
from planner.model.formula import Formula
from planner.model.network import Demand, Link, Network
from planner.model.plan import Plan, PlannedLink
from planner.model.states import State, States
from planner.optimisation.solver import Outcome, Program, SolverError
from planner.thinning import plan as make_plan

_PROMISE_WEIGHT = 1000.0


class StaticRates:
    """Demands send their promise over their tunnels whatever happens, and full links drop.

    Both directions of a link fade alike in a trace, so one lane stands for its whole tunnel.
    """

    def __init__(self, allocator: Allocator, routing: Routing) -> None:
        lanes, self.routing = allocator.lanes, routing
        promises = np.repeat(lanes.plan.promises, lanes.ways)[lanes.demand_of]
        in_use = allocator.in_use(lanes.nominal)
        nominal = allocator.direction_rates(in_use)[lanes.demand_of]
        used = np.divide(promises, nominal, out=np.zeros(len(lanes)), where=nominal > 0)
        sent = np.minimum(in_use * np.minimum(used, 1.0), routing.ceiling)
        self.load = load_of(routing.usage, sent)
        """What is offered to each arc, in every state."""
        self._has_unlike_ways = lanes.ways == 2 and (lanes.arcs.ratio != 1).any()
        own = np.arange(0, len(lanes), lanes.ways)
        self._by_demand = sparse.csr_array(
            (sent[own], (lanes.demand_of[own] // lanes.ways, np.arange(len(own)))),
            shape=(len(lanes.plan.demands), len(own)),
        )
        crossed = routing.usage[:, own].T.tolil().rows
        hops = max(map(len, crossed), default=0) or 1
        self._arcs_by_hop = np.array([np.resize(arcs or [0], hops) for arcs in crossed]).T

    def rates(self, states: Allocation) -> Floats:
        """What each demand gets in each state: a tunnel loses what its worst arc drops."""
        passing = np.minimum(states.capacity / np.maximum(self.load, 1e-12), 1.0)
        if states.sectors.arcs.sectors:
            passing *= states.sectors.fits(self.load * passing)
        passing = passing.T.copy()
        if self._has_unlike_ways:  # a symmetric demand gets what its worse direction does
            passing = np.minimum(passing[::2], passing[1::2]).repeat(2, axis=0)
        arriving = passing[self._arcs_by_hop[0]]
        for arcs in self._arcs_by_hop[1:]:
            np.minimum(arriving, passing[arcs], out=arriving)
        return load_of(self._by_demand, arriving.T)


class Rerouter:
    """Any paths, changed at once and for free. Flows are bundled by source."""

    def __init__(self, plan: Plan) -> None:
        self._unit = max(plan.promises, default=0.0) or 1.0
        self._promises = np.array(plan.promises) / self._unit
        ways = 1 if plan.directed else 2
        sources = list(dict.fromkeys(demand.source for demand in plan.demands))
        nodes, arcs = len(plan.nodes), 2 * len(plan.links)
        tails = np.array([plan.node_index[end] for link in plan.links for end in (link.a, link.b)])
        heads = tails.reshape(-1, 2)[:, ::-1].ravel()
        offsets = np.array([nodes * sources.index(demand.source) for demand in plan.demands])
        starts = offsets + [plan.node_index[demand.source] for demand in plan.demands]
        ends = offsets + [plan.node_index[demand.target] for demand in plan.demands]
        balance = sparse.kron(sparse.eye_array(len(sources)), _incidence(tails, heads, nodes))
        served = _incidence(ends, starts, nodes * len(sources))
        # A symmetric flow loads its link whichever way it crosses.
        sharing = sparse.kron(sparse.eye_array(arcs // ways), np.ones((1, ways)))
        load = sparse.kron(np.ones((1, len(sources))), sharing)
        self._program = program = Program()
        program.add_columns(np.zeros(len(sources) * arcs))
        self._owed = program.add_columns(np.full(len(starts), -_PROMISE_WEIGHT))
        self._extra = program.add_columns(np.full(len(starts), -1.0))
        entries = sparse.block_array([[load, None, None], [balance, served, served]])
        self._capacity_rows = program.add_rows(entries, 0.0, 0.0)[: load.shape[0]]
        self._channels, self._load = Channels(plan), sparse.csr_array(load)
        self._air_rows: dict[tuple[int, bytes], int] = {}

    def rates(
        self, share: Floats, promised: Floats, thinned: Floats, seconds: float
    ) -> Floats | None:
        """Most of what is `promised`, and then most of the rest, with `share` of each link left.

        No promise that thinning keeps is given up for another. None if that takes over `seconds`.
        """
        if not seconds:
            return None
        owed, program, share = promised / self._unit, self._program, share[self._channels.link]
        program.bound_rows(self._capacity_rows, 0.0, share * self._channels.capacity / self._unit)
        self._limit_air_time(share)
        program.bound_columns(self._owed, np.minimum(thinned / self._unit, owed) * (1 - 1e-7), owed)
        program.bound_columns(self._extra, 0.0, np.maximum(self._promises - owed, 0.0))
        solution = program.solve(seconds)
        if solution.outcome is Outcome.STOPPED:
            return None
        if not solution.feasible:
            raise SolverError("ideal rerouting found no flow, though thinning has one")
        return (solution.values[self._owed] + solution.values[self._extra]) * self._unit

    def _limit_air_time(self, share: Floats) -> None:
        """A sector has a row for each set of shares that it has had. Only the present one binds."""
        program, rows = self._program, []
        for number, air in enumerate(self._channels.sectors):
            if (key := (number, share[air.channels].tobytes())) not in self._air_rows:
                time = self._unit * air.per_mbit(share) @ self._load[air.channels]
                self._air_rows[key] = program.add_row(np.flatnonzero(time), time[time != 0])
            rows.append(self._air_rows[key])
        if rows:
            program.bound_rows(list(self._air_rows.values()), -np.inf, np.inf)
            program.bound_rows(rows, -np.inf, 1.0)


def _incidence(tails: np.ndarray, heads: np.ndarray, nodes: int) -> sparse.coo_array:
    """A column for each pair: 1 at its tail and -1 at its head."""
    columns = np.tile(np.arange(len(tails)), 2)
    signs = np.repeat([1.0, -1.0], len(tails))
    return sparse.coo_array((signs, (np.concatenate([tails, heads]), columns)), (nodes, len(tails)))


def provision_for(plan: Plan, worst_shares: Floats) -> Provision | None:
    """The best network for the plan's demands if each link only ever had its worst share."""
    buys = any(link.price is not None for link in plan.links)
    # A slower link takes more air time, which a smaller capacity cannot say: sectors need a state.
    shares = dict(zip(plan.link_index, worst_shares.astype(float).round(7).tolist(), strict=True))
    fade = {e.id: 1 - shares[e.id] for e in plan.links if e.sector and 1e-6 < shares[e.id] < 1}
    links = [
        _as_installed(link, 1.0 if link.sector else shares[link.id])
        for link in plan.links
        if shares[link.id] > 1e-6
    ]
    demands = [
        Demand(id=d.id, source=d.source, target=d.target, volume=promise if buys else d.volume)
        for d, promise in zip(plan.demands, plan.promises, strict=True)
    ]
    if not links or not any(demand.volume for demand in demands):
        return None
    network = Network(
        links=links,
        demands=demands,
        nodes=[{"id": n.id} for n in plan.nodes],
        directed=plan.directed,
        sectors=[{"id": name, "capacity": s.capacity} for name, s in plan.sector_members.items()],
    )
    try:
        found = make_plan(network, States(list=(State(fade=fade),) if fade else ()), Formula())
    except InfeasibleError:
        return None
    if not buys:
        return Provision(0.0, found.scale)
    return Provision(found.cost, plan.scale) if found.scale >= 1 else None


def _as_installed(link: PlannedLink, share: float) -> Link:
    """The link before the plan, if all of its capacity, bought or not, gave only `share`."""
    installed = share * (link.capacity if link.price is None else link.installed)
    return Link(
        id=link.id,
        a=link.a,
        b=link.b,
        capacity=installed,
        capacity_back=installed * link.back_ratio if link.capacity_back and installed else None,
        sector=link.sector,
        unit_cost=None if link.price is None else link.price / share,
        max_capacity=None if link.max_capacity is None else share * link.max_capacity,
    )
