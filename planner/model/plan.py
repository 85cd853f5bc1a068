"""A plan: a network with its capacities decided, and the tunnels that keep its promises."""

from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from planner.errors import InputError, unknown
from planner.model.formula import BOTTLENECK, Formula, is_bottleneck
from planner.model.network import Demand, Link, Network
from planner.model.record import Amount, Fraction, Name, Rate, Record, require_unique
from planner.model.states import States
from planner.model.versions import Since, format_needed

CapPoints = tuple[tuple[Fraction, Rate], ...]
"""Pairs of a link's share of its planned capacity and a tunnel's rate, by rising share."""


class PlannedLink(Link):
    """A link whose `capacity` is the planned total, against which fades are measured."""

    installed: Rate = 0.0
    """The part that was there before the plan."""
    spare: Rate = 0.0
    """The part that is set aside for backups."""
    bought: tuple[int, ...] = ()
    """How many of each of `modules`, if capacity was bought in modules."""

    @property
    def is_built(self) -> bool:
        """Whether it is a candidate that the plan builds. One that it does not has no capacity."""
        return self.build_cost is not None and self.capacity > 0

    @property
    def is_changed(self) -> bool:
        return self.is_built or self.capacity > self.installed

    @property
    def radio_rate(self) -> float:
        """What the plan bought makes no radio of a sector faster."""
        return self.capacity if self.price is None else self.installed


class PlannedDemand(Demand):
    scale: Amount | None = None
    """The multiple of its volume that it is promised, where that exceeds the plan's."""
    reached: Annotated[Fraction | None, Since(2)] = None
    """The share of the time in which it is served, in the weather that the plan was fitted to."""


class Term(Record):
    """`coefficient` times the product of the fades of `links`."""

    links: tuple[Name, ...] = Field(min_length=1, max_length=2)
    coefficient: float


class Tunnel(Record):
    """A path from its demand's source to its target.

    It runs at clamp(base + Σ terms, 0, nominal), or in a bottleneck plan at the least of its caps.
    """

    id: Name
    demand: Name
    links: tuple[Name, ...]
    nominal: Rate
    base: float = Field(default_factory=lambda fields: fields.get("nominal", 0.0))
    terms: tuple[Term, ...] = ()
    caps: Annotated[dict[Name, CapPoints], Since(2)] = Field(default_factory=dict)
    """By link. With (0, 0) and (1, nominal) they form a line; a link not listed has only those."""

    def cap_line(self, link: str) -> CapPoints:
        """All the points of the cap that `link` sets, from share 0 to share 1."""
        return ((0.0, 0.0), *self.caps.get(link, ()), (1.0, self.nominal))

    def __hash__(self) -> int:
        return hash((self.id, self.links, self.nominal))

    @model_validator(mode="after")
    def _check_caps(self) -> Self:
        for link in self.caps:
            if link not in self.links:
                raise ValueError(f"it has caps for link {link!r}, which it does not cross")
            if any(low >= high for (low, _), (high, _) in pairwise(self.cap_line(link))):
                raise ValueError(
                    f"the shares in its caps for link {link!r} must rise, above 0 and below 1"
                )
        return self


class Backup(Record):
    """A detour for one link (from its `a` to its `b`) or one tunnel (from source to target).

    Backups of the same link or tunnel are tried in the order in which the plan lists them.
    """

    link: Name | None = None
    tunnel: Name | None = None
    links: tuple[Name, ...]
    when: tuple[Name, ...] = ()
    """For a failure-dependent backup of a tunnel: the links whose cut it answers."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.link is None) == (self.tunnel is None):
            raise ValueError("a backup protects either a link or a tunnel")
        return self


class Plan(Network):
    """All that `verify`, `run` and `emulate` need.

    Loading checks that every name is known. Whether the promises hold is for `verify` to say.
    """

    cost: Amount = 0.0
    lower_bound: Amount = 0.0
    scale: Amount = 1.0
    formula: str = str(Formula())
    states: States = Field(default_factory=States)
    links: tuple[PlannedLink, ...] = Field(min_length=1)
    demands: tuple[PlannedDemand, ...] = ()
    tunnels: tuple[Tunnel, ...] = ()
    backups: tuple[Backup, ...] = ()
    format: Literal[1, 2] = Field(default=1, validate_default=True)
    """The lowest that holds the plan, whatever was given. It follows from the fields above it."""

    @property
    def is_bottleneck(self) -> bool:
        return self.formula == BOTTLENECK

    @cached_property
    def tunnel_index(self) -> dict[str, int]:
        return {tunnel.id: index for index, tunnel in enumerate(self.tunnels)}

    @cached_property
    def promises(self) -> tuple[float, ...]:
        """Mbit/s promised to each demand in the nominal state."""
        return tuple(d.volume * max(self.scale, d.scale or 0.0) for d in self.demands)

    def route_faults(self) -> list[str]:
        """A sentence for each tunnel or backup that is not a path between its ends."""
        faults = []
        for tunnel in self.tunnels:
            demand = self.demand(tunnel.demand)
            if fault := self.route_fault(demand.source, demand.target, tunnel.links):
                faults.append(f"tunnel {tunnel.id!r} of demand {demand.id!r} is broken: {fault}")
        for backup in self.backups:
            fault = self.route_fault(*self.ends_of(backup), backup.links)
            if backup.link in backup.links:
                fault = "it uses the link that it protects"
            if fault:
                faults.append(f"the backup of {backup.link or backup.tunnel!r} is broken: {fault}")
        return faults

    def require_whole_routes(self) -> None:
        if faults := self.route_faults():
            raise InputError(f"the plan is damaged: {faults[0]}", remedy="plan it again")

    def ends_of(self, backup: Backup) -> tuple[str, str]:
        if backup.tunnel is None:
            link = self.link(backup.link or "")
            return link.a, link.b
        demand = self.demand(self.tunnels[self.tunnel_index[backup.tunnel]].demand)
        return demand.source, demand.target

    @classmethod
    def _core_link(cls, **fields: Any) -> Link:
        return PlannedLink(**fields, installed=fields["capacity"])

    @field_validator("formula")
    @classmethod
    def _spell_formula(cls, formula: str) -> str:
        return BOTTLENECK if is_bottleneck(formula) else formula

    @field_validator("format")
    @classmethod
    def _lowest_format(cls, _: int, info: ValidationInfo) -> int:
        for_formula = 2 if info.data.get("formula") == BOTTLENECK else 1
        return max(for_formula, format_needed(cls, info.data))

    @model_validator(mode="after")
    def _check_formulas(self) -> Self:
        foreign = "terms" if self.is_bottleneck else "caps"
        for tunnel in self.tunnels:
            if getattr(tunnel, foreign):
                raise ValueError(
                    f"tunnel {tunnel.id!r} has {foreign}, but the plan's formula is {self.formula}"
                )
        return self

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        def require(owner: str, kind: str, known: dict[str, int], *names: str | None) -> None:
            for name in names:
                if name is not None and name not in known:
                    raise ValueError(f"{owner}: {unknown(kind, name, known)}")

        require_unique("tunnel", (tunnel.id for tunnel in self.tunnels))
        for tunnel in self.tunnels:
            owner = f"tunnel {tunnel.id!r}"
            read = (link for term in tunnel.terms for link in term.links)
            require(owner, "demand", self.demand_index, tunnel.demand)
            require(owner, "link", self.link_index, *tunnel.links, *read)
        for number, backup in enumerate(self.backups, 1):
            owner = f"backup {number}"
            require(owner, "tunnel", self.tunnel_index, backup.tunnel)
            require(owner, "link", self.link_index, backup.link, *backup.links, *backup.when)
        self.states.check_against(self)
        return self
