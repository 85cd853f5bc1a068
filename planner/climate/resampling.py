"""A sample that is small enough to plan for, and as fine as the target needs."""

from dataclasses import replace

import numpy as np

from planner.arrays import Floats
from planner.climate.model import Climate
from planner.climate.sampling import Sampler, sample
from planner.errors import InputError
from planner.weather.times import YEAR
from planner.weather.trace import Trace
from planner.workers import Workers

HIGHEST_AVAILABILITY = 0.99999

_STATES_IN_THE_DOWNTIME = 400
_MOST_STATES, _STATES_PER_LINK = 6000, 20
_MOST_CELLS = 50_000_000


def require_within_reach(availability: float) -> None:
    if availability > HIGHEST_AVAILABILITY:
        raise InputError(
            f"a climate vouches for an availability of {HIGHEST_AVAILABILITY:.3%} at most, "
            "which is where ITU-R P.530 ends"
        )


def sample_for(
    climate: Climate, availability: float, seed: int, *, stream: int, workers: Workers | None = None
) -> Trace:
    """A large sample, in which states too brief to matter stand for each other.

    A state is kept with a chance that grows with its time, and then lasts longer by as much.
    """
    require_within_reach(availability)
    draws = min(Sampler(climate).usual_draws, _MOST_CELLS // len(climate.links))
    trace = sample(climate, draws, seed, stream=stream, workers=workers)
    most = max(_MOST_STATES, _STATES_PER_LINK * len(climate.hops))
    chance = _chances(trace.seconds * _STATES_IN_THE_DOWNTIME / (YEAR * (1 - availability)), most)
    chance[0] = 1.0
    # Systematic sampling along the depth of the states keeps the time of each depth nearly exact.
    order = np.argsort(-trace.share.sum(axis=1), kind="stable")
    offset = np.random.default_rng([seed, stream]).random()
    kept = order[np.diff(np.floor(np.cumsum(chance[order]) + offset), prepend=0.0) > 0]
    seconds = trace.seconds[kept] / chance[kept]
    return replace(
        trace, times=np.cumsum(seconds) - seconds, seconds=seconds, share=trace.share[kept]
    )


def _chances(length: Floats, most: int) -> Floats:
    """In proportion to `length` up to 1, and all lower if that keeps more than `most` states.

    Long states are mild and never given up, so their chances then grow only as the square root.
    """
    worth = np.minimum(length, np.sqrt(length))
    while (count := np.minimum(worth, 1.0).sum()) > 1.01 * most:
        worth *= most / count
    return np.minimum(worth, 1.0)
