"""One link's rain fades over an average year: ITU-R P.837 for the rain, and P.530 for the hop."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from planner.arrays import Floats
from planner.errors import InputError
from planner.weather.attenuation import rain_loss

PERCENTS = (1.0, 0.1, 0.01, 0.001)
"""The percentages of the time that planners quote. P.530 holds from the first to the last."""

_RAREST = math.log10(PERCENTS[-1])


def rain_rates(lat: ArrayLike, lon: ArrayLike, percent: float = 0.01) -> Floats:
    """The mm/h exceeded for `percent` of the time at each place, from the maps of P.837-7."""
    try:
        from itur.models import itu837
    except ImportError:
        raise InputError(
            "the ITU-R rain maps are not installed",
            remedy='run pip install ".[climate]" in flowthin\'s folder, or state `rain_rate=`',
        ) from None
    found = itu837.rainfall_rate(np.atleast_1d(lat), np.atleast_1d(lon), percent)
    return np.atleast_1d(np.asarray(found.value, dtype=float))


@dataclass(frozen=True)
class FadeLaw:
    """P.530-17, section 2.4.1: the fade exceeded for p% of the time is A·p^−(slope + bend·log p).

    Below 0.001% that curve flattens and then turns back, which would make deep fades impossible.
    There it is continued along its tangent in log-log scale.
    """

    at_one_percent: float
    """A, in dB."""
    slope: float
    bend: float

    @classmethod
    def of_hop(cls, km: float, ghz: float, polarisation: str, rain_rate: float) -> Self:
        """`rain_rate` is the mm/h exceeded for 0.01% of the time."""
        band = 0.12 + 0.4 * max(math.log10(ghz / 10), 0.0) ** 0.8
        reference = float(rain_loss(np.array(rain_rate), km, ghz, polarisation))
        return cls(
            at_one_percent=reference * 0.07**band * 0.12 ** (1 - band),
            slope=0.855 * band + 0.546 * (1 - band),
            bend=0.139 * band + 0.043 * (1 - band),
        )

    def fade(self, percent: float) -> float:
        """The dB exceeded for `percent` of the time."""
        decades = math.log10(percent)
        within = max(decades, _RAREST)
        drop = within * (self.slope + self.bend * within) + self._last_slope * (decades - within)
        return float(self.at_one_percent * 10**-drop)

    def time_past(self, decibels: float) -> float:
        """The share of the time, from 0 to 1, in which the fade exceeds `decibels`."""
        if not self.at_one_percent:
            return 0.0
        if decibels <= self.fade(100):
            return 1.0
        if decibels > (deepest := self.fade(PERCENTS[-1])):
            decades = _RAREST - math.log10(decibels / deepest) / self._last_slope
        else:
            drop = math.log10(self.at_one_percent / decibels)
            root = math.sqrt(self.slope**2 + 4 * self.bend * drop)
            decades = (root - self.slope) / (2 * self.bend)
        return float(10**decades / 100)

    @property
    def _last_slope(self) -> float:
        return self.slope + 2 * self.bend * _RAREST
