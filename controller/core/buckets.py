"""The meters' buckets, counted as part of what is sent.

A switch fills a meter's bucket whenever the meter is written, so every change of rate lets a burst
onto the link. Each arc therefore has a *credit* in kbit, which is charged for these bursts and
grows with the capacity that the arc's rates leave unused.

- A changed meter gets as deep a bucket as the credit allows, but no less than it needs to work.
- A meter that was last seen to be quiet has a full bucket anyway, and may keep it for free.
- While an arc is in debt, no rate across it rises. A decrease never waits; if the debt is large it
  goes further than it must, which repays the debt and makes the next small decreases unnecessary.
- A meter gets its full bucket back once its counters show that it has left as much unused.

So whatever is reported, changes add to any stretch of time little more than `_MOST_CREDIT` and
`_LARGE_DEBT` of the link's capacity, and `_ALWAYS_EARNED` of the stretch itself.
"""

import math

import numpy as np

from controller.core.counters import Interval
from controller.core.guard import guard, load_of
from controller.core.lanes import Usage
from planner.arrays import Bools, Floats, Ints

FULL_DEPTH = 0
"""Stands for the bucket that the inventory asks for."""

_MOST_CREDIT, _LARGE_DEBT = 0.05, 0.02
"""Seconds of an arc's capacity."""
_ALWAYS_EARNED = 0.005
"""Even a link that is always full earns this share of its capacity."""
_SPENT_AT_ONCE = 0.8
_LEAST_SECONDS, _LEAST_KBITS = 0.01, 25
"""A meter with a smaller bucket, or with less than two full frames, does not reach its rate."""
_REPAY_SECONDS, _MOST_UNDERSHOOT = 0.2, 0.5
_QUIET, _FREE_CHANGES = 0.5, 2
"""A meter is quiet below this share of its rate. As that may change, it counts only so often."""
_ROUNDING = 1e-4


class Buckets:
    """Rates and capacities are in kbit/s, as the switches see them."""

    def __init__(self, lanes: int, capacity: Floats) -> None:
        self.kbits: Ints = np.full(lanes, FULL_DEPTH)
        """Each meter's bucket, as sent."""
        self.is_new: Bools = np.ones(lanes, dtype=bool)
        """Whose meter has never been open. Its first bucket is the one that any meter may have."""
        self.may_deepen: Bools = np.zeros(lanes, dtype=bool)
        self.rises_due = (math.inf, math.inf)
        """When the first and the last of the debts that hold rises back will be repaid."""
        self._unused_kbits, self._seen_kbps = np.zeros(lanes), np.zeros(lanes)
        self._free_changes = np.full(lanes, _FREE_CHANGES)
        self._capacity, self._credit = capacity, _MOST_CREDIT * capacity
        self._old_debt = np.zeros(len(capacity))
        """The part of a debt that only looks large because the link has faded since."""
        self._time = -math.inf

    @property
    def is_saturated(self) -> bool:
        """Whether time that passes can add no more credit."""
        return bool((self._credit >= _MOST_CREDIT * self._capacity).all())

    @property
    def in_debt(self) -> Bools:
        return self._credit < -_ROUNDING * self._capacity

    def advance(self, now: float, load: Floats | None, capacity: Floats) -> None:
        """Earn credit for the time under `load`, which may be None if `is_saturated`."""
        if load is not None:
            self._credit += self._earning(load) * max(now - self._time, 0.0)
            debt, fallen = np.maximum(-self._credit, 0.0), capacity < self._capacity
            left = np.divide(capacity, self._capacity, out=np.ones(len(debt)), where=fallen)
            self._old_debt = debt - np.maximum(debt - self._old_debt, 0.0) * left
        self._credit = np.minimum(self._credit, _MOST_CREDIT * capacity)
        self._time, self._capacity = now, capacity

    def hold_back(self, rising: Bools, usage: Usage, load: Floats | None) -> Bools:
        """Those of the lanes `rising` that must wait. `load` may be None if no arc is `in_debt`."""
        self.rises_due, rising = (math.inf, math.inf), rising & ~self.is_new
        if load is None:
            return np.zeros(len(rising), dtype=bool)
        in_debt = self.in_debt & (usage @ rising > 0) & (self._capacity > 0)
        if in_debt.any():
            repaid = self._time - self._credit[in_debt] / self._earning(load)[in_debt]
            self.rises_due = float(repaid.min()), float(repaid.max())
        return np.asarray(rising & (in_debt @ usage > 0))

    def undershoot(self, kbps: Ints, falling: Bools, usage: Usage) -> Ints:
        """`kbps`, lowered further for the lanes `falling` that cross an arc in large debt."""
        debt = -self._credit - self._old_debt
        is_large = debt > (_LARGE_DEBT + _ROUNDING) * self._capacity
        if not is_large.any():
            return kbps
        rates, seconds = kbps * falling.astype(float), debt / np.maximum(self._capacity, 1.0)
        share = 1 - np.minimum(seconds / _REPAY_SECONDS, _MOST_UNDERSHOOT) * is_large
        lowered = np.ceil(guard(usage, rates, share * load_of(usage, rates))).astype(np.intp)
        return np.where(falling & (lowered > 1), lowered, kbps)

    def fill(self, changed: Bools, kbps: Ints, full: Ints, usage: Usage) -> None:
        """Choose the buckets of the meters `changed`, up to `full`, and charge their arcs."""
        refilled = changed & ~self.is_new & (kbps > 0)
        is_free = refilled & (self._free_changes > 0) & (self._seen_kbps < _QUIET * kbps)
        self._free_changes[refilled] -= 1
        charged = refilled & ~is_free
        available = _SPENT_AT_ONCE * np.maximum(self._credit, 0.0)
        affordable = guard(usage, full * charged.astype(float), available)
        least = np.maximum(_LEAST_SECONDS * kbps, _LEAST_KBITS)
        kbits = np.minimum(np.maximum(affordable, least), full).astype(np.intp) * charged
        self._credit -= load_of(usage, kbits.astype(float))
        self.kbits[changed] = np.where(charged & (kbits < full), kbits, FULL_DEPTH)[changed]
        self.is_new[changed & (kbps > 0)] = False
        self._unused_kbits[changed], self.may_deepen[changed] = 0.0, False

    def deepen(self, lanes: Bools) -> None:
        self.kbits[lanes], self.may_deepen[lanes] = FULL_DEPTH, False

    def count(self, lanes: Ints, interval: Interval, kbps: Ints, full: Ints) -> None:
        """Take what the meters of `lanes`, which are set to `kbps`, did since they were read."""
        is_whole, passed_kbits = ~np.isnan(interval.seconds), interval.passed_bytes * 8 / 1000
        self._free_changes[lanes[is_whole]] = _FREE_CHANGES
        self._seen_kbps[lanes[is_whole]] = (passed_kbits / interval.seconds)[is_whole]
        in_doubt = (interval.dropped_packets > 0) | (~is_whole & (passed_kbits > _LEAST_KBITS))
        self._free_changes[lanes[in_doubt]] = 0
        unused_kbits = np.nan_to_num(kbps * interval.seconds - passed_kbits)
        self._unused_kbits[lanes] = np.maximum(self._unused_kbits[lanes] + unused_kbits, 0.0)
        is_shallow = self.kbits[lanes] != FULL_DEPTH
        self.may_deepen[lanes] = is_shallow & (self._unused_kbits[lanes] >= full)

    def _earning(self, load: Floats) -> Floats:
        """Per arc, the credit that a second brings."""
        return np.maximum(self._capacity - load, 0.0) + _ALWAYS_EARNED * self._capacity
