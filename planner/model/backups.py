"""Where tunnels run when links are cut: the rule that switches, controller and checks share."""

from collections import defaultdict
from collections.abc import Set

from planner.model.plan import Backup, Plan, Tunnel

Links = tuple[str, ...]

WORKING = 0
"""The place of a tunnel's own links among its `Detours.paths`."""


class Detours:
    """The backups of a plan, ready for look-up.

    A cut link is bridged where it broke, by the first of its backups that is whole. Failing that,
    the head end moves the tunnel to the first of its own backups that is whole. A backup is never
    repaired in turn, so no set of cuts makes a loop. Routes run from source to target; in a
    symmetric plan the way back is their reverse.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._of_link: defaultdict[str, list[Backup]] = defaultdict(list)
        self._of_tunnel: defaultdict[str, list[Backup]] = defaultdict(list)
        for backup in plan.backups:
            if backup.link is not None:
                self._of_link[backup.link].append(backup)
            if backup.tunnel is not None:
                self._of_tunnel[backup.tunnel].append(backup)
        self._crossing: defaultdict[str, list[Tunnel]] = defaultdict(list)
        for tunnel in plan.tunnels:
            for link in tunnel.links:
                self._crossing[link].append(tunnel)

    def paths(self, tunnel: Tunnel) -> tuple[Links, ...]:
        """What the head end chooses from: the tunnel's own links, then its backups in order."""
        return (tunnel.links, *(backup.links for backup in self._of_tunnel[tunnel.id]))

    def bypasses(self, link: str, start: str) -> tuple[Links, ...]:
        """The backups of `link` in order, each leading from its end `start` to its other end."""
        step = 1 if start == self._plan.link(link).a else -1
        return tuple(backup.links[::step] for backup in self._of_link[link])

    def choice(self, tunnel: Tunnel, cut: Set[str]) -> int | None:
        """Which of `paths(tunnel)` the head end uses. None if the tunnel is lost."""
        if all(self._can_bridge(link, cut) for link in tunnel.links if link in cut):
            return WORKING
        for number, backup in enumerate(self._of_tunnel[tunnel.id], WORKING + 1):
            called_for = not backup.when or not cut.isdisjoint(backup.when)
            if called_for and cut.isdisjoint(backup.links):
                return number
        return None

    def route(self, tunnel: Tunnel, cut: Set[str]) -> Links | None:
        """The links that `tunnel` really crosses, once per crossing. None if it is lost."""
        if cut.isdisjoint(tunnel.links):
            return tunnel.links
        choice = self.choice(tunnel, cut)
        if choice is None:
            return None
        return self._bridged(tunnel, cut) if choice == WORKING else self.paths(tunnel)[choice]

    def crossing(self, link: str) -> tuple[Tunnel, ...]:
        """The tunnels whose own links include `link`."""
        return tuple(self._crossing[link])

    def felt(self, cut: Set[str]) -> frozenset[str]:
        """The cut links that formulas read as fade 1: those on which some tunnel is lost.

        Every other cut link reads as fade 0, for spare capacity stands in for it.
        """
        return frozenset(
            link
            for link in cut
            if any(self.choice(tunnel, cut) is None for tunnel in self._crossing[link])
        )

    def excused(self, tunnel: Tunnel, cut: Set[str]) -> frozenset[str]:
        """The cut links that `tunnel` reads as fade 0 even if `felt`: its own, once rescued."""
        own = frozenset(link for link in tunnel.links if link in cut)
        return own if own and self.choice(tunnel, cut) is not None else frozenset()

    def _can_bridge(self, link: str, cut: Set[str]) -> bool:
        return any(cut.isdisjoint(backup.links) for backup in self._of_link[link])

    def _bridged(self, tunnel: Tunnel, cut: Set[str]) -> Links:
        node = self._plan.demand(tunnel.demand).source
        route: list[str] = []
        for link in tunnel.links:
            ways = ((link,), *self.bypasses(link, node))
            route += next(way for way in ways if cut.isdisjoint(way))
            node = self._plan.link(link).far_end(node)
        return tuple(route)
