"""What column generation asks of a formulation: its columns, its pricing and its separation."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

from planner.arrays import Floats
from planner.thinning.bounds import PricingResult
from planner.thinning.design import Tunnels
from planner.thinning.master import Master
from planner.thinning.problem import Path

SHED_COST = 1e-3
"""In polishing, the cost of shedding a unit of rate. Carrying it over one link costs one."""


class Formulation(ABC):
    master: Master
    by_state = False
    """Whether the program falls into a block for each state, and not for each demand."""
    coarsest = 1e-3
    """The error allowed in a first interior solve: small where it may also be the last."""
    prices_by_lagrangian = False
    """Whether pricing is so cheap that most rounds should be those of `lagrangian`."""

    @abstractmethod
    def is_small(self) -> bool:
        """Whether a warm simplex method still beats the interior-point one."""

    @abstractmethod
    def add_paths(self, paths: Iterable[Path]) -> int:
        """Let tunnels run on `paths`. Returns how many of them are new."""

    @abstractmethod
    def price(self, duals: Floats, must_stop: Callable[[], bool]) -> PricingResult:
        """Pricing: look for tunnels of negative reduced cost on all paths of the network."""

    @abstractmethod
    def tunnels(self, values: Floats) -> Tunnels | None:
        """One for each of the master's paths. None if the rates follow no formula."""

    def price_open_paths(self, duals: Floats) -> int:
        """Pricing on the open paths alone. Returns how many columns it added."""
        return 0

    def add_detours(self) -> Floats | None:
        """Add columns that may be a plan though links die, and give their values, if it is easy."""
        return None

    def separate(self, values: Floats) -> int:
        """Separation: add rows for the states that `values` violate. Returns how many."""
        return 0
