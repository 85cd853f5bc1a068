"""From decibels lost to capacity left."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.model.equipment import parse_ghz, parse_polarisation
from planner.model.network import Link

_LEVEL_RESOLUTION = 1e-4


@dataclass(frozen=True)
class Modulation:
    """The modes of an adaptive radio or laser. It runs the fastest whose threshold it meets."""

    thresholds: tuple[float, ...]
    """The lowest level for each mode: in dBm if `absolute`, or else in dB from the clear level."""
    capacities: tuple[float, ...]
    absolute: bool = False

    @classmethod
    def of(cls, link: Link) -> Self | None:
        """The link's own modes, if it lists any."""
        thresholds = tuple(-mode.margin for mode in link.modes)
        return cls(thresholds, tuple(mode.capacity for mode in link.modes)) if link.modes else None

    def spelled(self) -> str:
        """Such as `50% past 20 dB, 0% past 26 dB`, for margins that are listed from the least."""
        steps = zip(self.thresholds, [*self.capacities[1:], 0], strict=True)
        return ", ".join(f"{rate / self.capacities[0]:.0%} past {-db} dB" for db, rate in steps)

    def capacity(self, level: Floats) -> Floats:
        order = np.argsort(self.thresholds)
        best = np.maximum.accumulate([0.0, *np.take(self.capacities, order)])
        met = np.searchsorted(np.take(self.thresholds, order), level + _LEVEL_RESOLUTION)
        capacity: Floats = best[met]
        return capacity

    def share(self, loss: Floats, clear_level: float | None = None) -> Floats:
        """What is left of the clear-sky capacity after `loss` dB more than in clear sky."""
        if self.absolute and clear_level is None:
            raise ValueError("thresholds in dBm need the level received in clear sky")
        level = (clear_level or 0.0) if self.absolute else 0.0
        if not (clear := float(self.capacity(np.array(level)))):
            raise ValueError(f"its clear-sky level of {level:g} dBm is below every threshold")
        return np.minimum(self.capacity(level - loss) / clear, 1.0)


GENERIC_RADIO = Modulation(thresholds=(-15, -21, -27, -33, -40), capacities=(10, 8, 6, 4, 2))
"""1024-QAM down to 4-QAM, in bits per symbol: about 3 dB buy one bit."""
GENERIC_LASER = Modulation(thresholds=(-20, -23, -26), capacities=(4, 2, 1))
"""Halves its rate for each 3 dB beyond its margin."""


@dataclass(frozen=True)
class Radio:
    """What weather needs to know of a link's equipment."""

    ghz: float = 23.0
    polarisation: str = "vertical"
    clear_level: float | None = None
    """The dBm received in clear sky."""

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "ghz", parse_ghz(str(self.ghz)))
            object.__setattr__(self, "polarisation", parse_polarisation(self.polarisation))
        except ValueError as error:
            raise InputError(str(error)) from None

    def on(self, link: Link) -> Self:
        """This radio, but with the band and polarisation that `link` states."""
        ghz, polarisation = link.ghz or self.ghz, link.polarisation or self.polarisation
        return replace(self, ghz=ghz, polarisation=polarisation)
