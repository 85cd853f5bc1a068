"""One plan on the switches: the rates that it should have, and those that it may have."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from controller.core.entries import Entry, Meter, Tables
from controller.core.forks import Forks
from controller.core.guard import guard, load_of, room
from controller.core.links import LinkMonitor
from controller.core.pipeline import CLOSED_KBPS, Pipeline
from controller.core.rates import TOLERANCE, Allocation, Allocator
from controller.core.reports import Report
from controller.core.traffic import MeterCount, Traffic
from controller.inventory import Inventory
from planner.arrays import Bools, Floats, Ints
from planner.model.plan import Plan

_NO_LANES: Ints = np.zeros(0, dtype=np.intp)


class Rollout:
    """`target` is in Mbit/s of the plan; `sent` and `held` are meter settings, per lane."""

    def __init__(self, plan: Plan, inventory: Inventory, scale: float = 1.0, bank: int = 0) -> None:
        inventory.check_against(plan)
        self.plan, self.inventory, self.scale = plan, inventory, scale
        self.allocator = Allocator(plan)
        self.lanes = self.allocator.lanes
        self.monitor = LinkMonitor(plan, inventory.telemetry.damping)
        self.allocation = self.allocator.allocate(self.monitor.share, self.monitor.cut)
        self.target = self._shared_out = self.allocation.rates
        self.use_bank(bank)
        self.sent = np.zeros(len(self.lanes), dtype=np.intp)
        """What each meter holds once all writes have landed."""
        self.held = self.sent.copy()
        """The most that each meter can hold now."""
        self.traffic = Traffic(len(self.lanes), self.pipeline.kbps_per_mbit)
        self.doubted: frozenset[tuple[str, str]] = frozenset()
        """Arcs, by name, whose last report was lost. Their lanes stay at the rates found."""
        self._found = np.full(len(self.lanes), np.inf)
        self._lanes_at = {node: np.array(lanes) for node, lanes in self.pipeline.lanes_at.items()}

    def use_bank(self, bank: int) -> None:
        self.pipeline = Pipeline(self.lanes, self.inventory, self.scale, bank)
        self.forks = Forks(self.pipeline, self.allocation.routing)

    def assume_running(self) -> None:
        """Until a switch has been read, its lanes may be wide open."""
        self.held = self.pipeline.kbps(self.lanes.nominal)
        self.forks.assume_anything()

    # What is wanted

    def take(self, reports: Sequence[Report], now: float) -> None:
        self.monitor.apply(reports, now)
        for report in reports if self.doubted else ():
            if (report.capacity, report.share) != (None, None):
                link = self.plan.link(report.link)
                senders = [report.sender] if report.sender else [link.a, link.b]
                self.doubted -= {(link.id, sender) for sender in senders}

    def decide(self) -> None:
        """Bring `target` up to date with the link state. What refinement added stays if it fits."""
        fresh = self.allocator.allocate(self.monitor.share, self.monitor.cut)
        unchanged = (
            fresh.routing is self.allocation.routing
            and np.array_equal(fresh.capacity, self.allocation.capacity)
            and np.array_equal(fresh.rates, self.allocation.rates)
        )
        if not unchanged:
            refined = None if self._shared_out is self.allocation.rates else self._shared_out
            self.allocation, self._shared_out = fresh, fresh.rates
            if refined is not None and self.could_be_refined:
                self._shared_out = fresh.topped_up_towards(refined)
            self.forks.aim_at(fresh.routing)
        self.target = self._shared_out
        if self.doubted:
            doubted_arcs = np.array([name in self.doubted for name in self.lanes.arc_names], float)
            in_doubt = doubted_arcs @ fresh.routing.usage > 0
            self.target = np.where(in_doubt, np.minimum(self.target, self._found), self.target)

    @property
    def capacity(self) -> Floats:
        """Mbit/s per arc by the newest reports, which `target` may not have taken up yet."""
        return self.lanes.planned * self.monitor.share

    @property
    def inside_plan(self) -> bool:
        return bool(self.allocator.promise(self.allocation).inside_plan)

    @property
    def could_be_refined(self) -> bool:
        """Whether a demand is short of its volume while one of its lanes could carry more."""
        rates = self.allocation.rates
        short = self.allocator.direction_rates(rates) < self.allocator.entitled * (1 - TOLERANCE)
        can_rise = rates < self.allocation.routing.ceiling * (1 - TOLERANCE)
        return bool((short[self.lanes.demand_of] & can_rise).any())

    def refine(self, allocation: Allocation, rates: Floats) -> bool:
        """Aim at `rates` if they answer the present state, fit it, and cost no lane anything."""
        if allocation is not self.allocation or np.array_equal(rates, self._shared_out):
            return False
        routing = allocation.routing
        rates = guard(routing.usage, np.clip(rates, 0.0, routing.ceiling), allocation.capacity)
        if not (rates >= allocation.rates * (1 - TOLERANCE)).all():
            return False
        self._shared_out = rates
        return True

    def ceiling(self, unreachable: Collection[str]) -> Floats:
        """`target`, except that lanes on the move must fit on their old and new routes at once."""
        moving = self.forks.moving & ~self.lanes_from(unreachable)
        if not moving.any():
            return self.target
        exposure, steady = self.forks.exposure, np.where(moving, 0.0, self.target)
        free = room(exposure, steady, self.allocation.capacity)
        return steady + guard(exposure, self.target - steady, free)

    # What the switches have

    def lanes_from(self, nodes: Collection[str]) -> Bools:
        headed = np.zeros(len(self.lanes), dtype=bool)
        if nodes:
            headed[np.concatenate([self._lanes_at.get(node, _NO_LANES) for node in nodes])] = True
        return headed

    def rates_in_force(self, unseen: Collection[str]) -> Floats:
        """What the meters allow, without their rounding; for switches never seen, the target."""
        on_target = (self.held == self.pipeline.kbps(self.target)) | self.lanes_from(unseen)
        rates = np.where(on_target, self.target, self.held / self.pipeline.kbps_per_mbit)
        rates[self.forks.stranded()] = 0.0
        return rates * (self.allocation.routing.ceiling > 0)

    def possible_load(self) -> Floats:
        """The most Mbit/s that the switches can be putting on each arc."""
        sending = self.held * self.allocation.routing.can_leave / self.pipeline.kbps_per_mbit
        return load_of(self.forks.exposure, sending)

    def affordable(self, wanted: Ints, rising: Bools, free: Floats) -> Ints:
        """As much of `wanted` as the lanes `rising` can have within `free` Mbit/s per arc."""
        steps = np.where(rising, wanted - self.sent, 0) / self.pipeline.kbps_per_mbit
        granted = guard(self.forks.exposure, steps, free)
        return self.pipeline.kbps(self.sent / self.pipeline.kbps_per_mbit + granted)

    def set_meters(self, lanes: Ints, kbps: Ints) -> dict[str, Iterator[Entry]]:
        """Note that `lanes` are told their `kbps`. Returns the entries that say so, by node."""
        self.sent[lanes] = kbps[lanes]
        np.maximum(self.held, self.sent, out=self.held)
        self.traffic.interrupt(lanes)
        changed_at: dict[str, list[int]] = defaultdict(list)
        for lane in lanes.tolist():
            changed_at[self.pipeline.head_of[lane]].append(lane)
        sent = self.sent.tolist()
        return {node: self.pipeline.metered(changed, sent) for node, changed in changed_at.items()}

    def carriers(self, node: str) -> Iterator[Entry]:
        return self.pipeline.carriers(node, self.sent.tolist(), self.forks.sent)

    def adopt(self, node: str, tables: Tables) -> None:
        """Take over the rates and routes that `node` is found to have."""
        for lane in self.pipeline.lanes_at.get(node, ()):
            meter = tables.get(self.pipeline.meter(lane, 0).key)
            kbps = meter.kbps if isinstance(meter, Meter) and meter.kbps > CLOSED_KBPS else 0
            self.sent[lane] = self.held[lane] = kbps
            if meter and self._found[lane] == np.inf:
                self._found[lane] = kbps / self.pipeline.kbps_per_mbit
        self.forks.adopt(node, tables)

    def confirm(self, node: str) -> None:
        lanes = self._lanes_at.get(node, _NO_LANES)
        self.held[lanes] = self.sent[lanes]
        self.forks.confirm(node)

    def lose(self, node: str) -> None:
        self.traffic.forget(self._lanes_at.get(node, _NO_LANES))

    def count(self, node: str, counts: Mapping[int, MeterCount], now: float) -> None:
        ids = self.pipeline.meter_ids
        lanes = [lane for lane in self.pipeline.lanes_at.get(node, ()) if ids[lane] in counts]
        self.traffic.count(np.array(lanes, np.intp), [counts[ids[lane]] for lane in lanes], now)

    def see_ports(self, node: str, live: Mapping[int, bool], now: float) -> None:
        for link_id, port in self.inventory.switches[node].ports.items():
            self.monitor.port_changed(link_id, node, live.get(port, False), now)
