"""A controller's status as tables. Where not all rows fit, those in trouble are shown."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from itertools import chain
from typing import Any, Generic, TypeVar

from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.text import Text

from controller.core.status import (
    AgentStatus,
    Decision,
    DemandStatus,
    DirectionStatus,
    LinkStatus,
    Role,
    Status,
    SwitchState,
    SwitchStatus,
    TunnelStatus,
)
from flowthin.cli.output import printable, table
from planner.text import count

Item = TypeVar("Item")
Cell = str | Text

_BAR_CELLS = 10
_LOSSES_NAMED = 3
_ROUNDING = 1e-9
_NOTICEABLE = 1e-6
_SPARED_FIRST = ("route", "ends", ">planned", ">nominal", ">dropped", ">connections")
_GAP = 2
_TABLE_FRAME = 4
"""Lines around a table's rows: a gap, the title, the headings and their rule."""


@dataclass(frozen=True)
class _Section(Generic[Item]):
    title: str
    columns: Sequence[str]
    items: Sequence[Item]
    row: Callable[[Item], Sequence[Cell]]
    trouble: Callable[[Item], float]
    """0 if all is well, and 1 or more if someone should look. The highest are shown first."""

    def render(self, most_rows: int, one_line: bool) -> RenderableType:
        shown, title = self.items, self.title
        if len(shown) > most_rows:
            worst = sorted(range(len(shown)), key=lambda index: -self.trouble(self.items[index]))
            shown = [self.items[index] for index in sorted(worst[:most_rows])]
            title += f" ({most_rows} of {len(self.items)}, the worst off)"
        rows = ([_text(cell) for cell in self.row(item)] for item in shown)
        columns = zip(self.columns, zip(*rows, strict=True), strict=True)
        return _NarrowingTable(title, dict(columns), one_line)


@dataclass(frozen=True)
class _NarrowingTable:
    """Gives up columns that are empty or can be spared, before it breaks a name or a number."""

    title: str
    columns: dict[str, Sequence[Text]]
    one_line: bool

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        widths = {
            heading: max(len(heading.lstrip(">")), *(cell.cell_len for cell in cells))
            for heading, cells in self.columns.items()
            if any(cell.plain not in ("", "–") for cell in cells)
        }
        for heading in _SPARED_FIRST:
            if sum(widths.values()) + _GAP * (len(widths) - 1) > options.max_width:
                widths.pop(heading, None)
        columns = [self.columns[heading] for heading in widths]
        if self.one_line:
            for cell in chain.from_iterable(columns):
                cell.no_wrap, cell.overflow = True, "ellipsis"
        grid = table("", list(widths), zip(*columns, strict=True))
        grid.padding, grid.pad_edge = (0, 1, 0, 0), False
        yield from (Text(), Text(self.title, "bold"), grid)


def render(status: Status, height: int | None = None, rows: int | None = None) -> RenderableType:
    """All of `status`, or as much as fits into `height` lines, or `rows` rows a table."""
    headlines = _headlines(status)
    sections: list[_Section[Any]] = [
        _Section("Links", _LINK_COLUMNS, status.links, _link_row, _link_trouble),
        _Section("Tunnels", _TUNNEL_COLUMNS, status.tunnels, _tunnel_row, _tunnel_trouble),
        _Section("Demands", _DEMAND_COLUMNS, status.demands, _demand_row, _demand_trouble),
        _Section("Switches", _SWITCH_COLUMNS, status.switches, _switch_row, _switch_trouble),
        _Section("Agents", _AGENT_COLUMNS, status.agents, _agent_row, _agent_trouble),
    ]
    if status.role is Role.STANDBY:  # it enforces no rate, and so keeps no promise
        sections = [s for s in sections if s.title not in ("Tunnels", "Demands")]
    counts = [min(len(section.items), rows or len(section.items)) for section in sections]
    if height is not None:
        for line in headlines:
            line.no_wrap, line.overflow = True, "ellipsis"
        counts = _share_lines(sections, counts, height - len(headlines))
    tables = (s.render(n, height is not None) for s, n in zip(sections, counts, strict=True) if n)
    return Group(*headlines, *tables)


def as_document(status: Status) -> dict[str, Any]:
    """`status` for JSON, which has no infinity: `reaction_count` is the last bucket."""
    finite = [bucket for bucket in status.reaction_buckets if math.isfinite(bucket[0])]
    return asdict(status) | {"reaction_buckets": finite}


def describe_decision(decision: Decision, shadow: bool = False) -> str:
    changed = "would change" if shadow else "changed"
    words = [f"{count(decision.tunnels_changed, 'tunnel')} {changed}"]
    if not decision.confirmed:
        words.append("not confirmed")
    elif decision.messages and not shadow:
        words.append(
            f"{count(decision.messages, 'message')} confirmed in {decision.reaction_ms:.1f} ms"
        )
    words.append("inside the plan" if decision.inside_plan else "OUTSIDE the plan")
    return ", ".join(words)


def _share_lines(sections: Sequence[_Section[Any]], wanted: list[int], lines: int) -> list[int]:
    """Deal rows out in turn. Links and tunnels come first, and the others if they are troubled."""
    counts = [0] * len(sections)
    urgent = [
        most if index < 2 else min(most, sum(section.trouble(item) >= 1 for item in section.items))
        for index, (section, most) in enumerate(zip(sections, wanted, strict=True))
    ]
    for limits in (urgent, wanted):
        for _ in range(max(0, lines)):
            for index, limit in enumerate(limits):
                cost = 1 if counts[index] else 1 + _TABLE_FRAME
                if counts[index] < limit and cost <= lines:
                    counts[index] += 1
                    lines -= cost
    return counts


def _headlines(status: Status) -> list[Text]:
    ready = sum(switch.state == SwitchState.READY for switch in status.switches)
    kept = sum(demand.kept for demand in status.demands)
    verdicts = [
        Text("shadow mode: nothing is enforced", "bold cyan")
        if status.shadow
        else _verdict(f"{ready}/{len(status.switches)} switches ready", status.ready),
        _verdict(f"{kept}/{len(status.demands)} promises kept", kept == len(status.demands)),
        _verdict(
            "inside the plan" if status.inside_plan else "OUTSIDE the plan", status.inside_plan
        ),
    ]
    if status.role is Role.STANDBY:
        leader = (
            f"the leader is {printable(status.leader)}" if status.leader else "no leader is known"
        )
        verdicts = [Text("standby", "bold cyan"), _verdict(leader, bool(status.leader))]
    elif status.etcd_reachable:
        verdicts.append(
            _verdict(f"leader, with {count(status.standbys, 'standby')}", status.standbys > 0)
        )
    if status.etcd_reachable is False:
        verdicts.append(_verdict("etcd does not answer", False))
    if losing := [demand for demand in status.demands if demand.lost]:
        verdicts.append(_verdict(f"{len(losing)} losing traffic", False))
    if unheard := sum(map(_is_unheard, status.links)):
        verdicts.append(_verdict(f"{count(unheard, 'link')} never reported", False))
    if ports := [port.shaped for agent in status.agents for port in agent.ports]:
        verdicts.append(_verdict(f"{sum(ports)}/{len(ports)} ports shaped", all(ports)))
    if not status.settled:
        verdicts.append(Text("updating", "yellow"))
    counts = {
        "links faded": sum(link.fade > _NOTICEABLE and not link.cut for link in status.links),
        "cut": sum(link.cut for link in status.links),
        "stale": sum(any(d.stale for d in link.directions) for link in status.links),
        "tunnels thinned": sum(_thinning(tunnel) > _NOTICEABLE for tunnel in status.tunnels),
        "on backups": sum(tunnel.on_backup for tunnel in status.tunnels),
    }
    notes = [", ".join(f"{name} {many}" for name, many in counts.items()) + "; rates in Mbit/s"]
    for demand in sorted(losing, key=lambda demand: -demand.lost)[:_LOSSES_NAMED]:
        notes.append(f"{demand.id} loses {demand.lost:.0%} within its promise: {demand.loss_cause}")
    for last in status.decisions[-1:]:
        ago = _duration(status.time - last.time)
        notes.append(f"{ago} ago, {last.cause}: {describe_decision(last, status.shadow)}")
    if status.errors:
        notes.append("errors: " + ", ".join(f"{k} {n}" for k, n in sorted(status.errors.items())))
    return [Text(" · ").join(verdicts), *(Text(printable(note)) for note in notes)]


def _verdict(words: str, good: bool) -> Text:
    return Text(words, "bold green" if good else "bold red")


_LINK_COLUMNS = ("link", "ends", ">capacity", ">planned", ">load", "source", ">age", "state")


def _link_row(link: LinkStatus) -> Sequence[Cell]:
    def each_way(show: Callable[[DirectionStatus], str]) -> str:
        return "/".join(dict.fromkeys(map(show, link.directions)))

    state = Text(f"fade {link.fade:.0%}" if link.fade > _NOTICEABLE else "", "yellow")
    if link.cut:
        state = Text("CUT", "bold red")
    if any(direction.stale for direction in link.directions):
        word = "NEVER REPORTED" if _is_unheard(link) else "stale"
        state.append(f" {word}" if state else word, "red")
    return (
        link.id,
        f"{link.a}–{link.b}",
        each_way(lambda direction: _rate(direction.capacity)),
        _rate(link.planned),
        _rate(link.load),
        each_way(lambda direction: direction.source),
        each_way(lambda direction: _duration(direction.age)),
        state,
    )


def _is_unheard(link: LinkStatus) -> bool:
    return any(direction.never_reported for direction in link.directions)


def _link_trouble(link: LinkStatus) -> float:
    if _is_unheard(link):
        return 1 + 2 * link.cut
    return 2 * link.cut + link.fade + any(direction.stale for direction in link.directions) / 100


_TUNNEL_COLUMNS = ("tunnel", "demand", ">rate", ">nominal", "", ">measured", "state", "route")


def _tunnel_row(tunnel: TunnelStatus) -> Sequence[Cell]:
    thinned = _thinning(tunnel) > _NOTICEABLE
    full = min(round(_BAR_CELLS * (1 - _thinning(tunnel))), _BAR_CELLS - thinned)
    bar = Text.assemble(
        ("█" * full, "yellow" if thinned else "green"), ("░" * (_BAR_CELLS - full), "dim")
    )
    states = [
        word for word, holds in (("backup", tunnel.on_backup), ("guarded", tunnel.guarded)) if holds
    ]
    if tunnel.held_by:
        states.append(f"held by {printable(tunnel.held_by)}")
    return (
        tunnel.id,
        tunnel.demand,
        "/".join(dict.fromkeys(map(_rate, tunnel.rates or (tunnel.rate,)))),
        _rate(tunnel.nominal),
        bar,
        _rate(tunnel.measured),
        Text(" ".join(states), "yellow") if tunnel.route else Text("cut off", "bold red"),
        " ".join(tunnel.route),
    )


def _thinning(tunnel: TunnelStatus) -> float:
    return _shortfall(tunnel.rate, tunnel.nominal)


def _tunnel_trouble(tunnel: TunnelStatus) -> float:
    return _thinning(tunnel) + tunnel.on_backup + tunnel.guarded + 2 * (not tunnel.route)


_DEMAND_COLUMNS = ("demand", "ends", ">promise", ">rate", ">measured", "state")


def _demand_row(demand: DemandStatus) -> Sequence[Cell]:
    # A demand that lacks no rate is not kept only while its switch has never been seen.
    lacks = _shortfall(demand.rate, demand.promise)
    broken = f"{100 * lacks:.3g}% SHORT" if lacks > _ROUNDING else "NO SWITCH"
    state = Text("kept", "green") if demand.kept else Text(broken, "bold red")
    if demand.kept and demand.lost:
        state = Text(f"losing {demand.lost:.0%}", "bold red")
    return (
        demand.id,
        f"{demand.source}–{demand.target}",
        *map(_rate, (demand.promise, demand.rate, demand.measured)),
        state,
    )


def _demand_trouble(demand: DemandStatus) -> float:
    return (
        (not demand.kept or demand.lost > 0) + demand.lost + _shortfall(demand.rate, demand.promise)
    )


_SWITCH_COLUMNS = ("switch", ">dpid", "state", ">connections", ">repairs", ">dropped", "detail")


def _switch_row(switch: SwitchStatus) -> Sequence[Cell]:
    state = Text(switch.state, "bold red" if _switch_trouble(switch) else "green")
    counts = (switch.connections, switch.repairs, switch.dropped_packets)
    return (switch.id, f"{switch.dpid:#x}", state, *map(str, counts), switch.detail)


def _switch_trouble(switch: SwitchStatus) -> float:
    return (switch.state != SwitchState.READY) + (switch.state == SwitchState.FAULTY)


_AGENT_COLUMNS = ("agent", "state", ">shaped", "queues", ">connections", "detail")


def _agent_row(agent: AgentStatus) -> Sequence[Cell]:
    return (
        agent.id,
        Text(agent.state, "bold red" if _agent_trouble(agent) else "green"),
        f"{sum(port.shaped for port in agent.ports)}/{len(agent.ports)}",
        " ".join(dict.fromkeys(port.discipline for port in agent.ports if port.discipline)),
        str(agent.connections),
        agent.explanation,
    )


def _agent_trouble(agent: AgentStatus) -> float:
    return (agent.state != SwitchState.READY) + any(not port.shaped for port in agent.ports)


def _text(cell: Cell) -> Text:
    return cell if isinstance(cell, Text) else Text(printable(cell).replace("\n", " "))


def _shortfall(rate: float, wanted: float) -> float:
    return 1 - rate / wanted if rate < wanted else 0.0


def _rate(mbps: float | None) -> str:
    if mbps is None:
        return "–"
    return f"{mbps:,.1f}" if mbps >= 1 or mbps == 0 else f"{mbps:.3f}"


def _duration(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    for unit, length in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length:.0f} {unit}"
    return f"{max(0.0, seconds):.0f} s"
