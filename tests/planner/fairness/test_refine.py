from dataclasses import dataclass

import numpy as np
import pytest
from scipy.sparse import csr_array

from planner.fairness.refine import Refiner
from tests.planner.fairness.reference import Polyhedron


@dataclass
class Lanes:
    """Random lanes, and storms on them."""

    rng: np.random.Generator
    demands: int = 6
    arcs: int = 5

    def __post_init__(self):
        self.demand_of = np.arange(2 * self.demands) % self.demands
        self.demand_of[self.demands :] = self.rng.integers(0, self.demands, self.demands)
        self.nominal = self.rng.integers(5, 50, len(self.demand_of)).astype(float)
        self.volume = self.per_demand(self.nominal) * self.rng.choice([0.7, 1], self.demands)
        self.weight = self.rng.choice([1, 1, 2.5], self.demands)
        self.refiner = Refiner(self.demand_of, self.nominal, self.volume, self.weight)
        self.reroute()

    def reroute(self):
        self.usage = self.rng.choice(3, (self.arcs, len(self.nominal)), p=[0.68, 0.3, 0.02])
        self.ceiling = self.nominal * self.rng.choice([1, 0], len(self.nominal), p=[0.9, 0.1])

    def per_demand(self, rates):
        return np.bincount(self.demand_of, rates)

    def storm(self):
        left = self.rng.choice([1, 1, 0.7, 0.4, 0], self.arcs)
        first = self.ceiling * np.where(self.usage, left[:, None], 1).min(axis=0)
        return self.usage @ self.nominal * left, first * self.rng.choice([0.4, 0.95], len(first))

    def fair_totals(self, capacity, first):
        shape, given = Polyhedron(), self.per_demand(first)
        for lane, most in enumerate(self.ceiling):
            shape.add({lane: 1}, most)
            shape.add({lane: -1}, -first[lane])
        for row, most in zip(self.usage, capacity, strict=True):
            shape.add(dict(enumerate(row)), most)
        own = [np.flatnonzero(self.demand_of == demand) for demand in range(self.demands)]
        for lanes, least, volume in zip(own, given, self.volume, strict=True):
            shape.add(dict.fromkeys(lanes, 1), max(volume, least))
        levels = shape.max_min({d: dict.fromkeys(own[d], 1 / w) for d, w in enumerate(self.weight)})
        return [levels[demand] * weight for demand, weight in enumerate(self.weight)]


@pytest.mark.parametrize("seed", range(8))
def test_matches_the_reference_from_one_storm_to_the_next(seed):
    lanes = Lanes(np.random.default_rng(seed))
    for storm in range(3):
        if storm == 2:
            lanes.reroute()
        capacity, first = lanes.storm()
        rates = lanes.refiner.refine(csr_array(lanes.usage), capacity, first, lanes.ceiling)
        assert lanes.per_demand(rates) == pytest.approx(
            lanes.fair_totals(capacity, first), abs=1e-4
        )


@pytest.mark.parametrize("seed", range(10))
def test_limits_hold_to_the_last_bit(seed):
    lanes = Lanes(np.random.default_rng(seed), demands=40, arcs=12)
    for _ in range(3):
        capacity, first = lanes.storm()
        usage = csr_array(lanes.usage)
        rates = lanes.refiner.refine(usage, capacity, first, lanes.ceiling)
        assert (usage @ rates <= capacity).all()
        assert ((rates >= first) & (rates <= lanes.ceiling)).all()


@pytest.mark.parametrize("same_both_ways", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_lanes_in_both_directions_match_the_reference(seed, same_both_ways):
    lanes = Lanes(np.random.default_rng(seed), demands=4, arcs=3)
    capacity, first = (values.repeat(2) for values in lanes.storm())
    forward = lanes.usage * lanes.rng.integers(0, 2, lanes.usage.shape)
    lanes.usage = np.kron(forward, np.eye(2)) + np.kron(lanes.usage - forward, np.eye(2)[::-1])
    lanes.demands, lanes.demand_of = 8, (2 * lanes.demand_of[:, None] + [0, 1]).ravel()
    for name in ("nominal", "ceiling", "volume", "weight"):
        setattr(lanes, name, getattr(lanes, name).repeat(2))
    capacity[::2] += 0 if same_both_ways else 5
    refiner = Refiner(lanes.demand_of, lanes.nominal, lanes.volume, lanes.weight)
    rates = refiner.refine(csr_array(lanes.usage), capacity, first, lanes.ceiling)
    assert lanes.per_demand(rates) == pytest.approx(lanes.fair_totals(capacity, first), abs=1e-4)
    assert not same_both_ways or (rates[::2] == rates[1::2]).all()


def detour():
    """Demand 0 has a lane on each arc, and demand 1 only one on the first."""
    refiner = Refiner(np.array([0, 0, 1]), np.full(3, 10.0), np.full(2, 10.0), np.ones(2))
    return refiner, csr_array([[1, 0, 1], [0, 1, 0]])


def test_no_lane_is_lowered_to_make_way_for_another_demand():
    refiner, usage = detour()
    rates = refiner.refine(usage, np.array([13.0, 20.0]), np.array([7.0, 3.0, 5.0]))
    assert (rates[:2].tolist(), rates[2]) == ([7, 3], pytest.approx(6))
    rates = refiner.refine(usage, np.array([20.0, 20.0]), np.array([7.1, 2.9, 5.0]))
    assert (rates[:2].tolist(), rates[2]) == ([7.1, 2.9], pytest.approx(10))


def test_the_first_answer_stands_if_nobody_is_short_or_the_work_is_stale():
    refiner, usage = detour()
    capacity, served, short = np.array([13.0, 20]), np.array([2.0, 8, 10]), np.array([7.0, 3, 5])
    assert refiner.refine(usage, capacity, served) is served
    assert refiner.refine(usage, capacity, short, stale=lambda: True) is short
    assert refiner.refine(usage, capacity, short) == pytest.approx([7, 3, 6])


def test_a_plan_without_tunnels_has_nothing_to_refine():
    nothing = np.zeros(0)
    refiner = Refiner(nothing.astype(int), nothing, nothing, nothing)
    assert refiner.refine(csr_array((2, 0)), np.ones(2), nothing) is nothing
