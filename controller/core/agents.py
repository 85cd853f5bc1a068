"""The switches' agents: what each is told, and which ports can be relied on to be shaped.

A lane's meter is opened only while every port on its route is shaped to no more than its link's
capacity. Queues outlast their agent, so a port is still relied on for a while after its agent has
gone, unless its link fades. That is what lets an agent, or the controller, restart without loss.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from controller.core.agent_messages import AgentConfig, AgentReport, PortConfig, PortReport
from controller.core.effects import Configure, Fault
from controller.core.lane_queues import LaneQueues
from controller.core.rollout import Rollout
from controller.core.status import AgentStatus, PortStatus, SwitchState
from controller.core.switch import SLOW_AFTER
from planner.arrays import Bools, Floats
from planner.errors import InputError, unknown

REPORT_EVERY = 1.0
GRACE = 10.0
"""Seconds for which the queues of a silent agent are taken to be as it left them."""
_LONGEST_INSTALL = 10.0
_ROUNDING = 1 + 1e-9


class Interface(NamedTuple):
    """A switch's port, as its machine knows it."""

    name: str
    mac: str


class _Sent(NamedTuple):
    revision: int
    time: float
    capacities: dict[str, float]
    plans: frozenset[LaneQueues]


@dataclass
class Agent:
    node: str
    state: SwitchState = SwitchState.ABSENT
    detail: str = "it has not connected yet"
    connections: int = 0
    interfaces: dict[int, Interface] | None = None
    """By OpenFlow port; None until the switch has been read."""
    config: AgentConfig | None = None
    """The last that it was sent since it attached."""
    unconfirmed: list[_Sent] = field(default_factory=list)
    shaped_to: dict[str, float] = field(default_factory=dict)
    """The highest capacity to which each link's port may be shaped now."""
    plans: frozenset[LaneQueues] = frozenset()
    """Those whose queues it has."""
    ports: dict[str, PortReport] = field(default_factory=dict)
    relied_on_until: float = -math.inf
    generation: int = 0
    """The highest that it has seen."""

    @property
    def is_attached(self) -> bool:
        return self.state in (SwitchState.SYNCING, SwitchState.READY)

    @property
    def waits_for_switch(self) -> bool:
        """Only the switch can tell which interfaces to shape."""
        return self.is_attached and self.interfaces is None

    def holds_up_others(self, now: float) -> bool:
        return bool(self.unconfirmed) and now < self.unconfirmed[0].time + SLOW_AFTER

    def shapes(self, link: str, capacity: float, now: float) -> bool:
        """Whether the port keeps its link within `capacity`, or is about to."""
        port = self.ports.get(link)
        if now >= self.relied_on_until or link not in self.shaped_to or (port and port.fault):
            return False
        answers = self.is_attached and (not self.unconfirmed or self.holds_up_others(now))
        return answers or self.shaped_to[link] <= capacity * _ROUNDING


class Agents:
    def __init__(self, nodes: Iterable[str], generation: int = 0) -> None:
        self.by_node = {node: Agent(node) for node in nodes}
        self.generation = generation
        """Of this controller's term as leader. A single one has 0, and speaks to each agent in the
        generation that it has: the switch, which grants the role first, has let it take over."""
        self._revision = 0
        self._outdated = set(self.by_node)
        self._unconfirmed: set[str] = set()
        self._capacities: dict[LaneQueues, Floats] = {}

    # What agents and switches say

    def see_interfaces(self, node: str, interfaces: Mapping[int, Interface]) -> None:
        if (agent := self.by_node[node]).interfaces != interfaces:
            agent.interfaces = dict(interfaces)
            self._outdated.add(node)

    def assume_running(self, rollout: Rollout, now: float) -> None:
        """If meters were found open, rely for a while on the agents, as the last controller did."""
        if not (rollout.queues and rollout.opened.any()):
            return
        capacity = rollout.capacity
        for agent in self.by_node.values():
            if not agent.plans:
                arcs = rollout.queues.arcs_at.get(agent.node, ())
                agent.shaped_to = {rollout.lanes.arc_names[a][0]: capacity[a] for a in arcs}
                agent.plans, agent.relied_on_until = frozenset([rollout.queues]), now + GRACE

    def attach(self, node: str) -> None:
        if node not in self.by_node:
            raise InputError(unknown("switch", node[:200], self.by_node))
        agent = self.by_node[node]
        agent.state, agent.detail = SwitchState.SYNCING, "it has no config yet"
        agent.connections += 1
        self._outdated.add(node)

    def detach(self, node: str, detail: str) -> list[Fault]:
        agent = self.by_node[node]
        agent.config, agent.unconfirmed = None, []
        if not agent.is_attached:
            return []
        agent.state, agent.detail = SwitchState.ABSENT, detail
        return [Fault("agent_disconnected", f"agent {node}: {detail}")]

    def take(self, report: AgentReport, rollouts: Iterable[Rollout], now: float) -> list[Fault]:
        agent = self.by_node[report.node]
        agent.generation = report.generation
        if report.generation > self.generation > 0:
            agent.state, agent.relied_on_until = SwitchState.FAULTY, -math.inf
            agent.detail = f"it has followed a newer leader, of generation {report.generation}"
            agent.unconfirmed = []
            return [Fault("agent_has_newer_leader", f"agent {agent.node}: {agent.detail}")]
        if confirmed := [sent for sent in agent.unconfirmed if sent.revision <= report.revision]:
            agent.unconfirmed = agent.unconfirmed[len(confirmed) :]
            agent.state, agent.detail = SwitchState.READY, ""
            agent.plans, agent.shaped_to = confirmed[-1].plans, dict(confirmed[-1].capacities)
            for sent in agent.unconfirmed:
                _allow_for(agent, sent)
        if agent.state is not SwitchState.READY:
            return []
        known = {port.fault for port in agent.ports.values()} | {""}
        agent.ports, agent.relied_on_until = {p.link: p for p in report.ports}, now + GRACE
        for rollout in rollouts:
            _count(rollout, report, now)
        news = (port.fault for port in report.ports if port.fault not in known)
        return [Fault("port_not_shaped", f"agent {agent.node}: {fault}") for fault in news]

    # What the scheduler asks

    def round_under_way(self, now: float) -> bool:
        return any(agent.holds_up_others(now) for agent in self._working)

    def are_at_work(self, now: float) -> bool:
        """Whether some agent is still making queues. Those of a whole plan take seconds."""
        oldest = (agent.unconfirmed[0] for agent in self._working)
        return any(now < sent.time + _LONGEST_INSTALL for sent in oldest)

    @property
    def _working(self) -> list[Agent]:
        self._unconfirmed = {node for node in self._unconfirmed if self.by_node[node].unconfirmed}
        return [self.by_node[node] for node in self._unconfirmed]

    def deadlines(self) -> Iterator[float]:
        for agent in self._working:
            yield from (agent.unconfirmed[0].time + wait for wait in (SLOW_AFTER, _LONGEST_INSTALL))
        if self._capacities:
            yield from (agent.relied_on_until for agent in self.by_node.values())

    def shaped_arcs(self, rollout: Rollout, now: float, attached_only: bool = False) -> Bools:
        shaped = np.zeros(len(rollout.lanes.tails), dtype=bool)
        capacity, names = rollout.capacity.tolist(), rollout.lanes.arc_names
        for node, arcs in rollout.queues.arcs_at.items() if rollout.queues else ():
            agent = self.by_node[node]
            is_fit = agent.state is SwitchState.READY or not attached_only
            if is_fit and rollout.queues in agent.plans:
                shaped[arcs] = [agent.shapes(names[arc][0], capacity[arc], now) for arc in arcs]
        return shaped

    def may_borrow(self, rollout: Rollout, now: float) -> Bools:
        """The lanes whose meters may be open. Only agents that answer can have one opened."""
        if not rollout.queues:
            return np.zeros(len(rollout.lanes), dtype=bool)
        usage = rollout.repair_points.possible_usage
        has_port = rollout.queues.has_port
        may_stay = (has_port & ~self.shaped_arcs(rollout, now)) @ usage == 0
        if not (may_stay & ~rollout.opened).any():
            return np.asarray(may_stay)
        may_open = (has_port & ~self.shaped_arcs(rollout, now, attached_only=True)) @ usage == 0
        return np.asarray(np.where(rollout.opened, may_stay, may_open))

    def configure(
        self, active: Rollout, floors: Mapping[Rollout, Floats], now: float
    ) -> Iterator[Configure]:
        """A config for each agent whose queues differ from those for `floors`, per lane."""
        shaping = {rollout.queues: rollout for rollout in floors if rollout.queues}
        if shaping.keys() != self._capacities.keys():
            self._outdated.update(self.by_node)
            self._capacities = {queues: np.zeros(1) for queues in shaping}
        for queues, rollout in shaping.items():
            capacity = np.minimum(rollout.capacity, rollout.allocation.capacity)
            arcs = queues.aim_at(floors[rollout], rollout.repair_points.possible_usage)
            arcs += np.flatnonzero(capacity != self._capacities[queues]).tolist()
            self._capacities[queues] = capacity
            self._outdated.update(rollout.lanes.tails[arc] for arc in arcs)
        # A link that has faded is overloaded until its own agent knows, so that one comes first.
        due = [agent for node in self._outdated if (agent := self.by_node.get(node))]
        self._outdated = set()
        for agent in sorted(
            due, key=lambda agent: (not self._has_faded(agent, shaping), agent.node)
        ):
            if agent.is_attached and agent.interfaces is not None:
                yield from self._send(agent, active, shaping, now)

    def status(self, rollout: Rollout, now: float) -> tuple[AgentStatus, ...]:
        """Of the agents that the plan needs."""
        if not rollout.queues:
            return ()
        shaped, capacity = self.shaped_arcs(rollout, now).tolist(), rollout.capacity.tolist()
        names, arcs_at = rollout.lanes.arc_names, rollout.queues.arcs_at
        return tuple(
            AgentStatus(
                id=node,
                state=agent.state,
                detail="it waits for its switch" if agent.waits_for_switch else agent.detail,
                connections=agent.connections,
                ports=tuple(
                    _port_status(agent, names[a][0], capacity[a], shaped[a]) for a in arcs_at[node]
                ),
            )
            for node, agent in self.by_node.items()
            if node in arcs_at
        )

    def _has_faded(self, agent: Agent, shaping: Mapping[LaneQueues, Rollout]) -> bool:
        return any(
            self._capacities[queues][arc] < agent.shaped_to.get(rollout.lanes.arc_names[arc][0], 0)
            for queues, rollout in shaping.items()
            for arc in queues.arcs_at.get(agent.node, ())
        )

    def _send(
        self, agent: Agent, active: Rollout, shaping: Mapping[LaneQueues, Rollout], now: float
    ) -> Iterator[Configure]:
        ports: dict[str, PortConfig] = {}
        for queues, rollout in shaping.items():
            for port in self._ports(agent, queues, rollout, now):
                ports[port.link] = _merged(ports[port.link], port) if port.link in ports else port
        plans = frozenset(shaping)
        newest = agent.unconfirmed[-1].plans if agent.unconfirmed else agent.plans
        if agent.config and agent.config.ports == tuple(ports.values()) and plans == newest:
            return
        self._revision += 1
        agent.config = AgentConfig(
            generation=self.generation or agent.generation,
            revision=self._revision,
            scale=active.scale,
            queue_ms=active.inventory.dataplane.queue_ms,
            overhead_bytes=active.inventory.dataplane.overhead_bytes,
            telemetry=active.inventory.telemetry.model_dump_json(include={"damping", "eth_bn"}),
            ports=tuple(ports.values()),
        )
        sent = _Sent(self._revision, now, {link: p.capacity for link, p in ports.items()}, plans)
        agent.unconfirmed.append(sent)
        self._unconfirmed.add(agent.node)
        _allow_for(agent, sent)
        yield Configure(agent.node, agent.config)

    def _ports(
        self, agent: Agent, queues: LaneQueues, rollout: Rollout, now: float
    ) -> Iterator[PortConfig]:
        numbers = rollout.inventory.switches[agent.node].ports
        for arc in queues.arcs_at.get(agent.node, ()):
            link = rollout.lanes.arc_names[arc][0]
            if interface := (agent.interfaces or {}).get(numbers[link]):
                yield PortConfig(
                    link=link,
                    far_end=rollout.lanes.tails[arc ^ 1],
                    interface=interface.name,
                    mac=interface.mac,
                    planned=float(rollout.lanes.planned[arc]),
                    capacity=float(self._capacities[queues][arc]),
                    source=rollout.monitor.describe(arc, now)[0],
                    queues=queues.at(arc),
                )


def _merged(active: PortConfig, other: PortConfig) -> PortConfig:
    """One port with the queues of two plans. Without a report, the larger capacity is there."""
    capacity = max(active.capacity, other.capacity)
    return replace(active, capacity=capacity, queues=active.queues + other.queues)


def _allow_for(agent: Agent, sent: _Sent) -> None:
    """A config may be in force before it is confirmed."""
    for link, capacity in agent.shaped_to.items():
        agent.shaped_to[link] = max(capacity, sent.capacities.get(link, math.inf))


def _count(rollout: Rollout, report: AgentReport, now: float) -> None:
    counts = {port.link: port.counts for port in report.ports}
    if queues := rollout.queues:
        for arc in queues.arcs_at.get(report.node, ()):
            if at_port := counts.get(rollout.lanes.arc_names[arc][0]):
                queues.count(arc, {count.number: count for count in at_port}, now)


def _port_status(agent: Agent, link: str, capacity: float, shaped: bool) -> PortStatus:
    port = agent.ports.get(link)
    if port is None:
        is_missing = agent.state is SwitchState.READY and not agent.unconfirmed
        return PortStatus(link, shaped, None, "", "the switch has no such port" * is_missing)
    if port.fault:
        return PortStatus(link, shaped, None, "", port.fault)
    is_left_low = not agent.is_attached and port.capacity * _ROUNDING < capacity
    detail = f"its queues may still hold it to {port.capacity:g} Mbit/s" * is_left_low
    return PortStatus(link, shaped, port.capacity, port.discipline, detail)
