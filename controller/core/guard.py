"""The guard: whatever is asked for, no arc and no sector gets more than it can carry."""

from collections.abc import Callable

import numpy as np

from controller.core.lanes import Usage
from planner.arrays import Floats

ROUNDING = 1e-9
"""Overloads up to this share of the capacity are floating-point noise."""


def load_of(usage: Usage, rates: Floats) -> Floats:
    """Mbit/s on each arc, for rates of shape (lanes) or (steps, lanes)."""
    load: Floats = (usage @ rates.T).T
    return load


def guard(
    usage: Usage, rates: Floats, capacity: Floats, on_air: Callable[[Floats], Floats] | None = None
) -> Floats:
    """`rates`, each scaled down by the worst overload along its lane.

    `on_air` tells for the load of each arc what share of it the arc's sector has time for.
    """
    load = load_of(usage, rates)
    overloaded = load > capacity * (1 + ROUNDING)
    fits = np.divide(capacity, load, out=np.ones_like(load), where=overloaded)
    if on_air:
        fits *= on_air(load * fits)
        overloaded = fits < 1
    factor = np.ones_like(rates)
    for arc in np.flatnonzero(overloaded.reshape(-1, load.shape[-1]).any(axis=0)):
        lanes = usage.indices[usage.indptr[arc] : usage.indptr[arc + 1]]
        factor[..., lanes] = np.minimum(factor[..., lanes], fits[..., arc, None])
    return rates * factor


def room(usage: Usage, rates: Floats, capacity: Floats) -> Floats:
    """What `rates` leave free on each arc."""
    return np.maximum(capacity * (1 + ROUNDING) - load_of(usage, rates), 0.0)
