"""Invented rain: cells that grow, drift over the map with one wind, and fade."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.activity import counting
from planner.arrays import Floats, Ints
from planner.errors import InputError
from planner.parameters import require_amount, require_types
from planner.weather.trace import Readings

_POINTS_PER_LINK = 16
_CELLS_PER_STORM = 3
_STEPS_AT_ONCE = 4096
_REACH = 5.0
"""So many radii from its centre, a cell brings no rain that counts."""


@dataclass(frozen=True)
class Storm:
    peak: float = 80.0
    """The rain at the centre of the strongest cell, in mm/h."""
    radius_km: float | None = None
    """Where a cell's rain has fallen to 37% of its peak. If None, it follows from the links."""
    seconds: float = 7200.0
    """How long one storm takes to cross the map. Longer traces hold one storm after another."""
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("peak", "radius_km", "seconds"):
            require_amount(getattr(self, name), name, above_zero=True)
        require_types(self, seed=int)
        if self.seed < 0:
            raise InputError("it cannot be negative", place="`seed=`")


def rain_along(storm: Storm, ends_km: Floats, times: Floats, exponents: Floats) -> Readings:
    """The mean of R^α along each link, steps × links, for `ends_km` of shape (links, 2, 2)."""
    places = (np.arange(_POINTS_PER_LINK) + 0.5) / _POINTS_PER_LINK
    spans = ends_km[:, 1] - ends_km[:, 0]
    points = ends_km[:, :1] + places[:, None] * spans[:, None]
    radius = storm.radius_km or max(0.6 * float(np.median(np.hypot(*spans.T))), 0.5)
    number, age = np.divmod(times - times[0], storm.seconds)
    result = np.zeros((len(times), len(ends_km)), np.float32)
    _, firsts = np.unique(number, return_index=True)
    storms = zip(firsts, [*firsts[1:], len(times)], strict=True)
    for first, last in counting("making storms", storms, len(firsts)):
        for start in range(first, last, _STEPS_AT_ONCE):
            steps = slice(start, min(start + _STEPS_AT_ONCE, last))
            random = np.random.default_rng([storm.seed, int(number[first])])
            cells = list(_cells(random, points, radius, age[steps] / storm.seconds))
            step, link = _within_reach(cells, ends_km, _REACH * radius)
            field = np.zeros((len(step), _POINTS_PER_LINK))
            for centre, strength in cells:
                distance = np.square(points[link] - centre[step, None]).sum(axis=-1) / radius**2
                field = np.maximum(field, strength[step, None] * np.exp(-distance))
            rain = storm.peak * field
            result[start + step, link] = (rain ** exponents[link, None]).mean(axis=-1)
    return result


class _Cell(NamedTuple):
    """Step by step."""

    centre: Floats
    strength: Floats
    """The rain at its centre, as a share of the peak."""


def _cells(
    random: np.random.Generator, points: Floats, radius: float, age: Floats
) -> Iterator[_Cell]:
    """The cells of one storm. Each peaks over some link."""
    heading = random.uniform(0, 2 * np.pi)
    crossing = float(np.ptp(points.reshape(-1, 2), axis=0).max()) + 4 * radius
    drift = crossing * np.array([np.cos(heading), np.sin(heading)])
    life = np.sin(np.pi * age) ** 2
    for cell in range(_CELLS_PER_STORM):
        strength, ripe = (random.uniform(0.4, 1), random.uniform(0.3, 0.7)) if cell else (1, 0.5)
        centre = random.choice(points.reshape(-1, 2)) + (age - ripe)[:, None] * drift
        yield _Cell(centre, strength * life)


def _within_reach(cells: list[_Cell], ends_km: Floats, reach_km: float) -> tuple[Ints, Ints]:
    """The steps and links at which some cell may be so near. On a large map they are few."""
    east, north = ends_km.mean(axis=1).T
    farthest = reach_km + np.hypot(*(ends_km[:, 1] - ends_km[:, 0]).T) / 2
    near = [
        np.square(east - centre[:, :1]) + np.square(north - centre[:, 1:]) < farthest**2
        for centre, _ in cells
    ]
    step, link = np.nonzero(np.any(near, axis=0))
    return step, link
