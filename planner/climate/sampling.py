"""Weighted samples of a climate, which see five minutes a year as well as they see five days.

An *event* is one hop past one margin, or one failure. Each draw picks an event j with probability
α[j], and draws all else given that it happens. With P[j] its true share of the time, the draw then
weighs 1 / Σ α[j] / P[j] over all the events that happen in it. This is the mixture importance
sampler of Owen, Maximov and Chertkov (2019). No draw is spent on clear sky, which gets the time
that the others leave, and no weight exceeds the P[j] / α[j] of the event that was picked.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from planner.arrays import Bools, Floats, Ints, true_cells
from planner.climate.model import Climate
from planner.errors import InputError
from planner.weather.times import YEAR
from planner.weather.trace import MOST_CELLS, Readings, Trace, distinct_rows
from planner.workers import Workers

MOST_DRAWS = 1_000_000_000

_RAREST_OF_INTEREST = 1e-5
"""All events that last at least this share of the time are picked equally often."""
_DRAWS_PER_EVENT, _FEWEST_DRAWS = 500, 200_000
_CELLS_AT_ONCE = 2_000_000
_BATCHES_A_PIECE = 12
_JITTER = 1e-9
_FACTOR_GRID, _NORMAL_GRID = 2**12, 2**7
"""On these grids single precision multiplies and adds exactly, so that a sample is the same
whichever way a processor orders its sums."""


class Batch(NamedTuple):
    """Which draws to make. Another `seed`, `stream` or `number` makes independent ones."""

    seed: int
    stream: int
    number: int
    draws: int


@dataclass(frozen=True)
class Draws:
    """The distinct states of one batch."""

    shares: Readings
    weight: Floats
    """Summed over the draws of each state. Divided by all draws, it is a share of the time."""
    square: Floats
    """The sum of the squares of the same weights."""


class Sampler:
    """Draws a climate's states, the same ones wherever it runs."""

    def __init__(self, climate: Climate) -> None:
        hops = list(climate.hops.values())
        place = {link: number for number, link in enumerate(climate.links)}
        self.links = climate.links
        self._link_of_hop = np.array([place[link] for link in climate.hops], np.intp)
        self._failure_times, self._takes = climate.failure_times, climate.failure_takes

        steps = max((len(hop.margins) for hop in hops), default=1)
        times, self._shares = np.zeros((len(hops), steps)), np.ones((len(hops), steps + 1))
        for number, hop in enumerate(hops):
            times[number, : len(hop.margins)] = hop.times
            self._shares[number, 1 : len(hop.margins) + 1] = hop.shares
        self._thresholds = -ndtri(times).astype(np.float32)

        self._times = np.concatenate([times.ravel(), self._failure_times])
        tilt = 1 / np.maximum(self._times, _RAREST_OF_INTEREST)
        self._events = float(self._times @ tilt)
        tilt /= self._events or 1.0
        self._picks = np.cumsum(self._times * tilt)
        self._tilt_up_to = np.pad(tilt[: times.size].reshape(times.shape), ((0, 0), (1, 0)))
        self._tilt_up_to = self._tilt_up_to.cumsum(axis=1)
        self._failure_tilt = tilt[times.size :]

        # Parallel links are fully correlated, and a Cholesky factor needs them not quite so.
        factor = np.linalg.cholesky(climate.correlations() + _JITTER * np.eye(len(hops)))
        factor = np.round(factor * _FACTOR_GRID) / _FACTOR_GRID
        self._factor = factor.T.astype(np.float32)
        self._scale = (1 / np.sqrt(np.square(factor).sum(axis=1))).astype(np.float32)
        self._correlations = (factor @ factor.T * self._scale * self._scale[:, None]).astype("f4")

    @property
    def usual_draws(self) -> int:
        """Enough to tell each demand's outage within a few percent."""
        return max(round(self._events) * _DRAWS_PER_EVENT, _FEWEST_DRAWS)

    def pieces(self, draws: int, seed: int, stream: int) -> list[list[Batch]]:
        """`draws` in batches that fit the memory, grouped into pieces of work."""
        if not 1000 <= draws <= MOST_DRAWS:
            raise InputError(f"`draws=` must be from 1,000 to {MOST_DRAWS:,}")
        if seed < 0:
            raise InputError("`seed=` cannot be negative")
        size = max(_CELLS_AT_ONCE // len(self.links), 1)
        starts = enumerate(range(0, draws, size))
        batches = [Batch(seed, stream, n, min(size, draws - start)) for n, start in starts]
        return [batches[n : n + _BATCHES_A_PIECE] for n in range(0, len(batches), _BATCHES_A_PIECE)]

    def draw(self, batch: Batch) -> Draws:
        if not self._events:
            return Draws(np.ones((0, len(self.links)), np.float32), np.zeros(0), np.zeros(0))
        random = np.random.default_rng(batch[:3])
        evenly = (np.arange(batch.draws) + random.random()) / batch.draws
        picked = np.searchsorted(self._picks, evenly * self._picks[-1], side="right")
        shares = np.ones((batch.draws, len(self.links)), np.float32)

        draw, hop, step = self._fades(random, picked)
        shares[draw, self._link_of_hop[hop]] = self._shares[hop, step]
        tilt = np.bincount(draw, self._tilt_up_to[hop, step], batch.draws).astype(float)

        draw, failure = true_cells(self._failures(random, picked))
        which, link = np.nonzero(self._takes[failure])
        shares[draw[which], link] = 0.0
        tilt += np.bincount(draw, self._failure_tilt[failure], batch.draws)

        states, state = distinct_rows(shares)
        return Draws(states, *(np.bincount(state, tilt**-power).astype(float) for power in (1, 2)))

    def _fades(self, random: np.random.Generator, picked: Ints) -> tuple[Ints, Ints, Ints]:
        """For each faded hop of each draw: the draw, the hop, and how many margins it is past."""
        normals = random.standard_normal((len(picked), len(self._scale)), np.float32)
        rain = (np.round(normals * _NORMAL_GRID) / _NORMAL_GRID) @ self._factor
        rain *= self._scale
        # Picks are in order, so the draws that force a fade come first.
        events = picked[picked < self._thresholds.size]
        forced = np.arange(len(events)), events // self._thresholds.shape[1]
        tail = -ndtri(self._times[events] * (1 - random.random(len(events)))).astype(np.float32)
        rain[: len(events)] += (tail - rain[forced])[:, None] * self._correlations[forced[1]]
        rain[forced] = tail
        draw, hop = true_cells(rain >= self._thresholds[:, 0])
        return draw, hop, (rain[draw, hop][:, None] >= self._thresholds[hop]).sum(axis=1)

    def _failures(self, random: np.random.Generator, picked: Ints) -> Bools:
        failed = np.zeros((len(picked), len(self._failure_times)), dtype=bool)
        for failure, count in enumerate(random.binomial(len(picked), self._failure_times)):
            failed[random.choice(len(picked), count, replace=False), failure] = True
        forced = np.flatnonzero(picked >= self._thresholds.size)
        failed[forced, picked[forced] - self._thresholds.size] = True
        return failed


def sample(
    climate: Climate,
    draws: int,
    seed: int = 0,
    *,
    stream: int = 0,
    workers: Workers | None = None,
) -> Trace:
    """A year of `climate` as distinct states, each of which lasts as long as it weighs.

    Clear sky comes first. The order of the others means nothing.
    """
    if draws * len(climate.links) > MOST_CELLS:
        most = MOST_CELLS // len(climate.links)
        raise InputError(f"a sample of this network holds at most {most:,} draws")
    sampler = Sampler(climate)
    pieces = (workers or Workers()).map(
        partial(_draw_all, sampler), sampler.pieces(draws, seed, stream)
    )
    batches = [batch for piece in pieces for batch in piece]
    clear = np.ones((1, len(climate.links)), np.float32)
    states, which = distinct_rows(np.concatenate([clear, *(batch.shares for batch in batches)]))
    weights = np.concatenate([batch.weight for batch in batches]) / draws
    time = np.bincount(which, np.append(max(1 - weights.sum(), 0.0), weights))
    swap = [which[0], 0]
    states[swap], time[swap] = states[swap[::-1]], time[swap[::-1]]
    seconds = YEAR * time / time.sum()
    return Trace(np.cumsum(seconds) - seconds, seconds, climate.links, states, notes=climate.notes)


def _draw_all(sampler: Sampler, batches: list[Batch]) -> list[Draws]:
    return [sampler.draw(batch) for batch in batches]
