"""The promises under cuts, and the failures that no tunnel of a demand outlives."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Set

import numpy as np

from planner.arrays import Floats
from planner.evaluate.traffic import Traffic
from planner.evaluate.verdict import SinglePoints, Violation, describe_state
from planner.model.backups import Detours
from planner.model.plan import Tunnel
from planner.model.risks import links_at_risk, nodes_at_risk
from planner.model.states import State


def dead_links(state: State) -> set[str]:
    return {link for link, fade in state.fade.items() if fade == 1}


class Cuts:
    """A plan under cuts, which its backups answer as the switches would."""

    def __init__(self, traffic: Traffic) -> None:
        self.traffic, self.plan = traffic, traffic.plan
        self.detours = Detours(self.plan)
        self.covered: dict[str, set[str]] = defaultdict(set)
        for backup in self.plan.backups:
            if backup.tunnel is not None:
                working = self.plan.tunnels[self.plan.tunnel_index[backup.tunnel]].links
                self.covered[backup.tunnel].update(backup.when or working)

    def _routes(self, cut: Set[str]) -> dict[int, tuple[str, ...] | None]:
        """Where each tunnel that `cut` hits runs instead."""
        hit = (tunnel for link in sorted(cut) for tunnel in self.detours.crossing(link))
        return {self.plan.tunnel_index[t.id]: self.detours.route(t, cut) for t in hit}

    def safe_tunnels(self) -> int:
        """How many tunnels have a route whichever one link is cut."""
        return sum(
            all(self.detours.route(tunnel, {link}) for link in tunnel.links)
            for tunnel in self.plan.tunnels
        )

    def violations(self) -> Iterator[Violation]:
        """Replay the cut of each link, with every rescued tunnel at its unfaded rate."""
        for link in self.plan.links:
            routes = self._routes({link.id})
            for number, route in routes.items():
                tunnel = self.plan.tunnels[number]
                if route is None and self._is_protected(tunnel, link.id):
                    message = (
                        f"tunnel {tunnel.id!r} of demand {tunnel.demand!r} is lost when "
                        f"{link.id!r} is cut: its backup crosses that link too"
                    )
                    yield Violation(
                        "backup", message, demand=tunnel.demand, tunnel=tunnel.id, cut=link.id
                    )
            yield from self._overloads(link.id, routes)

    def _is_protected(self, tunnel: Tunnel, cut: str) -> bool:
        """Whether a backup claims to answer `cut`. None can if the link is a bridge."""
        if cut not in self.covered[tunnel.id]:
            return False
        import networkx as nx  # slow to import

        rest = nx.Graph((link.a, link.b) for link in self.plan.links if link.id != cut)
        ends = self.plan.link(cut).a, self.plan.link(cut).b
        rest.add_nodes_from(ends)
        return bool(nx.has_path(rest, *ends))

    def _overloads(
        self, cut: str, routes: dict[int, tuple[str, ...] | None]
    ) -> Iterator[Violation]:
        traffic, loads = self.traffic, self._loads({cut}, routes, {})
        for channel in np.flatnonzero(loads > traffic.capacity + traffic.load_allowance).tolist():
            yield traffic.overload(channel, loads[channel], f"when {cut!r} is cut", cut=cut)
        yield from traffic.overfilled(loads, f"when {cut!r} is cut", cut=cut)

    def crowded_backups(self, state: State) -> Violation | None:
        """A link that lacks room for the tunnels rescued from the dead links of `state`.

        That breaks no promise of the state: the controller then gives every tunnel the rate that
        it would have without backups, and the rescued ones share the room that is left.
        """
        traffic, cut = self.traffic, dead_links(state)
        fades = traffic.numbered({e: fade for e, fade in state.fade.items() if e not in cut})
        loads = self._loads(cut, self._routes(cut), fades)
        excess = loads - traffic.capacity_left(fades) - traffic.load_allowance
        channel, when = int(excess.argmax()), describe_state(state.fade, state.name)
        if excess.max() <= 0:
            return next(traffic.overfilled(loads, when, state.fade), None)
        return traffic.overload(channel, loads[channel], when, state.fade)

    def _loads(
        self, cut: Set[str], routes: dict[int, tuple[str, ...] | None], fades: dict[int, float]
    ) -> Floats:
        """With each rescued tunnel on its backup, at the rate that it would have without `cut`."""
        traffic, felt = self.traffic, dict.fromkeys(self.detours.felt(cut), 1.0)
        uncut, rates = traffic.rates(fades), traffic.rates(fades | traffic.numbered(felt))
        rates[list(routes)] = 0.0
        loads: Floats = traffic.usage @ rates
        for number, route in routes.items():
            if route is not None:
                np.add.at(loads, traffic.channels(self.plan.tunnels[number], route), uncut[number])
        return loads

    def single_points(self) -> dict[str, SinglePoints]:
        plan = self.plan
        real = (link for link in plan.link_index if link not in plan.core_links)
        links = self._fatal({link: frozenset([link]) for link in real})
        risks, dark = self._fatal(links_at_risk(plan)), nodes_at_risk(plan)
        points = {}
        for demand in plan.demands:
            ends, fatal = {demand.source, demand.target}, risks[demand.id]
            at_ends = tuple(risk for risk in fatal if ends.intersection(dark.get(risk, ())))
            on_the_way = tuple(risk for risk in fatal if risk not in at_ends)
            if links[demand.id] or fatal:
                points[demand.id] = SinglePoints(tuple(links[demand.id]), on_the_way, at_ends)
        return points

    def _fatal(self, failures: dict[str, frozenset[str]]) -> dict[str, list[str]]:
        """By demand, the `failures` that take all of its tunnels that carry anything."""
        tunnels = self.plan.tunnels
        carrying = Counter(tunnel.demand for tunnel in tunnels if tunnel.nominal)
        fatal = defaultdict(list)
        for name, cut in failures.items():
            lost = (tunnels[number] for number, route in self._routes(cut).items() if not route)
            for demand, count in Counter(t.demand for t in lost if t.nominal).items():
                if count == carrying[demand]:
                    fatal[demand].append(name)
        return fatal
