"""Throughput and drops per lane, from the counters of the meters."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Floats, Ints

_PACKETS_FOR_A_MEAN = 50


class MeterCount(NamedTuple):
    passed_bytes: int
    dropped_packets: int
    passed_packets: int = 0
    dropped_bytes: int = 0


class Interval(NamedTuple):
    """What some meters did between two readings."""

    seconds: Floats
    """NaN where that is not known, as the meter was changed meanwhile."""
    passed_bytes: Ints
    passed_packets: Ints
    dropped_packets: Ints

    @property
    def frame_bytes(self) -> Floats:
        """The mean of those passed; NaN where they were too few."""
        packets = np.where(self.passed_packets >= _PACKETS_FOR_A_MEAN, self.passed_packets, np.nan)
        return self.passed_bytes / packets


class MeterCounters:
    def __init__(self, lanes: int) -> None:
        self.rates = np.full(lanes, np.nan)
        """Mbit/s passed, before scaling; NaN until there are two readings."""
        self.drop_rates = np.full(lanes, np.nan)
        """Mbit/s dropped; NaN until there are two readings at the meter's present setting."""
        self.dropped = np.zeros(lanes, dtype=np.intp)
        self._counts = np.zeros((lanes, len(MeterCount._fields)), dtype=np.intp)
        self._read_at = np.full(lanes, np.nan)

    def interrupt(self, lanes: Ints) -> None:
        """Changing a meter may reset its counters, so the interval under way says nothing."""
        self._read_at[lanes] = self.drop_rates[lanes] = np.nan

    def forget(self, lanes: Ints) -> None:
        self.interrupt(lanes)
        self.rates[lanes] = np.nan

    def count(
        self, lanes: Ints, counts: list[MeterCount], now: float, kbps_per_mbit: Floats
    ) -> Interval:
        latest = np.array(counts, dtype=np.intp).reshape(-1, len(MeterCount._fields))
        growth = latest - self._counts[lanes]
        was_reset = np.asarray((growth < 0).any(axis=1))
        passed, dropped, packets, dropped_bytes = np.where(was_reset[:, None], latest, growth).T
        self.dropped[lanes] += dropped
        seconds = now - self._read_at[lanes]
        whole = ~was_reset & (seconds > 0)
        bytes_per_mbit = (seconds * kbps_per_mbit * 1000 / 8)[whole]
        self.rates[lanes[whole]] = passed[whole] / bytes_per_mbit
        self.drop_rates[lanes[whole]] = dropped_bytes[whole] / bytes_per_mbit
        self._counts[lanes], self._read_at[lanes] = latest, now
        return Interval(np.where(whole, seconds, np.nan), passed, packets, dropped)
