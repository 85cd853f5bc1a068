"""Invented rain: cells that grow, drift over the map with one wind, and fade."""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.parameters import require_amount, require_types
from planner.weather.trace import Readings

_POINTS_PER_LINK = 16
_CELLS_PER_STORM = 3
_STEPS_AT_ONCE = 4096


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
    for first, last in zip(firsts, [*firsts[1:], len(times)], strict=True):
        for start in range(first, last, _STEPS_AT_ONCE):
            steps = slice(start, min(start + _STEPS_AT_ONCE, last))
            random = np.random.default_rng([storm.seed, int(number[first])])
            rain = storm.peak * _field(random, points, radius, age[steps] / storm.seconds)
            result[steps] = (rain ** exponents[:, None]).mean(axis=-1)
    return result


def _field(random: np.random.Generator, points: Floats, radius: float, age: Floats) -> Floats:
    """Rain as a share of the peak, steps × links × points. Each cell peaks over some link."""
    heading = random.uniform(0, 2 * np.pi)
    crossing = float(np.ptp(points.reshape(-1, 2), axis=0).max()) + 4 * radius
    drift = crossing * np.array([np.cos(heading), np.sin(heading)])
    life = np.sin(np.pi * age) ** 2
    field = np.zeros((len(age), *points.shape[:2]))
    for cell in range(_CELLS_PER_STORM):
        strength, ripe = (random.uniform(0.4, 1), random.uniform(0.3, 0.7)) if cell else (1, 0.5)
        centre = random.choice(points.reshape(-1, 2)) + (age - ripe)[:, None] * drift
        distance = np.square(points - centre[:, None, None]).sum(axis=-1) / radius**2
        field = np.maximum(field, strength * life[:, None, None] * np.exp(-distance))
    return field
