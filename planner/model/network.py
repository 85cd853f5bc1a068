"""A network: sites, the links between them, and the traffic they must carry."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from planner.errors import unknown
from planner.model.record import Amount, Fraction, Name, Rate, Record, require_unique
from planner.model.underlay import Fibre, PowerGrid, Risk
from planner.model.versions import Since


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
    """Installed, in each direction."""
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

    @property
    def price(self) -> float | None:
        """The unit cost, or else the first module's. None if no capacity can be bought."""
        if self.unit_cost is None and self.modules:
            return self.modules[0].cost / self.modules[0].capacity
        return self.unit_cost

    def far_end(self, node: str) -> str:
        return self.b if node == self.a else self.a

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.a == self.b:
            raise ValueError(f"link {self.id!r} joins {self.a!r} to itself")
        return self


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

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.source == self.target:
            raise ValueError(f"demand {self.id!r} runs from {self.source!r} to itself")
        if self.floor > self.volume:
            raise ValueError(f"demand {self.id!r} has a floor above its volume")
        return self


def _some_pair_is_listed_both_ways(fields: dict[str, Any]) -> bool:
    pairs = {(demand.source, demand.target) for demand in fields.get("demands", ())}
    return any((target, source) in pairs for source, target in pairs)


class Network(Record):
    """Links and demands, known by id. `nodes` is completed from the ends of the links."""

    name: str = ""
    links: tuple[Link, ...] = Field(min_length=1)
    demands: tuple[Demand, ...] = ()
    nodes: tuple[Node, ...] = Field(default=(), validate_default=True)
    directed: bool = Field(default_factory=_some_pair_is_listed_both_ways)
    risks: tuple[Risk, ...] = ()
    fibres: tuple[Fibre, ...] = ()
    power: PowerGrid | None = None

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


def _require_known(owner: str, kind: str, names: Sequence[str], known: set[str]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"{owner}: {unknown(kind, name, sorted(known))}")
