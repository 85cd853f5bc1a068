"""Quick ways to a survivable set, from a list of paths that has no risk in common.

They follow Parandehgheibi, "Survivable Paths in Multilayer Networks" (2012).
"""

import math
from collections.abc import Callable, Sequence
from random import Random

from planner.arrays import Floats
from planner.survival.masks import union
from planner.survival.problem import Path, Problem, fatal_to

CONFIDENCE = 0.999
"""The chance that randomised rounding needs no repair."""

Price = Callable[[int, int], int]
"""What a path costs, from its risks and those of the paths chosen before it."""


def per_path(risks: int, used: int) -> int:
    return 1


def per_risk(risks: int, used: int) -> int:
    return risks.bit_count()


def per_new_risk(risks: int, used: int) -> int:
    return (risks & ~used).bit_count()


def greedy(
    problem: Problem,
    paths: Sequence[Path],
    price: Price,
    *,
    start: Sequence[Path] = (),
    sweep: Random | None = None,
) -> list[Path]:
    """Add the path with the least price per fatal risk that it avoids, until none is fatal."""
    chosen, in_play = list(start), union(path.risks for path in paths)
    while fatal := fatal_to(chosen) & in_play:
        used, full = union(path.risks for path in chosen), problem.full(chosen)
        offers = [
            (price(path.risks, used) / avoided, number)
            for number, path in enumerate(paths)
            if (avoided := (fatal & ~path.risks).bit_count()) and not path.risks & full
        ]
        if not offers:
            break
        newest = paths[min(offers)[1]]
        if sweep and len(chosen) >= 2:
            partner = sweep.choice(chosen)
            both = newest.risks & partner.risks
            chosen = [path for path in chosen if path == partner or both & ~path.risks]
        chosen.append(newest)
    return chosen


def rounding(problem: Problem, paths: Sequence[Path], shares: Floats, rng: Random) -> list[Path]:
    """Take each path with the chance that the relaxation gives it, over several rounds."""
    rounds = math.ceil(math.log(problem.width / (1 - CONFIDENCE)))
    drawn = [
        path
        for path, share in zip(paths, shares, strict=True)
        if any(rng.random() < share for _ in range(rounds))
    ]
    return greedy(problem, paths, per_path, start=drawn)


def epsilon_net(problem: Problem, paths: Sequence[Path], rng: Random) -> list[Path]:
    """Draw by weight; double the weights of the paths that avoid a risk which is still fatal.

    The size of the optimum is guessed, and the guess is doubled when its draws keep failing.
    """
    dimension = math.log2(max(path.risks.bit_count() for path in paths) + 1) + 1
    guess, drawn = 1, list[Path]()
    while guess <= len(paths) and not problem.clock.is_up():
        weights, spread = [1.0] * len(paths), 2 * guess * dimension
        for _ in range(math.ceil(4 * guess * math.log2(len(paths) / guess + 1))):
            drawn = rng.choices(paths, weights, k=math.ceil(spread * math.log(spread)))
            if not (fatal := fatal_to(drawn)):
                return list(dict.fromkeys(drawn))
            total = sum(weights)
            weights = [
                weight / total * (2 if fatal & ~path.risks else 1)
                for path, weight in zip(paths, weights, strict=True)
            ]
        guess *= 2
    return greedy(problem, paths, per_path, start=list(dict.fromkeys(drawn)))


def pruned(paths: Sequence[Path]) -> list[Path]:
    """Without the paths that the others make needless, the most exposed going first."""
    kept = list(dict.fromkeys(paths))
    for path in sorted(kept, key=lambda path: (-path.risks.bit_count(), -len(path.route))):
        if not fatal_to(others := [other for other in kept if other != path]):
            kept = others
    return kept


def packing(problem: Problem, paths: Sequence[Path]) -> list[Path]:
    """Disjoint paths: the least exposed of `paths` that fit, then any that the network has."""
    chosen, used = [], 0
    for path in sorted(paths, key=lambda path: path.risks.bit_count()):
        if not path.risks & used:
            chosen.append(path)
            used |= path.risks
    weights = problem.flags(problem.named)
    while (more := problem.lightest(weights, avoiding=used)) and problem.is_short(more.risks):
        chosen.append(more)
        used |= more.risks
    return chosen
