"""What can be asked of `survive`."""

from dataclasses import dataclass
from enum import StrEnum

from planner.errors import InputError
from planner.parameters import require_types, settle_choices


class Objective(StrEnum):
    PATHS = "paths"
    """The fewest paths of which every risk spares one."""
    RISKS = "risks"
    """Such paths, exposed to the fewest risks between them."""
    DISJOINT = "disjoint"
    """The most paths of which no two share a risk or a link."""


class Method(StrEnum):
    EXACT = "exact"
    GREEDY = "greedy"
    ROUNDING = "rounding"
    EPSILON_NET = "epsilon-net"
    ACG = "acg"
    NACG = "nacg"
    RSG = "rsg"


@dataclass(frozen=True)
class Goal:
    objective: str = Objective.PATHS
    method: str = Method.EXACT
    max_risks_per_path: int | None = None
    max_paths_per_risk: int | None = None
    seed: int = 0
    time_limit: float = 60.0
    """Seconds, after which the best set so far is returned with its gap."""

    def __post_init__(self) -> None:
        settle_choices(self, objective=Objective, method=Method)
        require_types(self, max_risks_per_path=int, max_paths_per_risk=int, time_limit=float)
        if self.objective == Objective.DISJOINT and self.method not in ("exact", "greedy"):
            raise InputError(
                f"method '{self.method}' does not look for disjoint paths",
                remedy="use 'exact' or 'greedy'",
            )
        if not self.time_limit > 0:
            raise InputError("the time limit must be a positive number of seconds")
        if self.max_risks_per_path is not None and self.max_risks_per_path < 0:
            raise InputError("the limit of risks per path cannot be negative")
        if self.max_paths_per_risk is not None and self.max_paths_per_risk < 1:
            raise InputError("the limit of paths per risk must be at least 1")
