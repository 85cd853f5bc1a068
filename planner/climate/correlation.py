"""How rain fades links together: a Gaussian copula whose correlation falls with distance."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from planner.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


@dataclass(frozen=True)
class Correlation:
    """near·exp(−d / near_km) + (1 − near)·exp(−d / far_km), for links whose midpoints are d apart.

    The form and `far_km` are those of ITU-R P.1853-2. The other two are fitted on OpenMRG by
    `python -m benchmarks.joint_fades`.
    """

    near: float = 0.49
    near_km: float = 11.9
    far_km: float = 800.0

    def at(self, km: Floats) -> Floats:
        far = (1 - self.near) * np.exp(-km / self.far_km)
        correlation: Floats = self.near * np.exp(-km / self.near_km) + far
        return correlation


def time_together(first: Floats, second: Floats, correlation: Floats) -> Floats:
    """The share of the time in which two links are both faded, from each one's own share.

    This is the bivariate normal tail, as Sheppard's integral over the arcsine of the correlation.
    """
    h, k = -ndtri(first)[..., None], -ndtri(second)[..., None]
    half = np.arcsin(correlation) / 2
    angle = half[..., None] * (_NODES + 1)
    density = np.exp(-(h * h + k * k - 2 * h * k * np.sin(angle)) / (2 * np.cos(angle) ** 2))
    together: Floats = first * second + half * (density @ _WEIGHTS) / (2 * np.pi)
    return together
