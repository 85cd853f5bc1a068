"""What planning answers."""

from dataclasses import dataclass

from planner.model.plan import Plan
from planner.optimisation.result import gap_between
from planner.optimisation.stop import Ending
from planner.thinning.limits import Limit


@dataclass(frozen=True)
class Planning:
    """A plan, and how good it is known to be."""

    plan: Plan
    buys: bool
    """Whether the aim was the least cost. If not, it was the largest scale."""
    bound: float
    """No plan of this formula costs less or, on installed capacity, has a larger scale.

    Of the affine and quadratic formulas, it covers those that never need their clamp.
    """
    ending: Ending
    rounds: int
    seconds: float
    unruled: float | None = None
    """With modules or a limit on tunnels: the cost or scale that was reached without them."""
    gap_among_paths: float | None = None
    """With them: the gap to the best plan on the paths that were generated."""
    limits: tuple[Limit, ...] = ()
    """The links that hold the plan back, worst first."""
    shadow_prices: tuple[float, ...] = ()
    """Per link, the most that one more Mbit/s saves or adds to the scale, if that was proved."""

    @property
    def value(self) -> float:
        return self.plan.cost if self.buys else self.plan.scale

    @property
    def gap(self) -> float:
        return gap_between(self.value, self.bound)
