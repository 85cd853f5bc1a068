"""The update scheduler: it orders the writes to the switches so that no link is ever overloaded.

Updates go out in rounds. A round does the first of these that is due: lower rates, move traffic
to other routes, raise rates. The next round starts when the switches have answered its barriers.

The safety rule: a move or a rise is sent only if it fits beside the most that all switches may
still be sending. So a switch that does not answer delays only the changes that depend on it.
Where its rates no longer fit a link, `unreachable` has the other switches make up for them.

Writing a meter also lets a burst through, which `buckets` keeps within what the links can spare.

Agents take part in the rounds as switches do, and get each rate as a floor. Closing a lane's meter
counts as lowering its rate, and opening it as raising.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from controller.core.agents import Agents
from controller.core.air_time import Sectors
from controller.core.effects import Effect, Fault, Write
from controller.core.entries import Entry, Tables, tables_of
from controller.core.guard import ROUNDING
from controller.core.journal import Update
from controller.core.rollout import Rollout
from controller.core.status import SwitchState
from controller.core.swap import CROWDED_LINGER, LINGER, Stage, Swap
from controller.core.switch import RETRY_AFTER, Switch
from controller.core.unreachable import Relief, relieve
from planner.arrays import Bools, Floats, Ints

_Entries = dict[str, list[Iterable[Entry]]]
"""By switch. Generated lazily, so that one switch is at work while the next one's are made."""


class UpdateScheduler:
    def __init__(self, active: Rollout) -> None:
        self.active = active
        """The plan into whose tunnels the sites' traffic is sent."""
        self.swap: Swap | None = None
        self._unsettled: set[str] = set()
        self.switches = {
            node: Switch(node, switch.dpid, unsettled=self._unsettled)
            for node, switch in active.inventory.switches.items()
        }
        self._position = {node: number for number, node in enumerate(self.switches)}
        self.agents = Agents(self.switches)
        self._owes_decreases = False
        self.relief = Relief({})
        self.counts_unseen = False
        """Whether to make up for switches that have never been read. They may be about to be."""

    @property
    def rollouts(self) -> list[Rollout]:
        return [self.active, self.swap.standby] if self.swap else [self.active]

    @property
    def is_swapping(self) -> bool:
        """False once a swap has succeeded or failed, even if old entries are still to delete."""
        return self.swap is not None and not self.swap.announced

    @property
    def caches_due(self) -> float:
        """When the next route that traffic was moved from becomes free; infinite if none will."""
        return min(rollout.repair_points.caches_due for rollout in self.rollouts)

    def unsettled(self, and_nodes: Iterable[str] = ()) -> list[Switch]:
        """The switches that are not at rest, so that an update need not look at all others."""
        self._unsettled -= {node for node in self._unsettled if self.switches[node].at_rest}
        nodes = sorted(self._unsettled.union(and_nodes), key=self._position.__getitem__)
        return [self.switches[node] for node in nodes]

    def round_under_way(self, now: float) -> bool:
        at_switches = any(self.switches[node].holds_up_others(now) for node in self._unsettled)
        return at_switches or self.agents.round_under_way(now)

    def next_round(self, update: Update, now: float, retargeted: bool) -> Iterator[Effect]:
        """The writes that are due; they are counted in `update`.

        `retargeted` says that the wanted rates have just changed. Decreases are always safe, so
        they are sent even while a round is under way.
        """
        for rollout in self.rollouts:
            rollout.repair_points.age_caches(now)
        if self.round_under_way(now) and not (retargeted or self._owes_decreases):
            return
        for rollout in self.rollouts:
            rollout.earn_credit(now)
        wanted = self._wanted(now)
        yield from self._configure_agents(wanted, now)
        yield from self._write(self._lower(wanted, update, now), update, now)
        if not self.round_under_way(now):
            yield from self._write(self._move(update), update, now)
        if not self.round_under_way(now):
            yield from self._write(self._raise(wanted, update, now), update, now)
            yield from self._configure_agents(wanted, now)

    def confirm(self, node: str) -> None:
        self.switches[node].writing_since = None
        for rollout in self.rollouts:
            rollout.confirm(node)

    def fail(self, node: str, kind: str, detail: str, now: float) -> Fault:
        self.switches[node].forget_tables(SwitchState.FAULTY, detail, now + RETRY_AFTER)
        return Fault(kind, f"switch {node}: {detail}")

    def describe(self, node: str) -> str:
        """What is wrong with a switch, and what follows for the links; empty if nothing is."""
        detail = self.switches[node].detail
        if consequence := self.relief.explanations.get(node):
            return f"{detail or 'it has not answered'}; {consequence}"
        return detail

    def shortfall(self) -> str:
        """Names the switches that have not confirmed their part of the update; empty if none."""
        active, pipeline = self.active, self.active.pipeline
        if not (out := self._not_idle()):
            return ""
        wanted = pipeline.kbps(active.target)
        wrong = np.flatnonzero((active.sent_kbps != wanted) | (active.possible_kbps != wanted))
        behind = {pipeline.head_of[lane] for lane in wrong}
        behind |= {point.node for point in active.repair_points.pending}
        return self._describe_unready([node for node in out if node in behind])

    def advance_swap(self, swap: Swap, now: float) -> bool:
        """Enter the swap's next stage, once all of this one is sent. False if it has to wait."""
        if not swap.failure and swap.stage in (Stage.INSTALL, Stage.OPEN, Stage.MOVE):
            swap.failure = self._describe_unready(
                sorted(n for n in swap.needed if not self.switches[n].idle)
            )
            if swap.failure:
                self._enter_stage(swap, Stage.MOVE if swap.stage is Stage.MOVE else Stage.CLEAN)
                return True
        if swap.stage is Stage.INSTALL and self.agents.are_at_work(now):
            return False
        match swap.stage:
            case Stage.INSTALL:
                swap.stage = Stage.OPEN
            case Stage.OPEN:
                self._enter_stage(swap, Stage.MOVE)
            case Stage.MOVE:
                swap.stage = Stage.LINGER
                swap.linger_until = now + (CROWDED_LINGER if swap.crowded else LINGER)
            case Stage.LINGER if now >= swap.linger_until:
                swap.stage = Stage.DRAIN
            case Stage.DRAIN if self._is_drained(swap.standby):
                self._enter_stage(swap, Stage.CLEAN)
            case _:
                return False
        return True

    def rewrite_all(self) -> None:
        for switch in self.switches.values():
            switch.mark_dirty()

    def _enter_stage(self, swap: Swap, stage: Stage) -> None:
        swap.stage = stage
        if stage is Stage.MOVE:
            self.active, swap.standby = swap.standby, self.active
        else:
            swap.standby.sent_kbps[:] = swap.standby.opened[:] = 0
        self.rewrite_all()

    def _is_drained(self, leaving: Rollout) -> bool:
        """Whether the old plan's tunnels are confirmed closed on all switches of the new plan."""
        return not leaving.possible_kbps[leaving.lanes_from(self.active.pipeline.nodes)].any()

    def _describe_unready(self, nodes: list[str]) -> str:
        return "; ".join(
            f"switch {node}: {self.describe(node) or 'it has not answered'}" for node in nodes[:3]
        ) + (f"; and {len(nodes) - 3} more" if len(nodes) > 3 else "")

    def _not_idle(self) -> list[str]:
        return [switch.node for switch in self.unsettled() if not switch.idle]

    def _installed(self) -> list[Rollout]:
        return [self.active] if self.swap and self.swap.stage is Stage.CLEAN else self.rollouts

    def _wanted(self, now: float) -> dict[Rollout, Ints]:
        """The meter settings to aim for, in kbit/s per lane, for each installed plan."""
        lost = [node for node in self._unsettled if self.switches[node].tables is None]
        ceilings = {rollout: rollout.ceiling(lost) for rollout in self.rollouts}
        if self.swap:
            ceilings = self.swap.share_links(ceilings)
        self.relief = self._relieve(ceilings, now)
        return {r: r.pipeline.kbps(self.relief.ceilings[r]) for r in self._installed()}

    def _relieve(self, ceilings: dict[Rollout, Floats], now: float) -> Relief:
        unreachable = [
            node
            for node in self._unsettled
            if (switch := self.switches[node]).is_out_of_reach(now)
            and (switch.seen or self.counts_unseen)
        ]
        if not unreachable:
            return Relief(ceilings)
        shaped = {rollout: self.agents.shaped_arcs(rollout, now) for rollout in ceilings}
        return relieve(ceilings, unreachable, shaped, self.swap)

    def _free(self, rollout: Rollout) -> Floats:
        """Mbit/s per arc that no switch can be using; negative where there may be an overload."""
        capacity = self.swap.capacity_left_to(rollout) if self.swap else rollout.capacity
        return capacity + ROUNDING * rollout.capacity - rollout.possible_load()

    def _sectors(self, rollout: Rollout) -> Sectors:
        """By the newest reports, with all the air time taken that some switch can be using."""
        sectors = Sectors(rollout.lanes.arcs, rollout.monitor.share)
        if not sectors.arcs.sectors:
            return sectors
        others = self.swap.load_beside(rollout) if self.swap else 0.0
        return sectors.beside(rollout.possible_load() + others)

    def _configure_agents(self, wanted: dict[Rollout, Ints], now: float) -> Iterator[Effect]:
        """A floor falls at once. It rises with its lane's rate, unless that cannot be written."""
        floors = {}
        for rollout, kbps in wanted.items():
            if rollout.queues:
                lost = [node for node in self._unsettled if self.switches[node].tables is None]
                due = np.where(rollout.lanes_from(lost), kbps, np.minimum(rollout.sent_kbps, kbps))
                floors[rollout] = due / rollout.pipeline.kbps_per_mbit
        return self.agents.configure(self.active, floors, now)

    def _lower(self, wanted: dict[Rollout, Ints], update: Update, now: float) -> _Entries:
        entries: _Entries = defaultdict(list)
        self._owes_decreases = False
        for rollout, kbps in wanted.items():
            opened = rollout.opened & self.agents.may_borrow(rollout, now)
            falling = (rollout.sent_kbps > kbps) | (rollout.opened & ~opened)
            busy = rollout.lanes_from(self._not_idle())
            self._owes_decreases |= bool((falling & busy).any())
            lowered = rollout.buckets.undershoot(
                np.minimum(kbps, rollout.sent_kbps),
                (rollout.sent_kbps > kbps) & ~opened,
                rollout.repair_points.possible_usage,
            )
            self._set_meters(rollout, falling & ~busy, lowered, opened, entries, update)
        return entries

    def _move(self, update: Update) -> _Entries:
        entries: _Entries = defaultdict(list)
        for rollout in self._installed():
            if due := [
                point for point in rollout.repair_points.pending if self.switches[point.node].idle
            ]:
                overloaded = (self._free(rollout) < 0) | self._sectors(rollout).overfilled()
                for point in due:
                    if rollout.repair_points.is_safe(point, overloaded):
                        entries[point.node].append(rollout.repair_points.move(point))
                        if point.lane is not None:
                            update.tunnels.add(point.lane // rollout.lanes.ways)
        return entries

    def _raise(self, wanted: dict[Rollout, Ints], update: Update, now: float) -> _Entries:
        entries: _Entries = defaultdict(list)
        for rollout, kbps in wanted.items():
            idle = ~rollout.lanes_from(self._not_idle())
            granted = rollout.sent_kbps
            if (rising := rollout.may_rise((rollout.sent_kbps < kbps) & idle)).any():
                free = np.maximum(self._free(rollout), 0.0)
                affordable = rollout.affordable(kbps, rising, free, self._sectors(rollout))
                granted = np.maximum(granted, affordable)
            opened = self.agents.may_borrow(rollout, now) & (granted > 0)
            changing = (granted > rollout.sent_kbps) | (opened & ~rollout.opened & idle)
            changing |= rollout.buckets.may_deepen & idle
            self._set_meters(rollout, changing, granted, opened, entries, update)
        return entries

    def _set_meters(
        self,
        rollout: Rollout,
        changing: Bools,
        kbps: Ints,
        opened: Bools,
        entries: _Entries,
        update: Update,
    ) -> None:
        if len(lanes := np.flatnonzero(changing)):
            moved = lanes[((kbps != rollout.sent_kbps) | (opened != rollout.opened))[lanes]]
            for node, changed in rollout.set_meters(lanes, kbps, opened).items():
                entries[node].append(changed)
            if rollout is self.active:
                update.tunnels.update((moved // rollout.lanes.ways).tolist())

    def _write(self, entries: _Entries, update: Update, now: float) -> Iterator[Effect]:
        for switch in self.unsettled(entries):
            node = switch.node
            if switch.dirty and switch.idle:
                if lack := switch.features.lack(self.active.pipeline.needs(node)):
                    yield self.fail(node, "switch_lacks_feature", lack, now)
                    continue
                stages = switch.rewrite(self._tables_for(switch))
            elif node in entries:
                stages = switch.modify(chain(*entries[node]))
            else:
                continue
            if stages:
                switch.start_writing(now)
                update.messages += sum(map(len, stages))
                yield Write(node, stages)
            else:
                self.confirm(node)

    def _tables_for(self, switch: Switch) -> Tables:
        forwarding_entries = (
            rollout.forwarding_entries(switch.node) for rollout in self._installed()
        )
        edges = self.active.pipeline.edge_entries(switch.node, switch.learned_mac)
        return tables_of(chain(*forwarding_entries, edges))
