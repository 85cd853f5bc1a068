"""What a design buys, and how both layers use it."""

from dataclasses import dataclass, field

from planner.fairness.flows import Flow
from planner.fairness.result import Shares
from planner.optimisation.stop import Ending


@dataclass(frozen=True)
class Layout:
    """A layer that recovers has an entry for the nominal state and then one for each fibre's cut.

    Any other has the nominal entry alone.
    """

    fibres: dict[str, float]
    """Mbit/s by fibre id."""
    cost: float
    shares: tuple[Shares, ...]
    """Demands on links. With hot standby each has a working flow, then a standby one as large."""
    circuits: tuple[tuple[Flow, ...], ...]
    """Links on fibres: here a flow's demand is a link, and its links are fibres."""
    bound: float | None = None
    """A score, or for cm-hs a cost, that no choice among the candidate routes can beat."""
    diversity: dict[str, int] = field(default_factory=dict)
    """By link id: a cut may take one part in so many of its modules, rounded up."""
    gap: float | None = None
    """To the `bound`, if there is one."""
    ending: Ending = Ending.DONE

    @property
    def links(self) -> dict[str, float]:
        """Mbit/s by link id in the nominal state, for the links that have any."""
        capacity: dict[str, float] = {}
        for circuit in self.circuits[0]:
            capacity[circuit.demand] = capacity.get(circuit.demand, 0.0) + circuit.rate
        return capacity
