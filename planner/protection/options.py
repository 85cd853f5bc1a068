"""What a planner can ask of `protect`."""

import math
from dataclasses import dataclass
from enum import StrEnum
from threading import Event

from planner.errors import InputError
from planner.optimisation.stop import Clock, Stop
from planner.parameters import require_amount, require_types, settle_choices


class Scheme(StrEnum):
    LINK = "link"
    """The switches at both ends of a cut link bridge it."""
    PATH = "path"
    """The head end moves a tunnel to a backup that shares nothing with it."""
    DEPENDENT = "dependent"
    """As `PATH`, but each cut has its own backup, and all share their spare capacity."""


class Objective(StrEnum):
    RISK = "risk"
    MAX_DAMAGE = "max-damage"
    MAX_RISK = "max-risk"
    RMS = "rms"

    @property
    def weighs_the_worst(self) -> bool:
        return self in (Objective.MAX_DAMAGE, Objective.MAX_RISK)


class Method(StrEnum):
    EXACT = "exact"
    GREEDY = "greedy"
    """Buy the backup that gains most, until nothing fits."""
    RATIO = "ratio"
    """Buy the backup that gains most for its price."""
    EXCHANGE = "exchange"
    """Start as `RATIO`, then trade one backup for others while that helps."""


class Placement(StrEnum):
    SHORTEST = "shortest"
    BALANCED = "balanced"


class Metric(StrEnum):
    """What the route of one more tunnel minimises."""

    HOPS = "hops"
    RESIDUAL = "residual"
    """The sum, over its links, of one over what is available."""
    BALANCED = "balanced"
    """The loss in proportional fairness of what the links have left."""


@dataclass(frozen=True)
class Reliability:
    """What is assumed where the network is silent, and how many failures may coincide."""

    cut_km: float = 450.0
    """The length of link that suffers one cut a year."""
    repair_hours: float = 24.0
    unavailability: float = 0.001
    """Of a link or a shared risk that has neither a figure nor a length."""
    max_failures: int | None = None
    """Two if absent, or more where the network is small."""

    def __post_init__(self) -> None:
        require_types(self, unavailability=float, max_failures=int)
        require_amount(self.cut_km, "cut_km", above_zero=True)
        require_amount(self.repair_hours, "repair_hours")
        require_amount(self.max_failures, "max_failures", above_zero=True)
        if not 0 <= self.unavailability < 1:
            raise InputError("it must be at least 0 and below 1", place="`unavailability=`")


@dataclass(frozen=True)
class Goal:
    """What to minimise, over which routes, and how hard to try."""

    objective: Objective = Objective.RISK
    worst_weight: float | None = None
    """The weight of the worst state beside the risk: 1 for max-damage and 100 for max-risk."""
    price_of_risk: float | None = None
    """Money per unit of risk. If given, only backups that pay for themselves are bought."""
    second: bool = False
    """Spend what first backups leave on second ones."""
    method: Method = Method.EXACT
    placement: Placement | None = None
    """Protect all traffic, and choose the working routes too where they are not fixed."""
    candidates: int | None = None
    """The most routes to consider for one backup."""
    extra_hops: int | None = None
    """How much longer than the shortest a backup may be: 2, or any length up to 8 sites."""
    seconds: float = 60.0
    """After this long, each search returns its best choice and its gap."""
    interrupt: Event | None = None
    """Ends each search as `seconds` does. Another thread or a signal handler may set it."""

    def __post_init__(self) -> None:
        settle_choices(self, objective=Objective, method=Method)
        if self.placement is not None:
            settle_choices(self, placement=Placement)
        require_types(self, second=bool, candidates=int, extra_hops=int)
        require_amount(self.worst_weight, "worst_weight")
        require_amount(self.price_of_risk, "price_of_risk", above_zero=True)
        require_amount(self.candidates, "candidates", above_zero=True)
        require_amount(self.extra_hops, "extra_hops")
        if self.seconds != math.inf:
            require_amount(self.seconds, "seconds", above_zero=True)
        exact, worst = self.method is Method.EXACT, self.objective.weighs_the_worst
        if self.worst_weight is not None and not worst:
            raise InputError('`worst_weight=` needs `objective="max-damage"` or max-risk')
        if worst and not exact:
            raise InputError(f'`objective=` {self.objective} needs `method="exact"`')
        if self.price_of_risk is not None and not (exact and self.objective is Objective.RISK):
            raise InputError('`price_of_risk=` needs `objective="risk"` and `method="exact"`')

    def deadline(self) -> Clock:
        """For a search that starts now."""
        return Clock(Stop(self.seconds, interrupt=self.interrupt))

    @property
    def weight_of_worst(self) -> float:
        if self.worst_weight is not None:
            return self.worst_weight
        return 100.0 if self.objective is Objective.MAX_RISK else 1.0
