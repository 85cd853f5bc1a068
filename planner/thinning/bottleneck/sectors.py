"""Sectors under the bottleneck formula.

A channel on the air has a column `claim[c, l]`: the clear-weather Mbit/s whose air time its caps
take, at level l or any milder one. It stands in the link rows in place of the capacity:

    share[c, l] · claim[c, l] − Σ columns that send on c at level l ≥ 0
    claim[c, l − 1] ≤ claim[c, l] ≤ capacity of c
    Σ over the sector's c of claim[c, level of c in s] / rate[c] ≤ 1        each planned state s

So pricing sees link rows alone. The states of a profile are never listed: their worst is an
assignment of fades to links, and its dual stands in for it. A trace lacks most combinations of its
levels, so there the one state is that of every link at its deepest, which is safe in any weather.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats, Ints
from planner.model.channels import AirTime
from planner.optimisation.solver import Program
from planner.thinning.bottleneck.levels import Levels
from planner.thinning.problem import Problem


class _Sector(NamedTuple):
    air: AirTime
    listed: Ints
    """State × channel of the sector: its level."""
    profiles: list[Ints]
    """For each, fade × channel: the level of the channel if its link takes that fade."""


class Sectors:
    """The states in which each sector must keep within its air time."""

    def __init__(self, problem: Problem, levels: Levels) -> None:
        self._problem, self._levels = problem, levels
        self._sectors = list(self._described())
        self.on_air = np.zeros(len(problem.link_of), dtype=bool)
        """By channel."""
        for sector in self._sectors:
            self.on_air[sector.air.channels] = True

    def claims(self, loads: Floats) -> Floats:
        """Channel × level: the capacity that holds these sums of caps, down to that level."""
        shares = self._levels.share[self._problem.link_of]
        needed = np.divide(loads, shares, out=np.zeros(loads.shape), where=shares > 0)
        claims: Floats = np.maximum.accumulate(needed, axis=1)
        return claims

    def most_air_time(self, loads: Floats) -> float:
        """The largest share of its time that any sector needs for these sums of caps."""
        if not self._sectors:
            return 0.0
        from scipy.optimize import linear_sum_assignment  # slow to import

        claims, most = self.claims(loads), 0.0
        for air, listed, profiles in self._sectors:
            time, own = claims[air.channels] / air.rates[:, None], np.arange(len(air.channels))
            most = max(most, time[own, listed].sum(axis=1).max())
            for depths in profiles:
                more = time[own, depths] - time[:, 0]
                worst = more[linear_sum_assignment(more, maximize=True)].sum()
                most = max(most, time[:, 0].sum() + worst)
        return float(most)

    def _described(self) -> Iterator[_Sector]:
        problem, levels = self._problem, self._levels
        if not problem.channels.sectors:
            return
        uncertainty = problem.uncertainty
        listed = (
            levels.of(1 - uncertainty.listed.fades) if levels.of_states else levels.deepest[None]
        )
        profiles = [
            levels.of(1 - np.outer(profile.fades, uncertainty.scales(profile)))
            for profile in (uncertainty.profiles if levels.of_states else [])
        ]
        for air in problem.channels.sectors:
            links = problem.link_of[air.channels]
            # A dead link takes no time, but on its way there it passes through its deepest level.
            first, *others = (
                np.minimum(depths[:, links], levels.deepest[links]).astype(np.intp)
                for depths in (listed, *profiles)
            )
            yield _Sector(air, np.unique(first, axis=0), others)

    def __iter__(self) -> Iterator[_Sector]:
        return iter(self._sectors)


class SectorRows:
    """The columns `claim` and the rows among them, in a master that counts in `unit` Mbit/s."""

    def __init__(
        self, program: Program, problem: Problem, levels: Levels, capacity: Ints, unit: float
    ) -> None:
        self._program, self._problem = program, problem
        sectors = Sectors(problem, levels)
        self.on_air = sectors.on_air
        self.limit: Ints = capacity[problem.link_of].repeat(levels.count).reshape(-1, levels.count)
        """Channel × level: the column that its link row draws on, a claim or else the capacity."""
        used = levels.share[problem.link_of[self.on_air]]
        most = levels.share_before_rounding[problem.link_of[self.on_air]]
        self._rounding = float((most[used > 0] / used[used > 0]).max(initial=1.0))
        """Where shares were rounded down to a level, a claim may go so many times as far."""
        capacity_rows = []
        for channel in np.flatnonzero(self.on_air).tolist():
            link = problem.link_of[channel]
            claims = program.add_columns(np.zeros(levels.deepest[link] + 1))
            self.limit[channel, : len(claims)] = claims
            for milder, deeper in pairwise(claims):
                program.add_row([deeper, milder], [1.0, -1.0], lower=0.0)
            ratio = problem.channels.ratio[channel]
            row = program.add_row([capacity[link], claims[-1]], [ratio, -1.0], lower=0.0)
            capacity_rows.append(row)
        self._capacity_rows = np.array(capacity_rows, dtype=np.intp)
        air_rows = [row for s in sectors for row in self._add_air_rows(s, unit / s.air.rates)]
        self._air_rows = np.array(air_rows, dtype=np.intp)

    def worth(self, duals: Floats) -> tuple[Floats, float]:
        """What one more unit of each link would gain through its claims, and all air time."""
        problem = self._problem
        gains = duals[self._capacity_rows].clip(min=0.0) * problem.channels.ratio[self.on_air]
        per_link = np.bincount(problem.link_of[self.on_air], gains, len(problem.price))
        air_time = float(duals[self._air_rows].clip(min=0.0).sum())
        return self._rounding * per_link.astype(float), self._rounding * air_time

    def _add_air_rows(self, sector: _Sector, time: Floats) -> Iterator[int]:
        """`time` is what one unit of each channel's claim takes."""
        program, claim = self._program, self.limit[sector.air.channels]
        own = np.arange(len(claim))
        for depths in sector.listed:
            yield program.add_row(claim[own, depths], -time, lower=-1.0)
        for profile in sector.profiles:
            kinds, counts = np.unique(profile, axis=0, return_counts=True)
            by_fade, by_channel = (program.add_columns(np.zeros(len(n))) for n in (kinds, own))
            for fade, channel in np.argwhere(kinds > 0):
                claims = claim[channel, [kinds[fade, channel], 0]]
                columns = [by_fade[fade], by_channel[channel], *claims]
                program.add_row(columns, [1.0, 1.0, -time[channel], time[channel]], lower=0.0)
            weights = np.concatenate([time, counts, np.ones(len(own))])
            yield program.add_row([*claim[:, 0], *by_fade, *by_channel], -weights, lower=-1.0)
