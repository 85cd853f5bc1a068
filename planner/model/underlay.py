"""What lies under a network and makes its links fail together."""

from planner.model.record import Amount, Fraction, Name, Record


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

    generators: tuple[Name, ...]
    substations: tuple[Name, ...] = ()
    lines: tuple[tuple[Name, Name], ...] = ()
