"""The states that a plan must survive: which links fade, and what demands keep meanwhile."""

from collections.abc import Sequence
from typing import Self

from pydantic import Field, model_validator

from planner.errors import InputError, unknown
from planner.model.network import Network
from planner.model.record import Fraction, Name, Record


class Tier(Record):
    """Every set of exactly `links` links loses `fade` of its capacity.

    Fibre is in no such set, and a link with a `fade` of its own loses that instead.
    """

    links: int = Field(ge=1)
    fade: Fraction
    keep: Fraction = 1.0


class Polytope(Record):
    """Each link that can fade is of one type k, and at most `counts[k]` links are.

    A link of type k has `availability[k]` of its capacity, and takes `reduction[k]` off the share
    that every demand keeps.
    """

    counts: tuple[int, ...] = Field(min_length=1)
    availability: tuple[Fraction, ...]
    reduction: tuple[Fraction, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not len(self.counts) == len(self.availability) == len(self.reduction):
            raise ValueError("counts, availability and reduction need one entry per link type")
        if min(self.counts) < 0:
            raise ValueError("counts cannot be negative")
        if (self.availability[0], self.reduction[0]) != (1, 0):
            raise ValueError("the first type is the unfaded link: availability 1, reduction 0")
        return self


class State(Record):
    """One state: the fade of each link that is not whole, and the share that demands keep."""

    name: str = ""
    fade: dict[Name, Fraction] = Field(default_factory=dict)
    keep: Fraction = 1.0
    shares: dict[Name, Fraction] = Field(default_factory=dict)
    """Demands that keep another share than `keep`."""

    def kept_by(self, demand_id: str) -> float:
        return self.shares.get(demand_id, self.keep)


class States(Record):
    """The nominal state, and all that `tiers`, `polytope` and `list` describe."""

    tiers: tuple[Tier, ...] = ()
    polytope: Polytope | None = None
    list: tuple[State, ...] = ()

    @classmethod
    def uniform(cls, fade: float, keep: Sequence[float] = (1.0,)) -> Self:
        """Any k links may lose `fade`, and demands then keep `keep[k - 1]`."""
        return cls(tiers=tuple(Tier(links=k, fade=fade, keep=s) for k, s in enumerate(keep, 1)))

    def check_against(self, network: Network) -> None:
        """Refuse states that speak of links or demands which `network` does not have."""
        for number, state in enumerate(self.list, 1):
            for kind, names, known in (
                ("link", state.fade, network.link_index),
                ("demand", state.shares, network.demand_index),
            ):
                for name in names:
                    if name not in known:
                        raise InputError(unknown(kind, name, known), place=f"state {number}")
        fading = len(network.fading_links)
        if self.polytope and sum(self.polytope.counts) < fading:
            raise InputError(
                f"its counts cover {sum(self.polytope.counts)} of {fading} links",
                place="polytope",
                remedy=f"raise the first count to {fading}",
            )
