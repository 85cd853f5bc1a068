"""A network: sites, the links between them, and the traffic they must carry."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from planner.errors import InputError, unknown
from planner.model.dscp import CodePoints
from planner.model.equipment import AnyMedium, Gigahertz, Medium, Mode, Polarisation, Sector
from planner.model.record import Amount, Fraction, Name, Rate, Record, require_unique
from planner.model.underlay import Fibre, PowerGrid, Risk
from planner.model.versions import FIRST_FORMAT, Since, format_needed

CORE = "core"
"""The node behind all gateways: the rest of the operator's network, or the internet."""
CORE_LINK_MBPS = 1e7
"""What the fibre from a gateway to the core carries: more than any backhaul can bring it."""


class Node(Record):
    """A site. It is dark when any of its `risks` strikes, or all of its `feeds` are."""

    id: Name
    lon: float | None = None
    lat: float | None = None
    risks: tuple[Name, ...] = ()
    feeds: tuple[Name, ...] = ()


class Module(Record):
    """A step in which capacity is sold."""

    capacity: Rate = Field(gt=0)
    cost: Amount


class Link(Record):
    """A full-duplex link. Its forward direction runs from `a` to `b`."""

    id: Name
    a: Name
    b: Name
    capacity: Rate = 0.0
    """Installed, in each direction unless `capacity_back` differs."""
    unit_cost: Amount | None = None
    """The price of one more Mbit/s."""
    modules: tuple[Module, ...] = ()
    max_capacity: Rate | None = None
    km: Amount | None = None
    unavailability: Fraction | None = None
    cut_km: Amount | None = None
    """The length of such a link that suffers one cut a year."""
    repair_hours: Amount | None = None
    risks: tuple[Name, ...] = ()
    fibres: tuple[Name, ...] = ()
    """The lower-layer fibres that it rides on."""
    capacity_back: Annotated[Rate | None, Since(2)] = None
    """From `b` to `a`. Capacity that is bought keeps the ratio of the two directions."""
    medium: Annotated[AnyMedium | None, Since(2)] = None
    ghz: Annotated[Gigahertz | None, Since(2)] = None
    polarisation: Annotated[Polarisation | None, Since(2)] = None
    modes: Annotated[tuple[Mode, ...], Since(2)] = ()
    rain_rate: Annotated[Amount | None, Since(2)] = None
    """The mm/h that are exceeded on its path for 0.01% of the time."""
    fade: Annotated[Fraction | None, Since(2)] = None
    """What it loses when it fades in a tier of states, in place of the tier's own fade."""
    sector: Annotated[Name | None, Since(2)] = None
    build_cost: Annotated[Amount | None, Since(2)] = None
    """Makes it a candidate: the link is not there yet, and this is paid once if it is used."""

    @property
    def fades(self) -> bool:
        """Whether tiers and polytopes count it among the links that may fade."""
        return self.medium is not Medium.FIBRE and self.fade != 0

    def depth(self, fade: float) -> float:
        """The share that it loses in a tier of `fade`."""
        return (fade if self.fade is None else self.fade) if self.fades else 0.0

    @property
    def back_ratio(self) -> float:
        """Its capacity from `b` to `a`, over its `capacity`."""
        return self.capacity_back / self.capacity if self.capacity_back else 1.0

    @property
    def radio_rate(self) -> float:
        """The rate at which it sends during its turn in a sector. At 0, it is the sector's."""
        return self.capacity

    def resized(self, capacity: float) -> dict[str, Any]:
        """The fields that change when it gets another `capacity`."""
        if not self.capacity_back or capacity == self.capacity:
            return {"capacity": capacity}
        return {"capacity": capacity, "capacity_back": capacity * self.back_ratio or None}

    @property
    def price(self) -> float | None:
        """The unit cost, or else the first module's. None if no capacity can be bought."""
        if self.unit_cost is None and self.modules:
            return self.modules[0].cost / self.modules[0].capacity
        return self.unit_cost

    def ceiling(self, limit: float | None = None) -> float:
        """The most capacity that it can be given. `limit` caps purchases as `max_capacity` does."""
        if self.max_capacity is not None and self.max_capacity < self.capacity * (1 - 1e-6):
            raise InputError(
                f"{self.capacity:g} Mbit/s are installed, "
                f"but its max_capacity is {self.max_capacity:g}",
                place=f"link {self.id!r}",
                remedy="max_capacity counts what is installed too: raise it",
            )
        if self.price is None:
            return self.capacity
        limits = [most for most in (self.max_capacity, limit) if most is not None]
        return max(self.capacity, min(limits, default=math.inf))

    def far_end(self, node: str) -> str:
        return self.b if node == self.a else self.a

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.a == self.b:
            raise ValueError(f"link {self.id!r} joins {self.a!r} to itself")
        if self.capacity_back is not None and not (self.capacity and self.capacity_back):
            raise ValueError(
                f"link {self.id!r} has a capacity_back, so it needs a capacity above 0 each way"
            )
        if self.medium is Medium.FIBRE and (self.fade or self.modes or self.sector):
            raise ValueError(f"link {self.id!r} is fibre, which has no fade, modes or sector")
        return self


class SectorMembers(NamedTuple):
    mast: str
    """The end that all its links share."""
    capacity: float
    links: tuple[Link, ...]


class Demand(Record):
    """Traffic from `source` to `target`, and back again unless the network is directed."""

    id: Name
    source: Name
    target: Name
    volume: Rate
    weight: Amount = Field(default=1.0, gt=0)
    floor: Rate = 0.0
    damage: Amount | None = None
    """What losing it costs; its rate if absent."""
    priority: int = Field(default=0, ge=0, le=7)
    """0 is the highest. A new tunnel may displace those of a larger number."""
    route: tuple[Name, ...] = ()
    """The link ids of a fixed working route."""
    availability: Annotated[Fraction | None, Since(2)] = None
    """The share of the time in which it must be served, if it has a target of its own."""
    dscp: Annotated[CodePoints, Since(2)] = ()
    """The code points of its packets. With none, it gets all that no other demand claims."""
    peak: Annotated[Rate | None, Since(2)] = None
    """The most that it may send when it borrows idle capacity; no limit if absent."""
    split: Annotated[bool, Since(2)] = True
    """False if it is one flow, which a switch cannot spread over tunnels."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.source == self.target:
            raise ValueError(f"demand {self.id!r} runs from {self.source!r} to itself")
        if self.floor > self.volume:
            raise ValueError(f"demand {self.id!r} has a floor above its volume")
        if self.peak is not None and self.peak < self.volume:
            raise ValueError(f"demand {self.id!r} has a peak below its volume")
        return self


def _some_pair_is_listed_both_ways(fields: dict[str, Any]) -> bool:
    pairs = {(demand.source, demand.target) for demand in fields.get("demands", ())}
    return any((target, source) in pairs for source, target in pairs)


class Network(Record):
    """Links and demands, known by id. `nodes` is completed from the ends of the links.

    `links` is completed with a free fibre from `core` to each gateway that has no link to it.
    """

    name: str = ""
    gateways: Annotated[tuple[Name, ...], Since(2)] = ()
    links: tuple[Link, ...] = Field(min_length=1)
    demands: tuple[Demand, ...] = ()
    nodes: tuple[Node, ...] = Field(default=(), validate_default=True)
    directed: bool = Field(default_factory=_some_pair_is_listed_both_ways)
    risks: tuple[Risk, ...] = ()
    fibres: tuple[Fibre, ...] = ()
    power: PowerGrid | None = None
    sectors: Annotated[tuple[Sector, ...], Since(2)] = ()

    @cached_property
    def uses_format_2(self) -> bool:
        """Whether it says anything that plan format 1 cannot hold."""
        return format_needed(type(self), self.field_values()) > FIRST_FORMAT

    @cached_property
    def is_drawing(self) -> bool:
        """Some files give positions in a drawing, and then none of them is in degrees."""
        return any(abs(node.lon or 0.0) > 180 or abs(node.lat or 0.0) > 90 for node in self.nodes)

    @cached_property
    def core_links(self) -> frozenset[str]:
        """The ids of the free fibres that join gateways to the core. They are no equipment."""
        return frozenset(map(_core_link_id, self.gateways)).intersection(self.link_index)

    @cached_property
    def fading_links(self) -> tuple[int, ...]:
        """The numbers of the links that tiers and polytopes choose from."""
        return tuple(number for number, link in enumerate(self.links) if link.fades)

    @cached_property
    def sector_members(self) -> dict[str, SectorMembers]:
        """By id, each sector that some link names."""
        members = defaultdict(list)
        for link in self.links:
            if link.sector:
                members[link.sector].append(link)
        stated = {sector.id: sector.capacity for sector in self.sectors}
        return {name: _sector(name, stated.get(name), links) for name, links in members.items()}

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {node.id: index for index, node in enumerate(self.nodes)}

    @cached_property
    def link_index(self) -> dict[str, int]:
        return {link.id: index for index, link in enumerate(self.links)}

    @cached_property
    def demand_index(self) -> dict[str, int]:
        return {demand.id: index for index, demand in enumerate(self.demands)}

    def link(self, link_id: str) -> Link:
        return self.links[self.link_index[link_id]]

    def demand(self, demand_id: str) -> Demand:
        return self.demands[self.demand_index[demand_id]]

    def walk(self, source: str, route: Sequence[str]) -> list[str]:
        """The nodes that `route` visits from `source` on. ValueError where it is broken."""
        visited = [source]
        for link_id in route:
            if link_id not in self.link_index:
                raise ValueError(unknown("link", link_id, self.link_index))
            link = self.link(link_id)
            if visited[-1] not in (link.a, link.b):
                raise ValueError(f"link {link_id!r} does not touch {visited[-1]!r}")
            visited.append(link.far_end(visited[-1]))
        return visited

    def arcs(self, source: str, route: Sequence[str]) -> tuple[int, ...]:
        """`route` as arcs: 2e crosses link number e from a to b, and 2e + 1 from b to a."""
        return tuple(
            2 * self.link_index[link_id] + (node != self.link(link_id).a)
            for link_id, node in zip(route, self.walk(source, route), strict=False)
        )

    def route_fault(self, source: str, target: str, route: Sequence[str]) -> str | None:
        """Why `route` is no simple path from `source` to `target`, if it is none."""
        try:
            visited = self.walk(source, route)
        except ValueError as error:
            return str(error)
        if visited[-1] != target:
            return f"it ends at {visited[-1]!r}, not at {target!r}"
        return "it visits a node twice" if len(set(visited)) < len(visited) else None

    def _sites_joined(self, demand: Demand) -> tuple[str, str] | frozenset[str]:
        """Equal for demands whose packets a switch can tell apart only by their marks."""
        ends = (demand.source, demand.target)
        return ends if self.directed else frozenset(ends)

    @classmethod
    def _core_link(cls, **fields: Any) -> Link:
        return Link(**fields)

    @field_validator("links")
    @classmethod
    def _join_gateways(cls, links: tuple[Link, ...], info: ValidationInfo) -> tuple[Link, ...]:
        if not (gateways := info.data.get("gateways")):
            return links
        require_unique("gateway", gateways)
        sites = {end for link in links for end in (link.a, link.b)} - {CORE}
        _require_known("gateways", "site", gateways, sites)
        joined = {link.far_end(CORE) for link in links if CORE in (link.a, link.b)}
        free = {"capacity": CORE_LINK_MBPS, "medium": Medium.FIBRE, "unavailability": 0.0}
        added = (
            cls._core_link(id=_core_link_id(gateway), a=CORE, b=gateway, **free)
            for gateway in gateways
            if gateway not in joined
        )
        return (*links, *added)

    @field_validator("nodes")
    @classmethod
    def _add_link_ends(cls, nodes: tuple[Node, ...], info: ValidationInfo) -> tuple[Node, ...]:
        listed = {node.id for node in nodes}
        ends = dict.fromkeys(end for link in info.data.get("links", ()) for end in (link.a, link.b))
        return (*nodes, *(Node(id=end) for end in ends if end not in listed))

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        require_unique("node", (node.id for node in self.nodes))
        require_unique("link", (link.id for link in self.links))
        require_unique("demand", (demand.id for demand in self.demands))
        for demand in self.demands:
            for end in (demand.source, demand.target):
                if end not in self.node_index:
                    raise ValueError(
                        f"demand {demand.id!r}: {unknown('node', end, self.node_index)}"
                    )
            if demand.route and (
                fault := self.route_fault(demand.source, demand.target, demand.route)
            ):
                raise ValueError(f"the route of demand {demand.id!r} is broken: {fault}")
        return self

    @model_validator(mode="after")
    def _check_sectors(self) -> Self:
        require_unique("sector", (sector.id for sector in self.sectors))
        # Without a list of sectors, the links' own names and capacities describe them.
        if listed := {sector.id for sector in self.sectors}:
            for link in self.links:
                _require_known(
                    f"link {link.id!r}", "sector", [link.sector] if link.sector else [], listed
                )
        for name, members in self.sector_members.items():
            if not members.capacity:
                raise ValueError(f"sector {name!r} has no capacity: give it one under `sectors`")
        return self

    @model_validator(mode="after")
    def _check_classes(self) -> Self:
        owners: dict[tuple[object, int], str] = {}
        for demand in self.demands:
            for point in demand.dscp:
                key = (self._sites_joined(demand), point)
                if (owner := owners.setdefault(key, demand.id)) != demand.id:
                    raise ValueError(
                        f"demands {owner!r} and {demand.id!r} join the same sites, "
                        f"and both have DSCP {point}"
                    )
        return self

    @model_validator(mode="after")
    def _check_single_flows(self) -> Self:
        unmarked: dict[object, Demand] = {}
        for demand in (demand for demand in self.demands if not demand.dscp):
            first = unmarked.setdefault(self._sites_joined(demand), demand)
            if first is not demand and not (first.split and demand.split):
                raise ValueError(
                    f"demands {first.id!r} and {demand.id!r} join the same sites, so the one with "
                    "`split: false` needs a `dscp` by which a switch can tell its packets"
                )
        return self

    @model_validator(mode="after")
    def _check_underlay(self) -> Self:
        require_unique("risk", (risk.id for risk in self.risks))
        require_unique("fibre", (fibre.id for fibre in self.fibres))
        # Without a list of fibres, a link's fibres are mere names, as its risks are.
        if fibres := {fibre.id for fibre in self.fibres}:
            for link in self.links:
                _require_known(f"link {link.id!r}", "fibre", link.fibres, fibres)
        stations = set(self.power.stations if self.power else ())
        for node in self.nodes:
            if node.feeds and not self.power:
                raise ValueError(f"node {node.id!r} has feeds, but there is no `power` grid")
            _require_known(f"node {node.id!r}", "substation", node.feeds, stations)
        named = fibres.union(
            stations,
            *(node.risks for node in self.nodes),
            *(link.risks + link.fibres for link in self.links),
        )
        _require_known("risks", "risk", [risk.id for risk in self.risks], named)
        return self


def _core_link_id(gateway: str) -> str:
    return f"{CORE}:{gateway}"


def _sector(name: str, capacity: float | None, links: Sequence[Link]) -> SectorMembers:
    for mast in (links[0].a, links[0].b):
        if all(mast in (link.a, link.b) for link in links):
            fastest = max(link.radio_rate * max(link.back_ratio, 1.0) for link in links)
            return SectorMembers(mast, capacity or fastest, tuple(links))
    raise ValueError(
        f"the links of sector {name!r} have no end in common: give each mast's sector its own name"
    )


def _require_known(owner: str, kind: str, names: Sequence[str], known: set[str]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"{owner}: {unknown(kind, name, sorted(known))}")
