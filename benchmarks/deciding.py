"""How long the core takes over one report with 10,000 tunnels, beside a plain Python loop."""

import gc
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import count, pairwise

import networkx as nx
import numpy as np

from benchmarks.common import print_table, timed
from controller.core.effects import Write
from controller.core.entries import Change, GroupKind
from controller.core.reports import Report
from controller.core.rollout import Rollout
from controller.core.state_machine import Core
from controller.core.switch import Features, SwitchDump
from controller.inventory import Inventory
from planner.model.plan import Plan, PlannedDemand, PlannedLink, Term, Tunnel
from testbed.layout import Layout

TUNNELS, TUNNELS_PER_DEMAND, REPORTS = 10_000, 4, 200

Round = dict[str, list[Change]]

_MINUTES = count(0.0, 60.0)
"""The cores' clock. If reports came all at once, rises would wait and leave less to do."""


def programmed(plan: Plan, inventory: Inventory, scale: float = 1.0) -> Core:
    """A core whose switches were empty, and have confirmed all that it sent."""
    core = Core(Rollout(plan, inventory, scale))
    for node in core.switches:
        core.connected(node, 0.0)
    list(core.step(0.0))
    for node, switch in inventory.switches.items():
        ports = dict.fromkeys(switch.ports.values(), True)
        core.read(node, SwitchDump({}, ports, Features(2**18, frozenset(GroupKind))), 0.0)
        core.switches[node].next_read = math.inf
    rounds_after(core, [])
    return core


def rounds_after(core: Core, reports: Sequence[Report]) -> list[Round]:
    """What `core` sends to switches that confirm at once."""
    core.report(reports, now := next(_MINUTES))
    rounds = []
    while writes := [effect for effect in core.step(now) if isinstance(effect, Write)]:
        rounds.append({w.node: [change for stage in w.stages for change in stage] for w in writes})
        for write in writes:
            core.confirmed(write.node)
    return rounds


def large_plan() -> Plan:
    """200 nodes and 400 links. Each tunnel sheds on all of its links, and fills them exactly."""
    chance, graph = np.random.default_rng(0), nx.connected_watts_strogatz_graph(200, 4, 0.3, seed=0)
    demands: list[PlannedDemand] = []
    tunnels: list[Tunnel] = []
    load: dict[str, float] = defaultdict(float)
    for number in range(TUNNELS // TUNNELS_PER_DEMAND):
        source, target = chance.choice(len(graph), 2, replace=False).tolist()
        demands.append(PlannedDemand(id=f"D{number}", source=source, target=target, volume=10))
        for _ in range(TUNNELS_PER_DEMAND):
            path = nx.bidirectional_dijkstra(graph, source, target, lambda *_: chance.uniform(1, 3))
            links, rate = tuple(map(_name, pairwise(path[1]))), chance.uniform(1, 5)
            terms = tuple(Term(links=(link,), coefficient=-rate) for link in links)
            name, demand = f"T{len(tunnels)}", demands[-1].id
            tunnels.append(
                Tunnel(id=name, demand=demand, links=links, nominal=rate, base=rate, terms=terms)
            )
            for link in links:
                load[link] += rate
    planned = [
        PlannedLink(id=_name(e), a=e[0], b=e[1], capacity=load[_name(e)]) for e in graph.edges
    ]
    return Plan(
        links=tuple(planned), demands=tuple(demands), tunnels=tuple(tunnels), directed=False
    )


def _name(ends: tuple[int, int]) -> str:
    return f"{min(ends)}-{max(ends)}"


def plain_loop(plan: Plan, fade: dict[str, float]) -> list[float]:
    """Formulas and guard as the manual states them, for one direction."""
    rates, load = [], dict.fromkeys(fade, 0.0)
    for tunnel in plan.tunnels:
        terms = (t.coefficient * math.prod(fade[link] for link in t.links) for t in tunnel.terms)
        rates.append(rate := min(max(tunnel.base + sum(terms), 0.0), tunnel.nominal))
        for link in tunnel.links:
            load[link] += rate
    fits = {e.id: (1 - fade[e.id]) * e.capacity / (load[e.id] or 1.0) for e in plan.links}
    return [
        rate * min(1.0, *(fits[link] for link in tunnel.links))
        for tunnel, rate in zip(plan.tunnels, rates, strict=True)
    ]


def main() -> None:
    plan = large_plan()
    inventory = Layout(plan).inventory()
    rollout, core = Rollout(plan, inventory), programmed(plan, inventory)
    fade, chance = dict.fromkeys(plan.link_index, 0.0), np.random.default_rng(1)
    times: list[list[float]] = [[], [], []]
    messages = []

    def decide(reports: list[Report]) -> None:
        rollout.monitor.apply(reports, 0.0)
        rollout.decide()
        rollout.pipeline.kbps(rollout.target)

    gc.freeze()  # as the controller does
    for link in chance.choice(list(fade), REPORTS).tolist():
        fade[link] = chance.uniform(0, 0.5)
        reports = [Report(link, share=1 - fade[link])]
        times[0].append(timed(partial(decide, reports))[1])
        rounds, seconds = timed(partial(rounds_after, core, reports))
        times[1].append(seconds)
        expected, seconds = timed(lambda: plain_loop(plan, fade))
        times[2].append(seconds)
        messages.append(sum(len(changes) for writes in rounds for changes in writes.values()))
        assert np.allclose(rollout.target[::2], expected)
    names = [
        "Decide every meter's rate",
        f"The same, and order and build the {np.median(messages):.0f} changes (median)",
        "Decide in a plain loop",
    ]
    print_table(
        ["Work", "Median, ms", "p99, ms"],
        (
            [name, *(f"{1000 * s:.2f}" for s in np.percentile(seconds, [50, 99]))]
            for name, seconds in zip(names, times, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
