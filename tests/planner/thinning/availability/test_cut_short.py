"""What a search for an availability still proves and builds when its time runs out."""

import numpy as np
import pytest

from benchmarks.bottleneck_plain import plain_bottleneck
from planner.model.states import State, States
from planner.optimisation.stop import Clock, Stop
from planner.thinning.availability import fit
from planner.thinning.availability.relaxation import single_fade_bound
from planner.thinning.availability.search import open_outages
from planner.thinning.availability.targets import Target, allowances_for
from planner.thinning.availability.weather import weather_of
from planner.thinning.incumbent import Incumbent
from planner.thinning.problem import Problem
from planner.thinning.rules import Rules
from tests.planner.thinning.availability.test_fitting import random_spells, trace_of
from tests.planner.thinning.networks import random_network


def search_of(network, spells):
    problem = Problem(network, States(), Rules())
    weather, _ = weather_of(problem, trace_of(network, spells), keep=1.0)
    allowances, _ = allowances_for(problem, weather, Target(1.0))
    incumbent = Incumbent(problem, Clock(Stop()), lambda _: None)
    return open_outages(problem, weather, allowances, incumbent)


@pytest.mark.parametrize("use", ["buy", "installed"])
@pytest.mark.parametrize("seed", range(2))
def test_the_bound_is_the_optimum_for_each_fade_alone(seed, use, monkeypatch):
    monkeypatch.setattr("planner.thinning.formulation_choice._LARGE", 0)
    network = random_network(seed, use)
    spells = random_spells(network, seed, 3)
    alone = [State(fade={e: 1 - share}) for _, shares in spells for e, share in shares.items()]
    bound = single_fade_bound(search_of(network, spells), Clock(Stop()))
    assert bound == pytest.approx(plain_bottleneck(network, [State(), *alone]), rel=2e-4)


def test_weather_without_a_fade_gives_no_bound_above_the_unprotected_cost(monkeypatch):
    monkeypatch.setattr("planner.thinning.formulation_choice._LARGE", 0)
    network = random_network(0, "buy")
    bound = single_fade_bound(search_of(network, [(2, {})]), Clock(Stop()))
    assert bound <= plain_bottleneck(network, [State()]) * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_settling_turns_any_round_into_a_plan_that_costs_what_the_master_says(seed):
    network = random_network(seed, "buy")
    generation = search_of(network, random_spells(network, seed, 8)).generation
    generation.approximate("outages", rounds=2)
    columns, solution = len(generation.master.columns), generation.settle()
    assert len(generation.master.columns) == columns
    assert np.isclose(generation.design_of(solution).cost, generation.value_of(solution))


@pytest.mark.parametrize("use", ["buy", "mixed"])
def test_a_fit_with_no_time_at_all_proves_the_unprotected_cost(use, monkeypatch):
    monkeypatch.setattr("planner.thinning.planning._GRACE", 1e12)  # ample on a busy machine
    network = random_network(0, use).replace(directed=True)
    trace = trace_of(network, [(20, {}), *random_spells(network, 0, 3)])
    bound = fit(network, trace, Target(0.95), stop=Stop(1e-9)).planning.bound
    assert bound >= plain_bottleneck(network, [State()]) * (1 - 1e-5)
