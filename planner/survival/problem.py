"""One pair of nodes, the risks between them, and what makes a set of paths good."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from planner.arrays import Floats
from planner.errors import InfeasibleError, InputError, unknown
from planner.optimisation.stop import Clock, Stop
from planner.routing import Route
from planner.survival.exposure import Exposure
from planner.survival.masks import EVERY, as_matrix, common, shared_by, union
from planner.survival.options import Goal, Objective

_HOP = 1e-6
"""Small enough to decide only between paths that are otherwise equal."""


class Path(NamedTuple):
    route: Route
    risks: int


class Found(NamedTuple):
    """The best set so far, which is empty if there is none, and a cost that no set is below."""

    paths: list[Path]
    bound: float


class FatalRiskError(InfeasibleError):
    """No set of paths survives, for each of `risks` takes them all."""

    def __init__(self, message: str, risks: tuple[str, ...]) -> None:
        super().__init__(message)
        self.risks = risks


class Problem:
    def __init__(self, exposure: Exposure, source: str, target: str, goal: Goal) -> None:
        known = exposure.network.node_index
        for end in (source, target):
            if end not in known:
                raise InputError(unknown("node", end, known))
        if source == target:
            raise InputError(f"source and target are both {source!r}", remedy="name two nodes")
        self.exposure, self.graph, self.goal = exposure, exposure.graph, goal
        self.ends, self.between = (known[source], known[target]), f"from {source!r} to {target!r}"
        self.disjoint = goal.objective == Objective.DISJOINT
        self.exempt = exposure.darkening(source, target)
        self.of_link = [risks & ~self.exempt for risks in exposure.of_link]
        self.named = union(self.of_link)
        if self.disjoint:
            # A link without risks gets a nameless one, which keeps a second path off it.
            nameless = enumerate(self.of_link, len(exposure.names))
            self.of_link = [risks or 1 << number for number, risks in nameless]
        self.width = max(union(self.of_link).bit_length(), 1)
        self.link_risks = csr_array(as_matrix(self.of_link, self.width), dtype=float)
        self.clock = Clock(Stop(goal.time_limit))

    def flags(self, risks: int) -> Floats:
        """One for each of `risks`, and zero for the others."""
        return as_matrix([risks & ~(EVERY << self.width)], self.width).ravel().astype(np.float64)

    @property
    def spread_weights(self) -> Floats:
        """Each risk spread over its links, so that no links weigh more than they have risks."""
        spread: Floats = 1 / self.link_risks.sum(axis=0).clip(min=1)
        return spread

    def arc_weights(self, weights: Floats, avoiding: int = 0, hop: float = 0.0) -> list[float]:
        """For each arc, the sum of the `weights` of its risks."""
        per_link = self.link_risks @ weights + hop
        per_link[self.link_risks @ self.flags(avoiding) > 0] = math.inf
        return list(per_link.repeat(2).tolist())

    def lightest(self, weights: Floats | None = None, avoiding: int = 0) -> Path | None:
        """The path on whose links the `weights` of the risks add up to least, or the shortest."""
        weights = np.zeros(self.width) if weights is None else weights
        route = self.graph.shortest(*self.ends, self.arc_weights(weights, avoiding, _HOP))
        return None if route is None else self.path(route)

    def path(self, route: Route) -> Path:
        return Path(route, union(self.of_link[arc // 2] for arc in route))

    def is_short(self, risks: int) -> bool:
        """Whether one path may be exposed to `risks`."""
        limit = self.goal.max_risks_per_path
        return limit is None or (risks & self.named).bit_count() <= limit

    @property
    def paths_per_risk(self) -> int | None:
        return 1 if self.disjoint else self.goal.max_paths_per_risk

    def full(self, paths: Sequence[Path]) -> int:
        """The risks that can bear no path beyond `paths`."""
        limit = self.paths_per_risk
        return 0 if limit is None else shared_by([path.risks for path in paths], limit)

    def cost(self, paths: Sequence[Path]) -> float:
        """What is minimised. It is infinite for a set that is no answer."""
        risks, limit = [path.risks for path in paths], self.paths_per_risk
        if not paths or (limit and shared_by(risks, limit + 1)):
            return math.inf
        if not all(map(self.is_short, risks)) or (common(risks) and not self.disjoint):
            return math.inf
        if self.goal.objective == Objective.RISKS:
            return union(risks).bit_count()
        return -len(paths) if self.disjoint else len(paths)

    def better(self, *sets: list[Path]) -> list[Path]:
        """The first of the best of `sets`, or the empty set if none is an answer."""
        return min([], *sets, key=self.cost)

    def fatal(self, risks: int, limited: bool = False) -> FatalRiskError:
        names = self.exposure.named(risks)
        listed = ", ".join(map(repr, names))
        subject = f"risk {listed}" if len(names) == 1 else f"each of the risks {listed}"
        scope = self._within_limit if limited else ""
        return FatalRiskError(f"{subject} takes every path {self.between}{scope}", names)

    def no_path(self, limited: bool = False) -> InfeasibleError:
        return InfeasibleError(f"there is no path {self.between}{self._within_limit * limited}")

    @property
    def _within_limit(self) -> str:
        return f" within the limit of risks per path ({self.goal.max_risks_per_path})"


def fatal_to(paths: Sequence[Path]) -> int:
    """The risks that take all of `paths`."""
    return common(path.risks for path in paths)


def whole(bound: float) -> float:
    """The least whole number that a solver's `bound` allows."""
    return math.ceil(bound - 1e-6) if math.isfinite(bound) else bound
