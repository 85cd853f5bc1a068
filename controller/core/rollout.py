"""One plan on the switches: the rates that are wanted, were sent, and may be in force."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from controller.core.air_time import Sectors
from controller.core.buckets import FULL_DEPTH, Buckets
from controller.core.counters import MeterCount, MeterCounters
from controller.core.entries import Entry, Meter, Tables
from controller.core.guard import guard, load_of, room
from controller.core.lane_queues import LaneQueues
from controller.core.links import LinkMonitor
from controller.core.losses import RouteCounters
from controller.core.pipeline import CLOSED_KBPS, OPEN_KBPS, MeterSettings, Pipeline
from controller.core.rates import TOLERANCE, Allocation, Allocator
from controller.core.repair_points import RepairPoints
from controller.core.reports import Report
from controller.inventory import Enforcement, Inventory
from planner.arrays import Bools, Floats, Ints
from planner.model.network import CORE
from planner.model.plan import Plan

_NO_LANES: Ints = np.zeros(0, dtype=np.intp)
_THINNED = 0.001
"""A meter that is lower by a smaller share has only been rounded down."""


class Rollout:
    """Arrays are per lane. `target` is the wanted rate, in the plan's Mbit/s before scaling."""

    def __init__(self, plan: Plan, inventory: Inventory, scale: float = 1.0, bank: int = 0) -> None:
        inventory.check_against(plan)
        self.plan, self.inventory, self.scale = plan, inventory, scale
        self.allocator = Allocator(plan, core_is_switch=CORE in inventory.switches)
        self.lanes = self.allocator.lanes
        self.forget_links()
        self.allocation = self.allocator.allocate(self.monitor.share, self.monitor.cut)
        self.target = self._refined = self.allocation.rates
        self.use_bank(bank)
        self.sent_kbps = np.zeros(len(self.lanes), dtype=np.intp)
        """Each meter's setting once its switch has confirmed all that was sent."""
        self.possible_kbps = self.sent_kbps.copy()
        """The highest setting that each meter may have now, as some writes are unconfirmed."""
        self.opened = np.zeros(len(self.lanes), dtype=bool)
        """Whose meter was sent wide open. Its `sent_kbps` is then the floor of its queues."""
        self.counters = MeterCounters(len(self.lanes))
        self.route_counters = RouteCounters(len(self.lanes), scale)
        self.buckets = Buckets(len(self.lanes), self._in_kbps(self.capacity))
        self.unknown_arcs: frozenset[tuple[str, str]] = frozenset()
        """Arcs whose last report was lost. Their lanes stay at the rates found on the switches."""
        self._found = np.full(len(self.lanes), np.inf)
        self._lanes_at = {node: np.array(lanes) for node, lanes in self.pipeline.lanes_at.items()}

    def forget_links(self) -> None:
        telemetry = self.inventory.telemetry
        expected = telemetry.expected_sources(self.plan)
        self.monitor = LinkMonitor(self.plan, telemetry.damping, expected)

    def use_bank(self, bank: int) -> None:
        self.pipeline = Pipeline(self.lanes, self.inventory, self.scale, bank)
        self.repair_points = RepairPoints(self.pipeline, self.allocation.routing)
        has_queues = self.inventory.dataplane.enforce is Enforcement.QUEUES
        self.queues = LaneQueues(self.pipeline, self.allocator) if has_queues else None

    def assume_running(self) -> None:
        """Until a switch has been read, its lanes may be at their nominal rates."""
        self.possible_kbps = self.pipeline.kbps(self.lanes.nominal)
        self.repair_points.assume_anything()

    # What is wanted

    def take(self, reports: Sequence[Report], now: float) -> None:
        self.monitor.apply(reports, now)
        for report in reports if self.unknown_arcs else ():
            if (report.capacity, report.share) != (None, None):
                link = self.plan.link(report.link)
                senders = [report.sender] if report.sender else [link.a, link.b]
                self.unknown_arcs -= {(link.id, sender) for sender in senders}

    def decide(self) -> None:
        """Bring `target` up to date with the link state. What refinement added stays if it fits."""
        fresh = self.allocator.allocate(self.monitor.share, self.monitor.cut)
        unchanged = (
            fresh.routing is self.allocation.routing
            and np.array_equal(fresh.capacity, self.allocation.capacity)
            and np.array_equal(fresh.rates, self.allocation.rates)
        )
        if not unchanged:
            refined = None if self._refined is self.allocation.rates else self._refined
            self.allocation, self._refined = fresh, fresh.rates
            if refined is not None and self.could_be_refined:
                self._refined = fresh.topped_up_towards(refined)
            self.repair_points.aim_at(fresh.routing)
        self.target = self._refined
        if self.unknown_arcs:
            is_unknown = np.array(
                [name in self.unknown_arcs for name in self.lanes.arc_names], float
            )
            crosses_unknown = is_unknown @ fresh.routing.usage > 0
            self.target = np.where(
                crosses_unknown, np.minimum(self.target, self._found), self.target
            )

    @property
    def capacity(self) -> Floats:
        """Mbit/s per arc by the newest reports, which `target` may not reflect yet."""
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
        """Accept refined `rates` if they are for the present state, fit it, and lower no lane."""
        if allocation is not self.allocation or np.array_equal(rates, self._refined):
            return False
        routing = allocation.routing
        rates = np.clip(rates, 0.0, routing.ceiling)
        rates = guard(routing.usage, rates, allocation.capacity, allocation.sectors.fits)
        if not (rates >= allocation.rates * (1 - TOLERANCE)).all():
            return False
        self._refined = rates
        return True

    def ceiling(self, unreachable: Collection[str]) -> Floats:
        """`target`, except that lanes on the move must fit on their old and new routes at once."""
        moving = self.repair_points.moving & ~self.lanes_from(unreachable)
        if not moving.any():
            return self.target
        possible_usage, steady = (
            self.repair_points.possible_usage,
            np.where(moving, 0.0, self.target),
        )
        free = room(possible_usage, steady, self.allocation.capacity)
        sectors = self.allocation.sectors.beside(load_of(possible_usage, steady))
        return steady + guard(possible_usage, self.target - steady, free, sectors.fits)

    # What the switches have

    def lanes_from(self, nodes: Collection[str]) -> Bools:
        headed = np.zeros(len(self.lanes), dtype=bool)
        if nodes:
            headed[np.concatenate([self._lanes_at.get(node, _NO_LANES) for node in nodes])] = True
        return headed

    def rates_in_force(self, unseen: Collection[str]) -> Floats:
        """What the meters allow, without their rounding; for switches never seen, the target."""
        on_target = (self.possible_kbps == self.pipeline.kbps(self.target)) | self.lanes_from(
            unseen
        )
        rates = np.where(on_target, self.target, self.possible_kbps / self.pipeline.kbps_per_mbit)
        rates[self.repair_points.stranded()] = 0.0
        return rates * (self.allocation.routing.ceiling > 0)

    def possible_load(self, lanes: Bools | bool = True) -> Floats:
        """The most Mbit/s that the switches can be putting on each arc, in all or some `lanes`."""
        sending = (
            self.possible_kbps * self.allocation.routing.can_leave / self.pipeline.kbps_per_mbit
        )
        return load_of(self.repair_points.possible_usage, sending * lanes)

    def affordable(self, wanted: Ints, rising: Bools, free: Floats, sectors: Sectors) -> Ints:
        """As much of `wanted` as the lanes `rising` can have in `free` Mbit/s and air time."""
        steps = np.where(rising, wanted - self.sent_kbps, 0) / self.pipeline.kbps_per_mbit
        granted = guard(self.repair_points.possible_usage, steps, free, sectors.fits)
        return self.pipeline.kbps(self.sent_kbps / self.pipeline.kbps_per_mbit + granted)

    def earn_credit(self, now: float) -> None:
        """Bring `buckets` up to `now`, before any rate is changed."""
        load = None if self.buckets.is_saturated else self._in_kbps(self.possible_load())
        self.buckets.advance(now, load, self._in_kbps(self.capacity))

    def may_rise(self, rising: Bools) -> Bools:
        """Those of the lanes `rising` whose links can take the burst that a change sets off."""
        load = self._in_kbps(self.possible_load()) if self.buckets.in_debt.any() else None
        usage = self.repair_points.possible_usage
        return rising & ~self.buckets.hold_back(rising & ~self.opened, usage, load)

    def set_meters(self, lanes: Ints, kbps: Ints, opened: Bools) -> dict[str, Iterator[Entry]]:
        """Record `kbps` and `opened` as sent for `lanes`. Returns the entries to write, by node."""
        before, was_open = self.sent_kbps.copy(), self.opened.copy()
        self.sent_kbps[lanes] = kbps[lanes]
        self.opened[lanes] = opened[lanes] & (kbps[lanes] > 0)
        written = np.zeros(len(self.lanes), dtype=bool)
        written[lanes] = True
        refilled = ~self.opened & (was_open | (self.sent_kbps != before))
        self.buckets.deepen(written & ~refilled)
        full, usage = self.pipeline.full_buckets(self.sent_kbps), self.repair_points.possible_usage
        self.buckets.fill(refilled, self.sent_kbps, full, usage)
        np.maximum(self.possible_kbps, self.sent_kbps, out=self.possible_kbps)
        self.counters.interrupt(lanes)
        changed_at: dict[str, list[int]] = defaultdict(list)
        for lane in lanes.tolist():
            changed_at[self.pipeline.head_of[lane]].append(lane)
        sent = self._settings()
        return {
            node: self.pipeline.rate_entries(changed, sent) for node, changed in changed_at.items()
        }

    def forwarding_entries(self, node: str) -> Iterator[Entry]:
        return self.pipeline.forwarding_entries(node, self._settings(), self.repair_points.sent)

    def _settings(self) -> MeterSettings:
        return self.pipeline.settings(self.sent_kbps, self.opened, self.buckets.kbits)

    def _in_kbps(self, on_arcs: Floats) -> Floats:
        return 1000 * self.scale * on_arcs

    def adopt(self, node: str, tables: Tables) -> None:
        """Take over the rates and routes that `node` is found to have."""
        floors = self.pipeline.kbps(self.target)
        for lane in self.pipeline.lanes_at.get(node, ()):
            meter = tables.get(Meter(self.pipeline.meter_ids[lane], 0, 0).key)
            kbps = meter.kbps if isinstance(meter, Meter) and meter.kbps > CLOSED_KBPS else 0
            self.opened[lane] = kbps == OPEN_KBPS
            if self.opened[lane]:  # its floor is at the agents, who are told it anew
                kbps = int(floors[lane])
            self.sent_kbps[lane] = self.possible_kbps[lane] = kbps
            self.buckets.is_new[lane] = meter is None
            self.buckets.kbits[lane] = meter.burst_kbits if isinstance(meter, Meter) else FULL_DEPTH
            if meter and self._found[lane] == np.inf:
                self._found[lane] = kbps / self.pipeline.kbps_per_mbit[lane]
        is_deep = self.buckets.kbits >= self.pipeline.full_buckets(self.sent_kbps)
        self.buckets.deepen(is_deep | (self.sent_kbps == 0) | self.opened)
        self.repair_points.adopt(node, tables)

    def keep_refinement(self, node: str) -> None:
        """Leave the lanes of `node` what an earlier controller's refinement gave them."""
        lanes, wanted = self._lanes_at.get(node, _NO_LANES), self._refined.copy()
        refined = lanes[self.sent_kbps[lanes] > self.pipeline.kbps(self.allocation.rates)[lanes]]
        if len(refined) and self.could_be_refined:
            wanted[refined] = self.sent_kbps[refined] / self.pipeline.kbps_per_mbit[refined]
            self._refined = self.allocation.topped_up_towards(wanted)

    def arcs_thinned_from(self, node: str, rates: Floats) -> frozenset[tuple[str, str]]:
        """The arcs that can fade, under the lanes of `node` that were found below `rates`."""
        rounding = (CLOSED_KBPS + 1) / self.pipeline.kbps_per_mbit
        thinned = self.lanes_from([node]) & (self._found < rates * (1 - _THINNED) - rounding)
        arcs = np.flatnonzero(self.allocation.routing.usage @ thinned.astype(float))
        crossed = (self.lanes.arc_names[arc] for arc in arcs)
        return frozenset((link, end) for link, end in crossed if self.plan.link(link).fades)

    def confirm(self, node: str) -> None:
        lanes = self._lanes_at.get(node, _NO_LANES)
        self.possible_kbps[lanes] = self.sent_kbps[lanes]
        self.repair_points.confirm(node)

    def lose(self, node: str) -> None:
        self.counters.forget(self._lanes_at.get(node, _NO_LANES))

    def count(self, node: str, counts: Mapping[int, MeterCount], now: float) -> None:
        ids = self.pipeline.meter_ids
        found = [lane for lane in self.pipeline.lanes_at.get(node, ()) if ids[lane] in counts]
        lanes, latest = np.array(found, np.intp), [counts[ids[lane]] for lane in found]
        interval = self.counters.count(lanes, latest, now, self.pipeline.kbps_per_mbit[lanes])
        kbps = self.sent_kbps[lanes]
        self.buckets.count(lanes, interval, kbps, self.pipeline.full_buckets(kbps))
        self.pipeline.follow_frames(lanes, interval)
        queue_drops = self.queues.dropped if self.queues else None
        self.route_counters.count_at_head(lanes, interval, queue_drops)

    def count_labels(self, node: str, bytes_by_label: Mapping[int, int], now: float) -> None:
        arrived: dict[int, int] = defaultdict(int)
        for label, lane in self.pipeline.ending_at.get(node, {}).items():
            if label in bytes_by_label:
                arrived[lane] += bytes_by_label[label]
        self.route_counters.count_at_tail(arrived, now)

    def see_ports(self, node: str, live: Mapping[int, bool], now: float) -> None:
        for link_id, port in self.inventory.switches[node].ports.items():
            self.monitor.port_changed(link_id, node, live.get(port, False), now)
