"""What lies under a network and makes its links fail together."""

from typing import Self

from pydantic import Field, model_validator

from planner.errors import unknown
from planner.model.record import Amount, Fraction, Name, Record, require_unique

_ALL_POWER = ""
"""Stands for all generators together. No station can have this name."""


class Risk(Record):
    """How often a named risk, a fibre or a substation is out."""

    id: Name
    unavailability: Fraction | None = None


class Fibre(Record):
    """A link of the lower layer. Its ends need not be sites of the network."""

    id: Name
    a: Name
    b: Name
    km: Amount | None = None
    unit_cost: Amount | None = None


class PowerGrid(Record):
    """A substation is live while lines join it to a generator. Generators never fail."""

    generators: tuple[Name, ...] = Field(min_length=1)
    substations: tuple[Name, ...] = Field(default=(), max_length=2000)
    """If none are listed, every end of a line that is no generator."""
    lines: tuple[tuple[Name, Name], ...] = Field(default=(), max_length=5000)

    @property
    def stations(self) -> tuple[str, ...]:
        """Generators and substations: all that can feed a node."""
        named = self.substations or [end for line in self.lines for end in line]
        return tuple(dict.fromkeys((*self.generators, *named)))

    def cascades(self) -> dict[str, frozenset[str]]:
        """For each substation, those that are dead once it fails, itself included."""
        dead = {name: {name} for name in self.stations if name not in self.generators}
        for station, lifeline in reversed(self._lifelines().items()):
            if lifeline in dead:
                dead[lifeline] |= dead[station]
        return {name: frozenset(stations) for name, stations in dead.items()}

    def _lifelines(self) -> dict[str, str]:
        """For each live station, outwards, the nearest one that all its power passes through."""
        import networkx as nx  # Slow to import, and most networks have no grid.

        grid = nx.Graph([*self.lines, *((_ALL_POWER, name) for name in self.generators)])
        dominator = nx.immediate_dominators(grid.to_directed(), _ALL_POWER)
        return {station: dominator[station] for _, station in nx.bfs_edges(grid, _ALL_POWER)}

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_unique("station", (*self.generators, *self.substations))
        stations, live = dict.fromkeys(self.stations), self._lifelines()
        for a, b in self.lines:
            for end in (a, b):
                if end not in stations:
                    raise ValueError(f"line {a}–{b}: {unknown('substation', end, stations)}")
        for station in stations:
            if station not in live:
                raise ValueError(f"no lines join substation {station!r} to a generator")
        return self
