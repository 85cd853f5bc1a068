"""Brings the switches to what is wanted, in an order that never overloads a link.

A round lowers rates, or else moves routes, or else raises rates. The next round starts when its
barriers are answered. A move or a rise is sent only if it fits beside all that the switches may
still be sending, so a switch that does not answer holds back just what depends on it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from controller.core.effects import Effect, Fault, Write
from controller.core.entries import Entry, Tables, tables_of
from controller.core.guard import ROUNDING
from controller.core.journal import Update
from controller.core.rollout import Rollout
from controller.core.status import SwitchState
from controller.core.swap import CROWDED_LINGER, LINGER, Stage, Swap
from controller.core.switch import RETRY_AFTER, Switch
from planner.arrays import Floats, Ints

_Entries = dict[str, list[Iterable[Entry]]]
"""Per switch, and made only when its turn comes, so that the first is at work meanwhile."""


class Fleet:
    def __init__(self, active: Rollout) -> None:
        self.active = active
        """The plan that sites are pointed at."""
        self.swap: Swap | None = None
        self.switches = {
            node: Switch(node, switch.dpid) for node, switch in active.inventory.switches.items()
        }
        self._owes_decreases = False

    @property
    def rollouts(self) -> list[Rollout]:
        return [self.active, self.swap.standby] if self.swap else [self.active]

    @property
    def is_swapping(self) -> bool:
        """False once the outcome is known, even if the plan that was left waits for a switch."""
        return self.swap is not None and not self.swap.announced

    def round_under_way(self, now: float) -> bool:
        return any(switch.holds_up_others(now) for switch in self.switches.values())

    def next_round(self, update: Update, now: float, news: bool) -> Iterator[Effect]:
        """The writes that are due, counted in `update`. Decreases do not wait for a round."""
        if self.round_under_way(now) and not (news or self._owes_decreases):
            return
        wanted = self._wanted()
        yield from self._write(self._lower(wanted, update), update, now)
        if not self.round_under_way(now):
            yield from self._write(self._move(update), update, now)
        if not self.round_under_way(now):
            yield from self._write(self._raise(wanted, update), update, now)

    def confirm(self, node: str) -> None:
        self.switches[node].writing_since = None
        for rollout in self.rollouts:
            rollout.confirm(node)

    def fail(self, node: str, kind: str, detail: str, now: float) -> Fault:
        self.switches[node].lose_track(SwitchState.FAULTY, detail, now + RETRY_AFTER)
        return Fault(kind, f"switch {node}: {detail}")

    def shortfall(self) -> str:
        """Which switches keep the active plan from being as it should be, if any do."""
        active, pipeline = self.active, self.active.pipeline
        if not (out := self._not_idle()):
            return ""
        wanted = pipeline.kbps(active.target)
        wrong = np.flatnonzero((active.sent != wanted) | (active.held != wanted))
        behind = {pipeline.head_of[lane] for lane in wrong}
        behind |= {fork.node for fork in active.forks.pending}
        return self._excuses([node for node in out if node in behind])

    def advance_swap(self, swap: Swap, now: float) -> bool:
        """Enter the next stage, now that nothing is left to send. False if it has to wait."""
        if not swap.failure and swap.stage in (Stage.INSTALL, Stage.OPEN, Stage.MOVE):
            swap.failure = self._excuses(
                sorted(n for n in swap.needed if not self.switches[n].idle)
            )
            if swap.failure:
                self._turn(swap, Stage.MOVE if swap.stage is Stage.MOVE else Stage.CLEAN)
                return True
        match swap.stage:
            case Stage.INSTALL:
                swap.stage = Stage.OPEN
            case Stage.OPEN:
                self._turn(swap, Stage.MOVE)
            case Stage.MOVE:
                swap.stage = Stage.LINGER
                swap.linger_until = now + (CROWDED_LINGER if swap.crowded else LINGER)
            case Stage.LINGER if now >= swap.linger_until:
                swap.stage = Stage.DRAIN
            case Stage.DRAIN if self._is_drained(swap.standby):
                self._turn(swap, Stage.CLEAN)
            case _:
                return False
        return True

    def rewrite_all(self) -> None:
        for switch in self.switches.values():
            switch.dirty = True

    def _turn(self, swap: Swap, stage: Stage) -> None:
        swap.stage = stage
        if stage is Stage.MOVE:
            self.active, swap.standby = swap.standby, self.active
        else:
            swap.standby.sent[:] = 0
        self.rewrite_all()

    def _is_drained(self, leaving: Rollout) -> bool:
        """An absent switch may still use the plan that is left, unless it has no part any more."""
        return not leaving.held[leaving.lanes_from(self.active.pipeline.nodes)].any()

    def _excuses(self, nodes: list[str]) -> str:
        return "; ".join(
            f"switch {node}: {self.switches[node].detail or 'it has not answered'}"
            for node in nodes[:3]
        ) + (f"; and {len(nodes) - 3} more" if len(nodes) > 3 else "")

    def _not_idle(self) -> list[str]:
        return [node for node, switch in self.switches.items() if not switch.idle]

    def _installed(self) -> list[Rollout]:
        return [self.active] if self.swap and self.swap.stage is Stage.CLEAN else self.rollouts

    def _wanted(self) -> dict[Rollout, Ints]:
        lost = [node for node, switch in self.switches.items() if switch.tables is None]
        ceilings = {rollout: rollout.ceiling(lost) for rollout in self.rollouts}
        if self.swap:
            ceilings = self.swap.share_links(ceilings)
        return {rollout: rollout.pipeline.kbps(ceilings[rollout]) for rollout in self._installed()}

    def _free(self, rollout: Rollout) -> Floats:
        """Mbit/s per arc that no switch can be using; negative where there may be an overload."""
        capacity = self.swap.capacity_left_to(rollout) if self.swap else rollout.capacity
        return capacity + ROUNDING * rollout.capacity - rollout.possible_load()

    def _lower(self, wanted: dict[Rollout, Ints], update: Update) -> _Entries:
        entries: _Entries = defaultdict(list)
        self._owes_decreases = False
        for rollout, kbps in wanted.items():
            falling, busy = rollout.sent > kbps, rollout.lanes_from(self._not_idle())
            self._owes_decreases |= bool((falling & busy).any())
            self._set_meters(rollout, np.flatnonzero(falling & ~busy), kbps, entries, update)
        return entries

    def _move(self, update: Update) -> _Entries:
        entries: _Entries = defaultdict(list)
        for rollout in self._installed():
            if due := [fork for fork in rollout.forks.pending if self.switches[fork.node].idle]:
                overloaded = self._free(rollout) < 0
                for fork in due:
                    if rollout.forks.is_safe(fork, overloaded):
                        entries[fork.node].append(rollout.forks.move(fork))
                        if fork.lane is not None:
                            update.tunnels.add(fork.lane // rollout.lanes.ways)
        return entries

    def _raise(self, wanted: dict[Rollout, Ints], update: Update) -> _Entries:
        entries: _Entries = defaultdict(list)
        for rollout, kbps in wanted.items():
            rising = (rollout.sent < kbps) & ~rollout.lanes_from(self._not_idle())
            if rising.any():
                granted = rollout.affordable(kbps, rising, np.maximum(self._free(rollout), 0.0))
                lanes = np.flatnonzero(granted > rollout.sent)
                self._set_meters(rollout, lanes, granted, entries, update)
        return entries

    def _set_meters(
        self, rollout: Rollout, lanes: Ints, kbps: Ints, entries: _Entries, update: Update
    ) -> None:
        if len(lanes):
            for node, changed in rollout.set_meters(lanes, kbps).items():
                entries[node].append(changed)
            if rollout is self.active:
                update.tunnels.update((lanes // rollout.lanes.ways).tolist())

    def _write(self, entries: _Entries, update: Update, now: float) -> Iterator[Effect]:
        for node, switch in self.switches.items():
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
                switch.writing_since = now
                update.messages += sum(map(len, stages))
                yield Write(node, stages)
            else:
                self.confirm(node)

    def _tables_for(self, switch: Switch) -> Tables:
        carriers = (rollout.carriers(switch.node) for rollout in self._installed())
        edges = self.active.pipeline.edges(switch.node, switch.learned_mac)
        return tables_of(chain(*carriers, edges))
