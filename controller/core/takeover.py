"""A new leader's first seconds, in which the switches may know more than the stored state."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from controller.core.agent_messages import AgentReport
from controller.core.reports import Report
from controller.core.rollout import Rollout

READ_WITHIN = 1.0
"""Seconds for which nothing is written while connected switches are still being read."""
HOLD = 5.0
"""Seconds for which a rate stays lower than the stored state explains. The last leader may have
acted on a report and died before saving it; its sender then got no answer, and repeats it."""


@dataclass
class Takeover:
    unread: set[str] = field(default_factory=set)
    read_by: float = -math.inf
    agents: dict[str, AgentReport] = field(default_factory=dict)
    """What each last said to us as a standby."""
    held: frozenset[tuple[str, str]] = frozenset()
    """The arcs that count as unknown until `held_until`."""
    held_until: float = math.inf

    def is_reading(self, now: float) -> bool:
        return bool(self.unread) and now < self.read_by

    def hold_unexplained(self, node: str, rollout: Rollout, now: float) -> None:
        if arcs := rollout.arcs_thinned_from(node, rollout.allocation.rates) - rollout.unknown_arcs:
            self.held, self.held_until = self.held | arcs, now + HOLD
            rollout.unknown_arcs |= arcs
            rollout.decide()

    def release(self, rollout: Rollout) -> bool:
        """End the hold. False if all its links had been reported anyway."""
        still_held = self.held & rollout.unknown_arcs
        rollout.unknown_arcs -= still_held
        self.held, self.held_until = frozenset(), math.inf
        return bool(still_held)

    def fades_at_agent(self, node: str, rollout: Rollout) -> Iterable[Report]:
        """Open meters show no fade, but shaped ports do. Any later report replaces these."""
        capacity = dict(zip(rollout.lanes.arc_names, rollout.capacity.tolist(), strict=True))
        said = self.agents.pop(node, None)
        for port in said.ports if said else ():
            if not port.fault and port.capacity < capacity.get((port.link, node), 0.0):
                yield Report(port.link, port.capacity, sender=node, source="agent", valid_for=0)
