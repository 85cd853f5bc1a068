"""Two plans on one network, while traffic moves from the one to the other."""

from enum import Enum, auto

import numpy as np
from scipy import sparse

from controller.core.guard import guard
from controller.core.journal import Update
from controller.core.rollout import Rollout
from planner.arrays import Floats

LINGER = 0.5
"""Seconds for which the old tunnels stay open, for packets under way and flows that are cached."""
CROWDED_LINGER = 0.05
"""The same where the two plans do not fit side by side, so that waiting costs traffic."""


class Stage(Enum):
    INSTALL = auto()
    """The new plan's entries are written, with its tunnels closed."""
    OPEN = auto()
    """Both plans get rates that fit the links together."""
    MOVE = auto()
    """Sites are pointed at the new plan; or back at the old one, after a failure."""
    LINGER = auto()
    DRAIN = auto()
    """The tunnels of the plan that lost its traffic are closed."""
    CLEAN = auto()
    """Their entries are deleted."""


class Swap:
    """A make-before-break change of plan. `standby` is first the new plan, and later the old."""

    def __init__(self, running: Rollout, arriving: Rollout, now: float) -> None:
        self.stage, self.standby = Stage.INSTALL, arriving
        self.update = Update(now, causes=["a new plan"], cause_count=1)
        self.needed = arriving.pipeline.nodes
        self.failure = ""
        self.announced = False
        self.crowded = False
        self.linger_until = 0.0
        names: dict[tuple[str, str], int] = {}
        self._arcs = {
            rollout: [names.setdefault(name, len(names)) for name in rollout.lanes.arc_names]
            for rollout in (running, arriving)
        }
        self._arc_count = len(names)

    @property
    def both_open(self) -> bool:
        return self.stage in (Stage.OPEN, Stage.MOVE, Stage.LINGER)

    def share_links(self, ceilings: dict[Rollout, Floats]) -> dict[Rollout, Floats]:
        """`ceilings`, lowered so that both plans fit the links at once."""
        if not self.both_open:
            return ceilings | {self.standby: np.zeros_like(ceilings[self.standby])}
        usage = sparse.hstack(
            [self._spread(r) @ r.repair_points.possible_usage for r in ceilings], format="csr"
        )
        wanted = np.concatenate(list(ceilings.values()))
        capacity = self._capacity({r: r.allocation.capacity for r in ceilings})
        granted = guard(usage, wanted, capacity, self._on_air)
        self.crowded = not np.allclose(granted, wanted, rtol=1e-3)
        parts = np.split(granted, [len(next(iter(ceilings.values())))])
        return dict(zip(ceilings, parts, strict=True))

    def capacity_of(self, rollout: Rollout) -> Floats:
        """What both plans together may put on `rollout`'s arcs."""
        plans = self._arcs if self.both_open else [rollout]
        return self._capacity({r: r.capacity for r in plans})[self._arcs[rollout]]

    def capacity_left_to(self, rollout: Rollout) -> Floats:
        """The capacity of `rollout`'s arcs, less what the other plan may be putting on them."""
        return self.capacity_of(rollout) - self.load_beside(rollout)

    def load_beside(self, rollout: Rollout) -> Floats:
        """What the other plan may be putting on `rollout`'s arcs."""
        (other,) = self._arcs.keys() - {rollout}
        return self.on_arcs_of(rollout, other, other.possible_load())

    def on_arcs_of(self, rollout: Rollout, sender: Rollout, load: Floats) -> Floats:
        """A `load` on the arcs of the plan `sender`, as it falls on those of `rollout`."""
        return np.asarray((self._spread(sender) @ load)[self._arcs[rollout]])

    def _on_air(self, load: Floats) -> Floats:
        """The load of both plans must fit the sectors as either plan describes them."""
        fits = np.ones(len(load))
        for rollout, arcs in self._arcs.items():
            fits[arcs] = np.minimum(fits[arcs], rollout.allocation.sectors.fits(load[arcs]))
        return fits

    def _capacity(self, by_plan: dict[Rollout, Floats]) -> Floats:
        """The plans disagree only on links not reported in Mbit/s; the larger value then holds."""
        return np.asarray(np.max([self._spread(r) @ mbps for r, mbps in by_plan.items()], axis=0))

    def _spread(self, rollout: Rollout) -> sparse.csr_array:
        """The matrix that takes `rollout`'s arcs to those of both plans."""
        arcs = self._arcs[rollout]
        entries = np.ones(len(arcs)), (arcs, np.arange(len(arcs)))
        return sparse.csr_array(entries, shape=(self._arc_count, len(arcs)))
