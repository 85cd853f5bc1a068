"""Traffic classes: which lanes share a select group, and which packets go to which group.

A site's packets are admitted by their destination. Where demands to that destination name DSCPs,
one more table then picks the group by code point, so entries grow with prefixes plus code points.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from controller.core.entries import Flow, Resubmit, ToGroup, match
from controller.core.lanes import Lanes
from controller.core.sites import ETHERTYPE, Entrance, Table
from controller.core.weights import apportion
from planner.model.network import CORE, Demand

HIGHEST_TRAFFIC_CLASS = 7
_UNMARKED: tuple[int, ...] = ()
_BY_CODE_POINT, _OTHERWISE = 20, 10

_Groups = dict[str, dict[tuple[int, ...], int]]
"""A switch's select groups, by target and code points."""


class Classes:
    def __init__(self, lanes: Lanes) -> None:
        self._lanes, plan = lanes, lanes.plan
        self._demands: list[Demand] = [plan.demands[way // lanes.ways] for way in lanes.demand_of]
        keys = [
            (head, lanes.ends(lane)[1], self._demands[lane].dscp)
            for lane, head in enumerate(lanes.heads.tolist())
        ]
        members: dict[object, list[int]] = defaultdict(list)
        for lane, key in enumerate(keys):
            members[key].append(lane)
        self.siblings = [members[key] for key in keys]
        """The lanes of one class from one switch to one site, which share a select group."""
        self._has_priorities = len({demand.priority for demand in plan.demands}) > 1

    def traffic_class(self, lane: int) -> int | None:
        """For the MPLS header. With only one priority, it is left to follow the packet's own."""
        priority = self._demands[lane].priority
        return HIGHEST_TRAFFIC_CLASS - priority if self._has_priorities else None

    def weights(self, first: int, kbps: Sequence[int]) -> list[tuple[int, int]]:
        """The buckets of the group of lane `first`, as lanes and weights.

        One flow cannot be spread, so it is sent down the fastest lane.
        """
        siblings = self.siblings[first]
        if not self._demands[first].split:
            siblings = [max(siblings, key=kbps.__getitem__)]
        return [(siblings[k], weight) for k, weight in apportion([kbps[n] for n in siblings])]

    def entrances(
        self, lanes: Sequence[int], ids: Sequence[int]
    ) -> tuple[dict[str, Entrance], list[Flow]]:
        """For the `lanes` of one switch: where each target's packets go, and the class table."""
        groups: _Groups = defaultdict(dict)
        for lane in lanes:
            target, points = self._lanes.ends(lane)[1], self._demands[lane].dscp
            groups[target][points] = ids[self.siblings[lane][0]]
        default_route = groups.get(CORE, {}).get(_UNMARKED) if self._lanes.plan.gateways else None
        entrances = {
            target: Entrance(min(own.values()), by_class=any(own)) for target, own in groups.items()
        }
        flows = [
            flow
            for target, (key, by_class) in entrances.items()
            if by_class
            for flow in _class_flows(key, groups[target], default_route)
        ]
        return entrances, flows


def _class_flows(
    key: int, groups: Mapping[tuple[int, ...], int], default_route: int | None
) -> Iterator[Flow]:
    for points, group in groups.items():
        for point in points:
            for ethertype in ETHERTYPE.values():
                fields = match(metadata=key, eth_type=ethertype, ip_dscp=point)
                yield Flow(Table.CLASS, _BY_CODE_POINT, fields, (ToGroup(group),))
    rest = groups.get(_UNMARKED, default_route)
    action = Resubmit(Table.DISCARD) if rest is None else ToGroup(rest)
    yield Flow(Table.CLASS, _OTHERWISE, match(metadata=key), (action,))
