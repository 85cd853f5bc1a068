"""The robust counterpart: a few rows that stand for all states that treat links alike.

Under `affine/simple`, another link's fade only lowers a load. So if every link suffers its deepest
fade alone in some state, that state and the nominal one are all that its capacity must meet, and a
term for a link off the path gains nothing: the three ranges have the same optimum.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats, Ints
from planner.uncertainty_set import Profile, UncertaintySet

_MOST_LAYERS = 300
_MOST_CANDIDATES = 20_000


class Vertex(NamedTuple):
    """An extreme way to shed: `counts[i]` links of a path at `levels[i]`, any others at `rest`.

    A level is the share of the nominal rate that a fade of one would take.
    """

    levels: tuple[float, ...]
    counts: tuple[int, ...]
    rest: float

    @property
    def layers(self) -> int:
        return math.prod(count + 1 for count in self.counts)


@dataclass(frozen=True)
class PromiseRows:
    """Rows that keep a demand's promise in all states, as the dual of choosing the worst one.

    With `shed[f]` the demand's loss per unit of fade on link f, threshold t has a row per link:
        threshold[t] + surplus[group[t], f] ≥ weight[t] · shed[f]
    and each promise j has one row:
        total[j] · nominal − thresholds[j] · threshold − surpluses[j] · Σ surplus ≥ keep[j]
    """

    weight: Floats
    group: Ints
    total: Floats
    thresholds: Floats
    surpluses: Floats
    keep: Floats


@dataclass(frozen=True)
class RobustCounterpart:
    deepest: float
    scales: Floats
    """Per link, what it really loses for each unit of the fades that all else here counts in."""
    vertices: Sequence[Vertex]
    promises: PromiseRows


def robust_counterpart(uncertainty: UncertaintySet, max_hops: int) -> RobustCounterpart | None:
    """None if the states do not have such a form, or if it would be too large."""
    profiles, polytope = uncertainty.profiles, uncertainty.polytope
    deepest = max((profile.fades[0] for profile in profiles), default=0.0)
    scales = uncertainty.scales(profiles[0]) if profiles else np.ones(uncertainty.link_count)
    alike = len({profile.tier_fade for profile in profiles}) <= 1
    alone = not deepest or any(profile.fades == (deepest,) for profile in profiles)
    forced = polytope is not None and polytope.counts[0] < len(uncertainty.fading)
    if uncertainty.listed.fades.any() or forced or not (alone and alike):
        return None
    vertices = _vertices(uncertainty.profiles, max_hops)
    if not vertices or sum(vertex.layers for vertex in vertices) > _MOST_LAYERS:
        return None
    return RobustCounterpart(deepest, scales, vertices, _promises(uncertainty))


def _vertices(profiles: Sequence[Profile], max_hops: int) -> list[Vertex]:
    """The vertices of the sorted levels under which no state takes a rate below zero."""
    most = min(max((len(profile.fades) for profile in profiles), default=0), max_hops)
    if not most:
        return [Vertex((), (), 0.0)]
    sums = np.array([np.cumsum((*p.fades, *[0.0] * most)[:most]) for p in profiles])
    limits: list[Floats] = []
    for row in sums[np.argsort(-sums.sum(axis=1))]:
        if not any((row <= other + 1e-12).all() for other in limits):
            limits.append(row)
    if math.comb(most + len(limits), most) > _MOST_CANDIDATES:
        return []
    vertices = []
    for sizes, steps in _basic_solutions(np.array(limits)):
        levels, counts = np.cumsum(steps[::-1])[::-1].tolist(), np.diff([0, *sizes]).tolist()
        if sizes[-1] == most:  # no state fades more links of a path, so all others may shed too
            vertices.append(Vertex(tuple(levels[:-1]), tuple(counts[:-1]), levels[-1]))
        else:
            vertices.append(Vertex(tuple(levels), tuple(counts), 0.0))
    return list(dict.fromkeys(vertices))


def _basic_solutions(limits: Floats) -> Iterator[tuple[list[int], Floats]]:
    """Of `limits @ steps ≤ 1`, where step k raises the levels of the first k links."""
    for count in range(1, len(limits) + 1):
        for columns in map(list, combinations(range(limits.shape[1]), count)):
            for tight in combinations(limits[:, columns], count):
                if np.linalg.matrix_rank(tight) < count:
                    continue
                steps = np.linalg.solve(tight, np.ones(count))
                if steps.min() > 1e-9 and (limits[:, columns] @ steps).max() < 1 + 1e-12:
                    yield [column + 1 for column in columns], steps


class _Row(NamedTuple):
    total: float
    thresholds: dict[int, float]
    surpluses: dict[int, float]
    keep: float


def _promises(uncertainty: UncertaintySet) -> PromiseRows:
    weight: list[float] = []
    group: list[int] = []
    rows = [_Row(1.0, {}, {}, 1.0)]
    # The k-th largest shed is a best threshold for the k largest, and for the k − 1 largest too.
    top = math.inf
    for fades, keep, _ in reversed(uncertainty.tiers):
        if len(fades) < top - 1:
            top = len(fades)
            group.append(len(weight))
            weight.append(1.0)
        last = len(weight) - 1
        rows.append(_Row(1.0, {last: fades[0] * len(fades)}, {last: fades[0]}, keep))
    if polytope := uncertainty.polytope:
        own, thresholds, lost = len(weight), {}, 0.0
        for count, availability, reduction in zip(
            polytope.counts, polytope.availability, polytope.reduction, strict=True
        ):
            if count and availability < 1:
                thresholds[len(weight)] = float(count)
                rows.append(_Row(0.0, {len(weight): -1.0}, {}, reduction))
                lost += count * reduction
                group.append(own)
                weight.append(1 - availability)
        if thresholds:
            rows.append(_Row(1.0, thresholds, {own: 1.0}, 1 - lost))
    return PromiseRows(
        weight=np.array(weight),
        group=np.array(group, dtype=np.intp),
        total=np.array([row.total for row in rows]),
        thresholds=np.array([[r.thresholds.get(t, 0) for t in range(len(weight))] for r in rows]),
        surpluses=np.array([[r.surpluses.get(g, 0) for g in sorted(set(group))] for r in rows]),
        keep=np.array([row.keep for row in rows]),
    )
