"""What a plan loses in each state, and the figures that sum it up."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from planner.arrays import Bools, Floats, Ints
from planner.model.plan import Backup, Plan, Tunnel
from planner.protection.failures import HOURS_A_YEAR, Failures

_PROMISE_TOLERANCE = 1e-6


class Losses:
    """The rule of `Detours`, applied to all states at once."""

    def __init__(self, plan: Plan, failures: Failures) -> None:
        self.plan, self.failures = plan, failures
        self.down = failures.cut.copy()
        """Links × states: cut, and bridged by no backup."""
        self._backups: defaultdict[str | None, list[Backup]] = defaultdict(list)
        for backup in plan.backups:
            self._backups[backup.tunnel].append(backup)
            if backup.link is not None:
                self.down[plan.link_index[backup.link]] &= self._hit(backup.links)
        self._carried: defaultdict[str, float] = defaultdict(float)
        for tunnel in plan.tunnels:
            self._carried[tunnel.demand] += tunnel.nominal

    def numbers(self, links: Iterable[str]) -> list[int]:
        return [self.plan.link_index[link] for link in links]

    def lost(self, tunnel: Tunnel) -> Ints:
        """The states in which `tunnel` has no route."""
        lost = self.down[self.numbers(tunnel.links)].any(axis=0)
        for backup in self._backups[tunnel.id]:
            lost &= self._hit(backup.links) | ~self._hit(backup.when or tunnel.links)
        return np.flatnonzero(lost)

    def stake(self, tunnel: Tunnel) -> float:
        """The damage of losing `tunnel`: its share, by nominal rate, of its demand's."""
        number = self.plan.demand_index[tunnel.demand]
        damage = self.plan.demands[number].damage
        whole = self.plan.promises[number] if damage is None else damage
        return whole * tunnel.nominal / self._carried[tunnel.demand] if tunnel.nominal else 0.0

    def damage(self) -> Floats:
        """Per state."""
        damage = np.zeros(len(self.failures.probability))
        for tunnel in self.plan.tunnels:
            damage[self.lost(tunnel)] += self.stake(tunnel)
        return damage

    def _hit(self, links: Iterable[str]) -> Bools:
        return np.asarray(self.failures.cut[self.numbers(links)].any(axis=0))


@dataclass(frozen=True)
class Availability:
    """How much of the time a demand's surviving tunnels can carry its whole promise."""

    availability: float
    minutes_down: float
    """In a year."""


@dataclass(frozen=True)
class Measures:
    """Damage is in Mbit/s, unless demands name their own."""

    risk: float
    """The mean damage."""
    risk_share: float
    """Of the damage of losing everything."""
    loss_per_year: float
    """Risk times the seconds of a year: Mbit, where damage is in Mbit/s."""
    worst_damage: float
    worst_risk: float
    """The largest probability times damage of one state."""
    rms: float
    upper_deviation: float
    """The standard deviation of damage, counting only what lies above the mean."""
    no_damage: float
    """The probability that nothing is lost."""
    histogram: tuple[tuple[float, float], ...]
    """Pairs of a damage, and the probability of at most that but more than the one before."""
    omitted: float
    """The probability of the states with too many failures to be counted."""
    omitted_risk: float
    """The most that those states can add to the risk."""
    demands: dict[str, Availability]


def rms(probability: Floats, damage: Floats) -> float:
    return math.sqrt(probability @ damage**2)


def measures_of(plan: Plan, failures: Failures) -> Measures:
    losses = Losses(plan, failures)
    probability, damage = failures.probability, losses.damage()
    risk, everything = float(probability @ damage), sum(map(losses.stake, plan.tunnels))
    return Measures(
        risk=risk,
        risk_share=risk / everything if everything else 0.0,
        loss_per_year=risk * HOURS_A_YEAR * 3600,
        worst_damage=float(damage[failures.credible].max()),
        worst_risk=float((probability * damage).max()),
        rms=rms(probability, damage),
        upper_deviation=rms(probability, np.maximum(damage - risk, 0.0)),
        no_damage=float(probability[damage == 0].sum()),
        histogram=_histogram(probability, damage),
        omitted=failures.omitted,
        omitted_risk=failures.omitted * everything,
        demands=_availabilities(losses),
    )


def _histogram(probability: Floats, damage: Floats) -> tuple[tuple[float, float], ...]:
    tops = np.unique(np.linspace(0.0, damage.max(), 11))
    bins = np.searchsorted(tops * (1 + _PROMISE_TOLERANCE), damage)
    return tuple(zip(tops.tolist(), np.bincount(bins, probability).tolist(), strict=True))


def _availabilities(losses: Losses) -> dict[str, Availability]:
    plan, probability = losses.plan, losses.failures.probability
    tunnels = defaultdict(list)
    for tunnel in plan.tunnels:
        tunnels[tunnel.demand].append(tunnel)
    result = {}
    for demand, promise in zip(plan.demands, plan.promises, strict=True):
        left = np.full(len(probability), sum(t.nominal for t in tunnels[demand.id]), dtype=float)
        for tunnel in tunnels[demand.id]:
            left[losses.lost(tunnel)] -= tunnel.nominal
        down = float(probability[np.maximum(left, 0) < promise * (1 - _PROMISE_TOLERANCE)].sum())
        result[demand.id] = Availability(1 - down, down * HOURS_A_YEAR * 60)
    return result
