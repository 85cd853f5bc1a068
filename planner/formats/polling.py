"""Links that are polled in turn, so that each round has as many time stamps as links."""

from collections.abc import Sequence

import numpy as np

from planner.arrays import Floats, Ints
from planner.weather.times import spell_duration

_PAUSE = 0.25
"""The least share of the polling interval that parts two rounds."""


def in_rounds(times: Floats, polls: Sequence[Ints], notes: list[str]) -> Floats:
    """`times`, with each moved to the start of its round if they come in rounds.

    `polls` are, for each name, the places in `times` of its readings.
    """
    distinct = np.unique(times)
    if len(polls) < 2 or len(distinct) < 1.5 * max(map(len, polls)):
        return times
    own = [np.unique(times[rows]) for rows in polls]
    if not len(steps := np.concatenate([np.diff(each) for each in own])):
        return times
    interval = float(np.median(steps))
    is_start = np.diff(distinct, prepend=-np.inf) > _PAUSE * interval
    starts = distinct[is_start]
    rounds = [np.searchsorted(starts, each, "right") for each in own]
    is_regular = np.mean(np.abs(steps - interval) <= 0.1 * interval) > 0.5
    once_a_round = all(np.diff(each).all() for each in rounds)
    # In a log of changes, most names are absent from most rounds.
    are_rounds_full = sum(map(len, own)) > 2 / 3 * len(starts) * sum(len(each) > 0 for each in own)
    if not (is_regular and once_a_round and are_rounds_full):
        return times
    moved: Floats = starts[np.maximum(np.searchsorted(starts, times, "right") - 1, 0)]
    notes.append(f"polls within {spell_duration(float((times - moved).max()))} make one step")
    return np.floor(moved) if interval >= 10 else moved
