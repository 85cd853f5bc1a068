"""Sectors in the controller: arcs that share air time, so that one's load limits the others'."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from planner.arrays import Bools, Floats
from planner.model.channels import Channels

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Sectors:
    """The sectors while each arc has `share` of its capacity, and carries `taken` Mbit/s already.

    Arrays are per arc, with a leading axis of steps if `share` has one.
    """

    arcs: Channels
    share: Floats
    taken: Floats | float = 0.0

    def beside(self, load: Floats) -> Self:
        """With `load` taken as well."""
        return replace(self, taken=self.taken + load)

    def fits(self, load: Floats) -> Floats:
        """The share of `load` for which each arc's sector has time. It is 1 outside sectors."""
        if not self.arcs.sectors:
            return np.ones(load.shape)
        used = self.arcs.air_time_used
        needed, free = (
            used(load, self.share),
            1 - used(self.taken + np.zeros(load.shape), self.share),
        )
        is_short = (needed > 0) & (needed > free + _ROUNDING)
        fits = np.divide(free.clip(min=0.0), needed, out=np.ones(needed.shape), where=is_short)
        per_arc: Floats = 1 - (1 - fits) @ self.arcs.members
        return per_arc

    def overfilled(self) -> Bools:
        """The arcs of the sectors in which more time is `taken` than there is."""
        return replace(self, taken=0.0).fits(self.taken + np.zeros(self.share.shape)) < 1

    def as_capacities(self) -> tuple[sparse.csr_array, Floats]:
        """For one state: sectors × arcs, and what that matrix times the loads may be at most.

        Rows are scaled to the Mbit/s of each sector's fastest arc, to be of a size with links.
        """
        fastest = np.array([air.rates.max() for air in self.arcs.sectors])
        return self.arcs.air_time(self.share).multiply(fastest[:, None]).tocsr(), fastest
