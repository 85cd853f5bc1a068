"""What the search asks of a formula's part of the linear program."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from planner.arrays import Floats
from planner.thinning.design import Tunnels
from planner.thinning.master import Master, Pricing
from planner.thinning.problem import Path

SHED_BURDEN = 1e-3
"""In tidying, shedding a unit weighs this much against carrying it over one more link."""


class Model(ABC):
    master: Master

    @abstractmethod
    def add_paths(self, paths: Iterable[Path]) -> int:
        """Let tunnels run on `paths`. Returns how many of them are new."""

    @abstractmethod
    def price(self, duals: Floats) -> Pricing:
        """Look for better tunnels on all the paths of the network."""

    @abstractmethod
    def tunnels(self, values: Floats) -> Tunnels:
        """One for each of the master's paths."""

    def reshape(self, duals: Floats) -> int:
        """Add the columns that the open paths lack. Returns how many."""
        return 0

    def add_broken_states(self, values: Floats) -> int:
        """Add rows for states in which `values` fail. Returns how many."""
        return 0
