"""Throughput and drops per lane, from the counters of the meters."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Ints


class MeterCount(NamedTuple):
    passed_bytes: int
    dropped_packets: int


class MeterCounters:
    def __init__(self, lanes: int, kbps_per_mbit: float) -> None:
        self.rates = np.full(lanes, np.nan)
        """Mbit/s before scaling; NaN until there are two readings."""
        self.dropped = np.zeros(lanes, dtype=np.intp)
        self._counts = np.zeros((lanes, 2), dtype=np.intp)
        self._read_at = np.full(lanes, np.nan)
        self._bytes_per_mbit = kbps_per_mbit * 1000 / 8

    def interrupt(self, lanes: Ints) -> None:
        """Changing a meter may reset its counters, so the interval under way says nothing."""
        self._read_at[lanes] = np.nan

    def forget(self, lanes: Ints) -> None:
        self.interrupt(lanes)
        self.rates[lanes] = np.nan

    def count(self, lanes: Ints, counts: list[MeterCount], now: float) -> None:
        latest = np.array(counts, dtype=np.intp).reshape(-1, 2)
        growth = latest - self._counts[lanes]
        was_reset = (growth < 0).any(axis=1)
        self.dropped[lanes] += np.where(was_reset, latest[:, 1], growth[:, 1])
        seconds = now - self._read_at[lanes]
        whole = ~was_reset & (seconds > 0)
        self.rates[lanes[whole]] = growth[whole, 0] / seconds[whole] / self._bytes_per_mbit
        self._counts[lanes], self._read_at[lanes] = latest, now
