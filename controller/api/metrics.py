"""The controller's status in Prometheus's text format. Rates are Mbit/s before scaling."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter

from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from controller.core.status import Role, Status, SwitchState
from planner.text import printable_lines

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# Each row: the metric's name, the field that it shows, and its help text.
_Table = Sequence[tuple[str, str, str]]
_CONTROLLER: _Table = (
    ("ready", "ready", "Whether all switches are programmed."),
    ("settled", "settled", "Whether no change is waiting for a switch."),
    ("inside_plan", "inside_plan", "Whether the plan makes promises for the links' state."),
    ("shadow", "shadow", "Whether the controller only decides, and has no switches."),
    ("scale", "scale", "Meters are set to this multiple of the rates."),
)
_GROUP: _Table = (
    ("standbys", "standbys", "Controllers that are ready to take over."),
    ("etcd_reachable", "etcd_reachable", "Whether etcd answers this controller."),
)
_LINK: _Table = (
    ("link_planned_mbps", "planned", "Capacity in the plan."),
    ("link_fade_ratio", "fade", "Share of the planned capacity lost in the worse direction."),
    ("link_cut", "cut", "Whether the link is cut."),
)
_DIRECTION: _Table = (
    ("link_capacity_mbps", "capacity", "Capacity in force."),
    ("link_load_mbps", "load", "Sum of the rates allowed across the link."),
    ("link_report_age_seconds", "age", "Age of the report in force."),
    ("link_report_stale", "stale", "Whether the report in force is stale, or one is missing."),
    ("link_never_reported", "never_reported", "Whether its source has yet to give a value."),
)
_TUNNEL: _Table = (
    ("tunnel_nominal_mbps", "nominal", "Rate when nothing fades."),
    ("tunnel_rate_mbps", "rate", "Rate allowed now, in the lower direction."),
    ("tunnel_measured_mbps", "measured", "Throughput that the tunnel's meters passed."),
    ("tunnel_on_backup", "on_backup", "Whether the tunnel runs on a backup."),
    ("tunnel_guarded", "guarded", "Whether the guard holds the tunnel below its formula."),
    ("tunnel_dropped_packets_total", "dropped_packets", "Packets that its meters dropped."),
    ("tunnel_borrows", "borrows", "Whether the tunnel may use idle capacity above its rate."),
    ("tunnel_queue_dropped_packets_total", "queue_dropped_packets", "Packets lost in its queues."),
)
_DEMAND: _Table = (
    ("demand_promise_mbps", "promise", "Rate promised in this state."),
    ("demand_rate_mbps", "rate", "Rate allowed now."),
    ("demand_measured_mbps", "measured", "Throughput that its tunnels' meters passed."),
    ("demand_promise_kept", "kept", "Whether the rate allowed reaches the promise."),
    ("demand_lost_ratio", "lost", "Share of its traffic lost while it sends within its promise."),
)
_SWITCH: _Table = (
    ("switch_connections_total", "connections", "Times that the switch has connected."),
    ("switch_repairs_total", "repairs", "Entries found wrong or missing, and rewritten."),
    ("switch_dropped_packets_total", "dropped_packets", "Packets that belonged to no demand."),
)
_AGENT: _Table = (("agent_connections_total", "connections", "Times that it has connected."),)
_PORT: _Table = (
    ("port_shaped", "shaped", "Whether the port's queues are relied on, in place of meters."),
    ("port_capacity_mbps", "capacity", "Capacity to which its agent last shaped the port."),
)


def render(status: Status) -> bytes:
    """The body of a response to a scrape."""
    return generate_latest(_Snapshot(status))


@dataclass
class _Snapshot(Collector):
    status: Status

    def collect(self) -> Iterator[Metric]:
        """A standby gives nothing about the network, so that only the leader raises alerts."""
        status = self.status
        leads = [((), status.role is Role.LEADER)]
        yield _family("leader", "Whether this controller leads; a single one does.", (), leads)
        yield from _families(_GROUP, (), [((), status)] * (status.etcd_reachable is not None))
        yield _family(
            "errors_total",
            "Faults by kind.",
            ("kind",),
            (((kind,), count) for kind, count in sorted(status.errors.items())),
        )
        yield _family("plan_info", "The running plan.", ("digest",), [((status.plan_digest,), 1)])
        if status.role is Role.LEADER:
            yield from self._network()

    def _network(self) -> Iterator[Metric]:
        status = self.status
        directions = {(link.id, d.sender): d for link in status.links for d in link.directions}
        tunnels = {(tunnel.id, tunnel.demand): tunnel for tunnel in status.tunnels}
        yield from _families(_CONTROLLER, (), {(): status}.items())
        yield from _families(_LINK, ("link",), [((link.id,), link) for link in status.links])
        yield from _families(_DIRECTION, ("link", "sender"), directions.items())
        yield from _families(_TUNNEL, ("tunnel", "demand"), tunnels.items())
        yield _family(
            "tunnel_held_by",
            "1 for the link whose cap holds the tunnel below its nominal rate.",
            ("tunnel", "demand", "link"),
            (((t.id, t.demand, t.held_by), 1) for t in status.tunnels if t.held_by),
        )
        yield from _families(_DEMAND, ("demand",), [((d.id,), d) for d in status.demands])
        yield from _families(_SWITCH, ("switch",), [((s.id,), s) for s in status.switches])
        yield _family(
            "switch_state",
            "1 for the state that the switch is in.",
            ("switch", "state"),
            (((s.id, state), s.state == state) for s in status.switches for state in SwitchState),
        )
        yield from _agents(status)
        yield _reaction_times(status)


def _agents(status: Status) -> Iterator[Metric]:
    ports = {(port.link, agent.id): port for agent in status.agents for port in agent.ports}
    yield from _families(_AGENT, ("agent",), [((agent.id,), agent) for agent in status.agents])
    yield from _families(_PORT, ("link", "sender"), ports.items())
    yield _family(
        "agent_state",
        "1 for the state that the agent is in.",
        ("agent", "state"),
        (((a.id, state), a.state == state) for a in status.agents for state in SwitchState),
    )


def _families(
    table: _Table, labels: Sequence[str], subjects: Collection[tuple[Sequence[str], object]]
) -> Iterator[Metric]:
    for name, field, meaning in table:
        read = attrgetter(field)
        yield _family(name, meaning, labels, ((key, read(subject)) for key, subject in subjects))


def _family(
    name: str,
    meaning: str,
    labels: Sequence[str],
    samples: Iterable[tuple[Sequence[str], float | None]],
) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"flowthin_{name}", meaning, labels=labels)
    for key, value in samples:
        if value is not None:
            family.add_metric([printable_lines(str(label)) for label in key], float(value))
    return family


def _reaction_times(status: Status) -> Metric:
    finite = [(str(limit), count) for limit, count in status.reaction_buckets if limit < math.inf]
    return HistogramMetricFamily(
        "flowthin_reaction_seconds",
        "From a cause's arrival to the last barrier reply.",
        buckets=[*finite, ("+Inf", status.reaction_count)],
        sum_value=status.reaction_seconds,
    )
