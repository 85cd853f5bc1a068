"""The core as a state machine: tell it what happened, then ask `step` what to do."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

from controller.core.agent_messages import AgentReport
from controller.core.counters import MeterCount
from controller.core.effects import Decided, Effect, Fault, Read, Refine, Swapped
from controller.core.journal import Journal, Update
from controller.core.pipeline import bank_in
from controller.core.plausibility import Plausibility
from controller.core.rates import Allocation
from controller.core.reports import Report
from controller.core.rollout import Rollout
from controller.core.scheduler import UpdateScheduler
from controller.core.sites import learned_mac_in
from controller.core.status import SwitchState
from controller.core.swap import Stage, Swap
from controller.core.switch import AUDIT_EVERY, SLOW_AFTER, SwitchDump
from controller.core.takeover import READ_WITHIN, Takeover
from controller.persistence.records import SavedLinks
from planner.arrays import Floats
from planner.errors import InputError

MOST_RESTARTS = 2
"""How often newer reports may restart an update. Rises come last, and would otherwise starve."""
LONGEST_UPDATE = 5.0
"""Seconds after which an update is recorded as unconfirmed if a switch still owes an answer."""
LONGEST_WAIT_TO_RISE = 0.25
"""A rise that has to wait for longer becomes a decision of its own."""
STARTUP_WAIT = 10.0
"""Seconds to wait for all switches: before touching any, when they may hold another plan, and
before thinning others to make up for one."""


class Core:
    def __init__(
        self,
        rollout: Rollout,
        *,
        refine: bool = False,
        bank_known: bool = True,
        shadow: bool = False,
    ) -> None:
        rollout.assume_running()
        self.scheduler, self.journal = UpdateScheduler(rollout), Journal()
        self.switches, self.agents = self.scheduler.switches, self.scheduler.agents
        self._refine, self._bank_known = refine, bank_known
        self._offered: Allocation | None = None
        self._restarts = 0
        self._startup_wait_until, self._may_hold_other_plan = -math.inf, False
        self._unseen_due = math.inf
        self._faults: list[Effect] = []
        self._knew_more: set[str] = set()
        self._takeover = Takeover()
        self.stored_bank: int | None = None
        """The bank that a successor would resume. If it is set, a swap keeps that plan open."""
        self._plausibility = None if shadow else Plausibility()
        self.shadow = shadow
        """Its switches exist only in memory, and no packet passes them."""

    # Starting

    def restore(
        self, links: SavedLinks, unknown_arcs: Iterable[tuple[str, str]], now: float
    ) -> None:
        """Resume with the link state of an earlier run, and the arcs whose state was lost."""
        active = self.scheduler.active
        active.monitor.restore(links, now)
        active.unknown_arcs = frozenset(unknown_arcs).intersection(active.lanes.arc_names)
        active.decide()
        active.repair_points.assume_settled()

    def wait_for_all_switches(self, now: float) -> None:
        """The switches may hold another plan: read all that come before any is changed."""
        self._startup_wait_until, self._may_hold_other_plan = now + STARTUP_WAIT, True

    def take_over(
        self, connected: Iterable[str], knows_links: bool, agents: Iterable[AgentReport], now: float
    ) -> None:
        """Succeed another leader. `knows_links` is False if it left no link state."""
        self._takeover = Takeover(set(connected), now + READ_WITHIN, {a.node: a for a in agents})
        self.stored_bank = self.scheduler.active.pipeline.bank
        if not knows_links:
            self._knew_more.update(self.switches)

    @property
    def doubted(self) -> tuple[tuple[str, str], ...]:
        """The arcs that stay unknown until they are reported."""
        return tuple(sorted(self.scheduler.active.unknown_arcs - self._takeover.held))

    @property
    def unsure_of_plans(self) -> bool:
        """Whether some switch may be admitting traffic to another plan than the active one."""
        nodes = self.scheduler.active.pipeline.nodes
        if all(self.switches[node].state is SwitchState.READY for node in nodes):
            self._may_hold_other_plan = False
        return self._may_hold_other_plan or self.scheduler.swap is not None

    # Links and plans

    def report(self, reports: Sequence[Report], now: float, arrived: float | None = None) -> int:
        """Take all of `reports` or raise InputError. Returns the ticket of their decision."""
        self._take(reports, now)
        return self._note_reports(reports, arrived or now)

    def hear(self, reports: Sequence[Report], now: float, arrived: float | None = None) -> None:
        """As `report`, for radios: they repeat themselves, and only a change makes a decision."""
        active = self.scheduler.active
        if self._plausibility:
            known = (each for each in reports if each.link in active.plan.link_index)
            checked = [self._plausibility.check(each, active, now) for each in known]
            reports = [report for report, _ in checked if report]
            self._faults += [fault for _, fault in checked if fault]
        rollouts = self.scheduler.rollouts
        before = [(rollout.monitor.share, rollout.unknown_arcs) for rollout in rollouts]
        self._take(reports, now)
        changed: set[str] = set()
        for rollout, (share, unknown) in zip(rollouts, before, strict=True):
            moved = (share != rollout.monitor.share).nonzero()[0]
            changed.update(rollout.plan.links[arc // 2].id for arc in moved)
            changed.update(link for link, _ in unknown - rollout.unknown_arcs)
        if changed:
            self._note_reports([each for each in reports if each.link in changed], arrived or now)

    def _take(self, reports: Sequence[Report], now: float) -> None:
        self.scheduler.active.take(reports, now)
        for standby in self.scheduler.rollouts[1:]:
            for report in reports:
                with suppress(InputError):  # that plan lacks the link
                    standby.take([report], now)

    def _note_reports(self, reports: Sequence[Report], arrived: float) -> int:
        self._startup_wait_until = -math.inf  # thinning cannot wait for a missing switch
        return self.journal.note(", ".join(map(str, reports[:3])), arrived)

    def refined(self, allocation: Allocation, rates: Floats, now: float) -> None:
        if self.scheduler.is_swapping:
            self._offered = None
        elif self.scheduler.active.refine(allocation, rates):
            self.journal.note("spare capacity shared out", now)

    def require_no_swap(self) -> None:
        if self.scheduler.is_swapping:
            raise InputError("another plan is being deployed", remedy="try again in a moment")

    def deploy(self, arriving: Rollout, now: float) -> None:
        """Start to swap the plan, or raise InputError. A `Swapped` effect tells how it ended."""
        active = self.scheduler.active
        self.require_no_swap()
        if active.unknown_arcs:
            links = sorted({link for link, _ in active.unknown_arcs})
            remedy = f"first report these links: {', '.join(links[:10])}"
            raise InputError("the state of some links is unknown", remedy=remedy)
        if arriving.pipeline.bank == active.pipeline.bank:
            arriving.use_bank(1 - active.pipeline.bank)
        for node in sorted(arriving.pipeline.nodes):
            if (switch := self.switches[node]).state is not SwitchState.READY:
                raise InputError(
                    f"switch {node} is {switch.state}", remedy="deploy once it is ready"
                )
            if lack := switch.features.lack(arriving.pipeline.needs(node)):
                raise InputError(f"the plan is too much for switch {node}: {lack}")
        arriving.monitor.restore(active.monitor.export(), now)
        for node, switch in self.switches.items():
            if switch.seen:
                arriving.see_ports(node, switch.ports, now)
        arriving.decide()
        arriving.repair_points.assume_settled()
        self.scheduler.swap = Swap(active, arriving, now)
        self.scheduler.rewrite_all()

    # Switches

    def connected(self, node: str, now: float, misses_reports: bool = False) -> None:
        """`misses_reports`: its last controller may have known of fades that we do not."""
        if misses_reports:
            self._knew_more.add(node)
        self.switches[node].connections += 1
        self.switches[node].forget_tables(SwitchState.SYNCING, "its tables are being read", now)

    def disconnected(self, node: str, detail: str) -> None:
        self.switches[node].forget_tables(SwitchState.ABSENT, detail, math.inf)
        for rollout in self.scheduler.rollouts:
            rollout.lose(node)
        self._faults.append(Fault("switch_disconnected", f"switch {node}: {detail}"))

    def confirmed(self, node: str) -> None:
        if self.switches[node].writing_since is not None:
            self.scheduler.confirm(node)

    def rejected(self, node: str, detail: str, now: float) -> None:
        self._faults.append(self.scheduler.fail(node, "switch_rejected_message", detail, now))

    def read(self, node: str, dump: SwitchDump, now: float) -> None:
        """The answer to a `Read`."""
        switch = self.switches[node]
        if not switch.reading:
            return
        switch.reading, switch.next_read = False, now + AUDIT_EVERY
        if switch.expected is None:
            self._adopt(node, dump, now)
        elif switch.expected != dump.tables:
            detail = "an audit found its tables changed"
            self._faults.append(Fault("switch_drifted", f"switch {node}: {detail}"))
            switch.forget_tables(SwitchState.SYNCING, detail, now)

    def ports_changed(self, node: str, live: Mapping[int, bool], now: float) -> None:
        switch = self.switches[node]
        switch.ports.update(live)
        if switch.seen:
            before = self.scheduler.active.monitor.cut
            for rollout in self.scheduler.rollouts:
                rollout.see_ports(node, switch.ports, now)
            self._note_cuts(before, now)

    def neighbour_seen(self, node: str, mac: str, now: float) -> None:
        switch = self.switches[node]
        if mac != switch.learned_mac:
            switch.learned_mac = mac
            switch.mark_dirty()
            self.journal.note(f"site {node} is at {mac}", now)

    def counted(
        self, node: str, meters: Mapping[int, MeterCount], dropped: int, now: float
    ) -> None:
        self.switches[node].dropped_packets = dropped
        self.scheduler.active.count(node, meters, now)

    def labels_counted(self, node: str, bytes_by_label: Mapping[int, int], now: float) -> None:
        self.scheduler.active.count_labels(node, bytes_by_label, now)

    def ports_counted(self, node: str, received_bytes: Mapping[int, int], now: float) -> None:
        links = self.scheduler.active.inventory.switches[node].ports
        counts = {e: received_bytes[port] for e, port in links.items() if port in received_bytes}
        if self._plausibility and (waiting := self._plausibility.count(node, counts, now)):
            self.hear(waiting, now)

    # Agents

    def agent_attached(self, greeting: AgentReport, now: float) -> None:
        """InputError if it speaks for no switch of the inventory."""
        self.agents.attach(greeting.node)
        self.agent_reported(greeting, now)

    def agent_reported(self, report: AgentReport, now: float) -> None:
        self._faults += self.agents.take(report, self.scheduler.rollouts, now)

    def agent_detached(self, node: str, detail: str) -> None:
        self._faults += self.agents.detach(node, detail)

    # Acting

    def step(self, now: float) -> Iterator[Effect]:
        """All that is due, as it is worked out. Exhaust it after events and at `next_deadline`."""
        faults, self._faults = self._faults, []
        yield from faults
        self._expire_timers(now)
        for node, switch in self.switches.items():
            if switch.next_read <= now and switch.writing_since is None:
                switch.start_reading()
                yield Read(node)
        if self._takeover.is_reading(now):
            return
        if now < self._startup_wait_until:
            if not all(self.switches[node].seen for node in self.scheduler.active.pipeline.nodes):
                return
            self._startup_wait_until = -math.inf
        self._bank_known = self._bank_known or any(s.seen for s in self.switches.values())
        while True:
            retargeted = self._retarget()
            swap = self.scheduler.swap
            update = self.journal.current or (swap.update if swap else Update(now))
            yield from self.scheduler.next_round(update, now, retargeted)
            if self.scheduler.round_under_way(now):
                return
            outcomes: list[Effect] = []
            more_work = self._finish_update(outcomes, now)
            yield from outcomes
            if not more_work:
                return

    def next_deadline(self, now: float) -> float:
        due = [
            self._startup_wait_until,
            self._unseen_due,
            self._takeover.read_by,
            self._takeover.held_until,
            self.scheduler.swap.linger_until if self.scheduler.swap else math.inf,
        ]
        due += (rollout.monitor.next_deadline() or math.inf for rollout in self.scheduler.rollouts)
        due += self.agents.deadlines()
        due += self.scheduler.active.buckets.rises_due[0], self.scheduler.caches_due
        for switch in self.switches.values():
            due.append(
                switch.next_read
                if switch.writing_since is None
                else switch.writing_since + SLOW_AFTER
            )
        return min((time for time in due if time > now), default=math.inf)

    def _adopt(self, node: str, dump: SwitchDump, now: float) -> None:
        switch = self.switches[node]
        if not self._bank_known and (bank := bank_in(dump.tables)) is not None:
            self._take_bank(bank)
        is_first_read = not switch.seen
        switch.adopt(dump)
        self._unseen_due = min(self._unseen_due, now + STARTUP_WAIT)
        switch.learned_mac = learned_mac_in(dump.tables) or switch.learned_mac
        for rollout in self.scheduler.rollouts:
            rollout.adopt(node, dump.tables)
        if is_first_read and self._refine:
            self.scheduler.active.keep_refinement(node)
        if node in self._knew_more:
            self._knew_more.remove(node)
            self._doubt(node, now)
        elif is_first_read and self.stored_bank is not None:
            self._takeover.hold_unexplained(node, self.scheduler.active, now)
        self._takeover.unread.discard(node)
        self.agents.assume_running(self.scheduler.active, now)
        cause = f"the plan would be set up at {node}" if self.shadow else f"switch {node} was read"
        self.journal.note(cause, now)
        self.ports_changed(node, {}, now)

    def _doubt(self, node: str, now: float) -> None:
        active = self.scheduler.active
        active.monitor.apply(list(self._takeover.fades_at_agent(node, active)), now)
        arcs = active.arcs_thinned_from(node, active.allocation.routing.ceiling)
        active.unknown_arcs |= arcs
        self._takeover.held -= arcs
        active.decide()
        if links := sorted({link for link, _ in arcs}):
            detail = (
                f"switch {node} was thinned by a controller whose state is not at hand; "
                f"tunnels keep their rates until these are reported: {', '.join(links[:10])}"
            )
            self._faults.append(Fault("state_incomplete", detail))

    def _take_bank(self, bank: int) -> None:
        active, self._bank_known = self.scheduler.active, True
        if bank != active.pipeline.bank:
            active.use_bank(bank)
            active.assume_running()
            for node, switch in self.switches.items():
                if switch.tables is not None:
                    active.adopt(node, switch.tables)

    def _expire_timers(self, now: float) -> None:
        if self._unseen_due <= now and not self.scheduler.counts_unseen:
            self.scheduler.counts_unseen = True
            if not all(s.seen for s in self.switches.values()) and self.scheduler.shortfall():
                self.journal.note("some switches have not connected", now)
        if self._takeover.held_until <= now and self._takeover.release(self.scheduler.active):
            self.journal.note("no report has explained the rates that were found", now)
        buckets = self.scheduler.active.buckets
        if buckets.rises_due[0] <= now and not self.journal.current:
            buckets.rises_due = math.inf, math.inf
            self.journal.note("rates that had to wait may rise", now)
        for rollout in self.scheduler.rollouts:
            if (rollout.monitor.next_deadline() or math.inf) <= now:
                cut, share = self.scheduler.active.monitor.cut, rollout.monitor.share
                rollout.monitor.advance(now)
                self._note_cuts(cut, now)
                moved = {arc // 2 for arc in (share != rollout.monitor.share).nonzero()[0]}
                for link in sorted(moved):
                    self.journal.note(f"{rollout.plan.links[link].id}: its wait is over", now)

    def _note_cuts(self, before: frozenset[str], now: float) -> None:
        cut = self.scheduler.active.monitor.cut
        for link in sorted(cut ^ before):
            self.journal.note(f"{link} is {'cut' if link in cut else 'back'}", now)

    def _retarget(self) -> bool:
        """Recompute the wanted rates from the newest link state. False if that is not due."""
        rerouted = any(r.monitor.cut != r.allocation.routing.cut for r in self.scheduler.rollouts)
        if not (rerouted or (self.journal.waiting and self._restarts <= MOST_RESTARTS)):
            return False
        self._restarts += 1
        self.journal.take_up()
        for rollout in self.scheduler.rollouts:
            rollout.decide()
        return True

    def _finish_update(self, effects: list[Effect], now: float) -> bool:
        """Finish the update, now that nothing more can be sent. True if more work follows."""
        self._restarts = 0
        update, active = self.journal.current, self.scheduler.active
        unsettled = self.scheduler.unsettled()
        waiting = any(switch.writing_since is not None for switch in unsettled)
        for switch in unsettled:
            if switch.idle and switch.state is not SwitchState.READY:
                switch.state, switch.detail = SwitchState.READY, ""
        rises_soon = update and active.buckets.rises_due[1] <= update.since + LONGEST_WAIT_TO_RISE
        rises_soon = rises_soon or self.scheduler.caches_due < math.inf
        if update and (not (waiting or rises_soon) or now > update.since + LONGEST_UPDATE):
            decision = self.journal.record(
                update, now, active.inside_plan, self.scheduler.shortfall()
            )
            effects.append(Decided(decision, update.through))
            self.journal.current = None
        if (
            self.scheduler.swap
            and not waiting
            and self._advance_swap(self.scheduler.swap, effects, now)
        ):
            return True
        if self.journal.waiting:
            return True
        unhindered = not (self.scheduler.is_swapping or active.unknown_arcs)
        if self._refine and unhindered and self._offered is not active.allocation:
            self._offered = active.allocation
            if active.could_be_refined:
                effects.append(Refine(active.allocator, active.allocation))
        return False

    def _advance_swap(self, swap: Swap, effects: list[Effect], now: float) -> bool:
        is_stored = self.stored_bank in (None, self.scheduler.active.pipeline.bank)
        if swap.stage is Stage.LINGER and not is_stored:
            return False
        if self.scheduler.advance_swap(swap, now):
            return True
        if swap.stage is not Stage.LINGER and not swap.announced:
            swap.announced = True
            if swap.crowded:
                swap.update.causes = ["a new plan, with tunnels thinned to make room for both"]
            inside = self.scheduler.active.inside_plan
            effects.append(Swapped(self.journal.record(swap.update, now, inside, swap.failure)))
        if swap.stage is Stage.CLEAN:
            self.scheduler.swap = None
        return self.scheduler.swap is None
