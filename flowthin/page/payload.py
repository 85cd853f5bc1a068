"""A plan and a status as the page's scripts read them; `static/network.js` has the shapes.

Things are known by their place in the plan, never by name, so no name can be mistaken for a key.
"""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from controller.core.status import LinkStatus, Role, Status
from flowthin.page.layout import positions
from planner.model.channels import Channels
from planner.model.plan import Backup, Plan
from planner.model.risks import links_at_risk

Payload = dict[str, Any]


def plan_payload(plan: Plan) -> Payload:
    node, points = plan.node_index, positions(plan).round(4).tolist()
    return {
        "name": plan.name,
        "directed": plan.directed,
        "bottleneck": plan.is_bottleneck,
        "nodes": [
            {"id": n.id, "x": x, "y": y, "gateway": n.id in plan.gateways}
            for n, (x, y) in zip(plan.nodes, points, strict=True)
        ],
        "links": [
            {
                "id": link.id,
                "a": node[link.a],
                "b": node[link.b],
                "planned": link.capacity,
                "back": link.capacity_back or link.capacity,
                "fades": link.fades,
                "depth": link.fade,
                "sector": link.sector,
                "toCore": link.id in plan.core_links,
            }
            for link in plan.links
        ],
        "sectors": [
            {"arcs": air.channels.tolist(), "rates": air.rates.tolist()}
            for air in Channels(plan, by_arc=True).sectors
        ],
        "demands": [
            {"id": d.id, "source": node[d.source], "target": node[d.target], "nominal": promise}
            | {"split": d.split, "dscp": d.dscp}
            for d, promise in zip(plan.demands, plan.promises, strict=True)
        ],
        "tunnels": [
            {
                "id": tunnel.id,
                "demand": plan.demand_index[tunnel.demand],
                "links": link_numbers(plan, tunnel.links),
                "nominal": tunnel.nominal,
                "base": tunnel.base,
                "terms": [
                    {"links": link_numbers(plan, term.links), "coefficient": term.coefficient}
                    for term in tunnel.terms
                ],
                "caps": [tunnel.caps.get(e, ()) for e in tunnel.links if plan.is_bottleneck],
            }
            for tunnel in plan.tunnels
        ],
        "backups": [_backup(plan, backup) for backup in plan.backups],
        "risks": [
            {"id": risk, "links": sorted(link_numbers(plan, links))}
            for risk, links in links_at_risk(plan).items()
            if links
        ],
    }


def status_payload(plan: Plan, status: Status) -> Payload:
    """Columns rather than rows: a fifth of the bytes, several times a second."""
    links, tunnels, demands = status.links, status.tunnels, status.demands
    planned = [(link.capacity, link.capacity_back or link.capacity) for link in plan.links]
    sides = list(map(_worse_side, links, planned))
    shown = [link.directions[side] for link, side in zip(links, sides, strict=True)]
    return {
        "time": status.time,
        "scale": status.scale,
        "ready": status.ready,
        "shadow": status.shadow,
        "standby": status.role is Role.STANDBY,
        "leader": status.leader,
        "inside": status.inside_plan,
        "links": {
            "planned": _rates(both[side] for both, side in zip(planned, sides, strict=True)),
            "capacity": _rates(way.capacity for way in shown),
            "load": _rates(way.load for way in shown),
            "measured": _rates(_measured_on_links(plan, status, sides)),
            "cut": [int(link.cut) for link in links],
            "stale": [int(any(way.stale for way in link.directions)) for link in links],
            "unheard": [int(any(way.never_reported for way in link.directions)) for link in links],
        },
        "tunnels": {
            "rate": _rates(tunnel.rate for tunnel in tunnels),
            "measured": _rates(tunnel.measured for tunnel in tunnels),
            "guarded": [int(tunnel.guarded) for tunnel in tunnels],
            "heldBy": [plan.link_index.get(tunnel.held_by) for tunnel in tunnels],
            "detour": [
                None if now.route == planned.links else link_numbers(plan, now.route)
                for now, planned in zip(tunnels, plan.tunnels, strict=True)
            ],
        },
        "demands": {
            "promise": _rates(demand.promise for demand in demands),
            "rate": _rates(demand.rate for demand in demands),
            "measured": _rates(demand.measured for demand in demands),
            "kept": [int(demand.kept) for demand in demands],
            "lost": _rates(demand.lost for demand in demands),
            "lossCause": [demand.loss_cause for demand in demands],
        },
        "agents": [
            {
                "id": agent.id,
                "state": agent.state,
                "ports": len(agent.ports),
                "shaped": sum(port.shaped for port in agent.ports),
                "connections": agent.connections,
                "detail": agent.explanation,
            }
            for agent in status.agents
        ],
        "switches": [asdict(switch) | {"dpid": f"{switch.dpid:#x}"} for switch in status.switches],
        "events": [asdict(decision) for decision in status.decisions],
    }


def link_numbers(plan: Plan, links: Iterable[str]) -> list[int]:
    return [plan.link_index[link] for link in links]


def _backup(plan: Plan, backup: Backup) -> Payload:
    return {
        "link": None if backup.link is None else plan.link_index[backup.link],
        "tunnel": None if backup.tunnel is None else plan.tunnel_index[backup.tunnel],
        "links": link_numbers(plan, backup.links),
        "when": link_numbers(plan, backup.when),
    }


def _worse_side(link: LinkStatus, planned: tuple[float, float]) -> int:
    """The direction that has lost more, or else the fuller.

    One direction's load beside the other's capacity would look like an overload.
    """
    there, back = (
        (round(way.capacity / (whole or 1.0), 9), -round(way.load / (whole or 1.0), 9))
        for way, whole in zip(link.directions, planned, strict=True)
    )
    return int(back < there)


def _measured_on_links(plan: Plan, status: Status, sides: list[int]) -> list[float | None]:
    """What the meters of the tunnels across each link have passed, in the given directions."""
    if all(tunnel.measured is None for tunnel in status.tunnels):
        return [None] * len(plan.links)
    passed = [0.0] * (2 * len(plan.links))
    for tunnel in status.tunnels:
        if plan.directed:
            arcs = plan.arcs(plan.demand(tunnel.demand).source, tunnel.route)
        else:  # only the mean of both directions is known
            arcs = tuple(2 * link + sides[link] for link in link_numbers(plan, tunnel.route))
        for arc in arcs:
            passed[arc] += tunnel.measured or 0.0
    return [passed[2 * link + side] for link, side in enumerate(sides)]


def _rates(values: Iterable[float | None]) -> list[float | None]:
    return [None if value is None else float(f"{value:.5g}") for value in values]
