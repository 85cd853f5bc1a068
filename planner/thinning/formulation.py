"""What the search asks of a formula's part of the linear program."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

from planner.arrays import Floats
from planner.thinning.design import Tunnels
from planner.thinning.master import Master, PricingResult
from planner.thinning.problem import Path

SHED_COST = 1e-3
"""In tidying, shedding a unit weighs this much against carrying it over one more link."""


class Formulation(ABC):
    master: Master
    by_state = False
    """Whether the program falls into a block for each state, and not for each demand."""
    coarsest = 1e-3
    """The error of a first interior solve. Where rounds are few, any may have to be the last."""
    prices_by_lagrangian = False
    """Whether rounds are so many and cheap that most should run at fixed link prices."""

    @abstractmethod
    def is_small(self) -> bool:
        """Whether a warm simplex method still beats the interior-point one."""

    @abstractmethod
    def add_paths(self, paths: Iterable[Path]) -> int:
        """Let tunnels run on `paths`. Returns how many of them are new."""

    @abstractmethod
    def price(self, duals: Floats, must_stop: Callable[[], bool]) -> PricingResult:
        """Look for better tunnels on all the paths of the network."""

    @abstractmethod
    def tunnels(self, values: Floats) -> Tunnels | None:
        """One for each of the master's paths. None if the rates follow no formula."""

    def reshape(self, duals: Floats) -> int:
        """Add the columns that the open paths lack. Returns how many."""
        return 0

    def separate(self, values: Floats) -> int:
        """Add rows for states in which `values` fail. Returns how many."""
        return 0
