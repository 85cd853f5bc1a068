"""What the agent's own radios say, damped as the controller damps it."""

import math
from collections.abc import Sequence

from controller.core.agent_messages import AgentConfig, PortConfig
from controller.core.links import LinkMonitor
from controller.core.plausibility import CHECKED_SOURCE, SUSPECT_BELOW
from controller.core.reports import Report
from controller.persistence.records import SavedLinks
from controller.telemetry.ethbn import Listener
from controller.telemetry.settings import Telemetry
from planner.model.plan import Plan, PlannedLink


class OwnRadios:
    """The sending direction of each link in `config`."""

    def __init__(self, node: str, config: AgentConfig, saved: SavedLinks, now: float) -> None:
        self._node, self._telemetry = node, Telemetry.model_validate_json(config.telemetry)
        links = [
            PlannedLink(id=p.link, a=node, b=p.far_end, capacity=p.planned) for p in config.ports
        ]
        self.plan = Plan(links=tuple(links))
        self._monitor = LinkMonitor(self.plan, self._telemetry.damping)
        self._listener = Listener()
        self._monitor.restore(saved, now)

    def hear(self, frame: bytes, link: str, now: float) -> None:
        """InputError if the frame is damaged."""
        self.take(self._listener.hear(frame, link, self._node, self._telemetry.eth_bn, now), now)

    def is_suspect(self, report: Report) -> bool:
        """Whether it is a polled reading of next to nothing, which only a controller can check."""
        if report.source != CHECKED_SOURCE or report.link not in self.plan.link_index:
            return False
        least = SUSPECT_BELOW * self.plan.link(report.link).capacity
        return report.capacity is not None and report.capacity < least

    def take(self, reports: Sequence[Report], now: float) -> None:
        self._monitor.apply([r for r in reports if r.link in self.plan.link_index], now)

    def capacity(self, port: PortConfig, has_controller: bool, now: float) -> float:
        """The lower of the controller's capacity and the radio's.

        Once the controller is out of reach, the radio's word replaces what the controller had from
        that same source. While it is in reach, it knows best what a radio's silence means.
        """
        self._monitor.advance(now)
        arc = 2 * self.plan.link_index[port.link]
        source, age, stale = self._monitor.describe(arc, now)
        if age is None or (stale and has_controller):
            return port.capacity
        heard = float(self._monitor.share[arc]) * port.planned
        outdates = not has_controller and port.source in ("plan", source)
        return heard if outdates else min(heard, port.capacity)

    def next_deadline(self) -> float:
        return self._monitor.next_deadline() or math.inf

    def export(self) -> SavedLinks:
        return self._monitor.export()
