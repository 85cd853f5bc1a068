"""How much rain takes from a radio signal, and fog from a laser's."""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats

TILTS = {"horizontal": 0.0, "vertical": 90.0, "circular": 45.0}
"""Degrees from the horizontal, for each polarisation."""

LASER_IN_RAIN = 1.076, 0.67
"""The k and α of light, whatever its wavelength, after Carbonneau and Wisely (1998)."""

_LARGEST_DISTANCE_FACTOR = 2.5
_DB_PER_NEPER = 10 / math.log(10)
_LEAST_VISIBILITY_KM = 1e-3


class _Fit(NamedTuple):
    """A line and a few bells over the logarithm of the frequency: ITU-R P.838-3, tables 1 to 4."""

    heights: tuple[float, ...]
    centres: tuple[float, ...]
    widths: tuple[float, ...]
    slope: float
    intercept: float

    def at(self, ghz: float) -> float:
        decades = math.log10(ghz)
        bells = np.exp(-np.square((decades - np.array(self.centres)) / self.widths))
        return float(bells @ self.heights) + self.slope * decades + self.intercept


_LOG_FACTORS = (  # horizontal, vertical
    _Fit(
        (-5.33980, -0.35351, -0.23789, -0.94158),
        (-0.10008, 1.26970, 0.86036, 0.64552),
        (1.13098, 0.45400, 0.15354, 0.16817),
        -0.18961,
        0.71147,
    ),
    _Fit(
        (-3.80595, -3.44965, -0.39902, 0.50167),
        (0.56934, -0.22911, 0.73042, 1.07319),
        (0.81061, 0.51059, 0.11899, 0.27195),
        -0.16398,
        0.63297,
    ),
)
_EXPONENTS = (
    _Fit(
        (-0.14318, 0.29591, 0.32177, -5.37610, 16.1721),
        (1.82442, 0.77564, 0.63773, -0.96230, -3.29980),
        (-0.55187, 0.19822, 0.13164, 1.47828, 3.43990),
        0.67849,
        -1.95537,
    ),
    _Fit(
        (-0.07771, 0.56727, -0.20238, -48.2991, 48.5833),
        (2.33840, 0.95545, 1.14520, 0.791669, 0.791459),
        (-0.76284, 0.54039, 0.26809, 0.116226, 0.116479),
        -0.053739,
        0.83433,
    ),
)


def rain_coefficients(ghz: float, polarisation: str, elevation: float = 0.0) -> tuple[float, float]:
    """The k and α of ITU-R P.838-3: R mm/h of rain take k·R^α dB/km. `elevation` is in degrees."""
    tilt, slope = math.radians(TILTS[polarisation]), math.radians(elevation)
    vertical = (1 - math.cos(slope) ** 2 * math.cos(2 * tilt)) / 2
    parts = np.array([1 - vertical, vertical]) * [10 ** fit.at(ghz) for fit in _LOG_FACTORS]
    return float(parts.sum()), float(np.average([fit.at(ghz) for fit in _EXPONENTS], weights=parts))


def rain_loss(mm_per_hour: Floats, km: float, ghz: float, polarisation: str) -> Floats:
    """Decibels lost over a path when one gauge near it shows `mm_per_hour`.

    Heavy rain falls in small cells, which ITU-R P.530's distance factor allows for.
    """
    factor, exponent = rain_coefficients(ghz, polarisation)
    shrinkage = 0.477 * km**0.633 * mm_per_hour ** (0.073 * exponent) * ghz**0.123
    shrinkage -= 10.579 * (1 - math.exp(-0.024 * km))
    effective_km = km / np.maximum(shrinkage, 1 / _LARGEST_DISTANCE_FACTOR)
    loss: Floats = factor * mm_per_hour**exponent * effective_km
    return loss


def fog_loss(visibility_km: Floats, km: float, nanometres: float) -> Floats:
    """Decibels lost by a laser, after Kim, McArthur and Korevaar (2001)."""
    seen = np.maximum(visibility_km, _LEAST_VISIBILITY_KM)
    size_exponent = np.select(
        [seen > 50, seen > 6, seen > 1, seen > 0.5], [1.6, 1.3, 0.16 * seen + 0.34, seen - 0.5], 0.0
    )
    loss: Floats = _DB_PER_NEPER * 3.91 / seen * (nanometres / 550) ** -size_exponent * km
    return loss
