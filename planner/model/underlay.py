"""What lies under a network and makes its links fail together."""

from collections import defaultdict
from typing import Self

from pydantic import Field, model_validator

from planner.errors import unknown
from planner.model.record import Amount, Fraction, Name, Record, require_unique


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
        stations = self.stations
        return {
            failed: frozenset(stations) - self._live(failed)
            for failed in stations
            if failed not in self.generators
        }

    def _live(self, failed: str | None = None) -> set[str]:
        neighbours = defaultdict(list)
        for a, b in self.lines:
            neighbours[a].append(b)
            neighbours[b].append(a)
        live, pending = set(self.generators), list(self.generators)
        while pending:
            for station in neighbours[pending.pop()]:
                if station != failed and station not in live:
                    live.add(station)
                    pending.append(station)
        return live

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_unique("station", (*self.generators, *self.substations))
        stations, live = dict.fromkeys(self.stations), self._live()
        for a, b in self.lines:
            for end in (a, b):
                if end not in stations:
                    raise ValueError(f"line {a}–{b}: {unknown('substation', end, stations)}")
        for station in stations:
            if station not in live:
                raise ValueError(f"no lines join substation {station!r} to a generator")
        return self
