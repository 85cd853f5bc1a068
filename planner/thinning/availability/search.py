"""The search for a plan and its outages together."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from planner.arrays import Bools
from planner.optimisation.solver import Outcome, Solution
from planner.thinning.availability.outages import Outages, deepest_first
from planner.thinning.availability.reweighting import relaxed_choice
from planner.thinning.availability.targets import Allowance
from planner.thinning.availability.weather import Weather
from planner.thinning.bottleneck.columns import Routing
from planner.thinning.bottleneck.solve import begin
from planner.thinning.incumbent import Incumbent
from planner.thinning.problem import Path, Problem

_SMALL = 5000
"""Demands × states. Among more, each demand has enough to choose from by its own duals."""
_MANY = 50
"""Allowances. Among more, most of the network's deepest states lie far from any one demand. To give
those up costs twice as much as no control, and takes minutes to find out."""


def open_outages(
    problem: Problem,
    weather: Weather,
    allowances: Sequence[Allowance],
    incumbent: Incumbent[Routing],
    seeds: Sequence[Path] = (),
) -> Outages:
    """A new master, in which only the states that cut a demand off are given up."""
    generation = begin(problem, weather.levels, weather.separation(), incumbent, seeds)
    return Outages(generation, weather, allowances)


def choose_outages(outages: Outages, starts: Sequence[Bools]) -> Solution:
    """Go on from the best of several first choices, `starts` among them.

    If time runs out, the first stands. A small case can afford to go on from each, and two more.
    """
    weather, allowances, generation = outages.weather, outages.allowances, outages.generation
    if len(allowances) <= _MANY or not starts:
        starts = [*starts, deepest_first(weather, allowances)]
    problem, best, least = generation.master.problem, starts[0], math.inf
    if is_small := len(problem.demands) * len(weather.time) <= _SMALL:
        relaxed = relaxed_choice(open_outages(problem, weather, allowances, generation.incumbent))
        starts = [*starts, relaxed, outages.down]
    for start in starts:
        outages.choose(start)
        solution = outages.spend() if is_small else generation.approximate("outages")
        if solution.outcome is Outcome.OPTIMAL and not generation.is_short(solution):
            generation.incumbent.offer(generation.design_of(solution))
            if solution.objective < least:
                best, least = outages.down, solution.objective
    outages.choose(best)
    return outages.spend()


def concede(outages: Outages, solution: Solution) -> dict[int, int]:
    """Allow more downtime to the demands that limits on capacity leave short, until they are not.

    Returns, for each of them, a link that is full.
    """
    generation, master, stopped_by = outages.generation, outages.generation.master, dict[int, int]()
    while solution.outcome is Outcome.OPTIMAL and generation.is_short(solution):
        short = generation.short_demands(solution).tolist()
        if any(a.downtime >= 1 for a in outages.allowances if a.demands[0] in short):
            break  # even clear sky is too much for them, which the planner will explain
        routing, full = master.routing(solution.values), master.binding_links(solution.duals)
        for demand in short:
            own = [link for tunnel in routing[demand] for link in tunnel.links if link in full]
            stopped_by.setdefault(demand, int([*own, *full, 0][0]))
        allowances, down = zip(*_conceded(outages, short), strict=True)
        outages.allowances = list(allowances)
        outages.choose(np.array(down))
        solution = outages.spend(until_feasible=True)
    return stopped_by


def _conceded(outages: Outages, short: Sequence[int]) -> Iterator[tuple[Allowance, Bools]]:
    """Each of the `short` demands stands alone, with twice the downtime."""
    shortest_state = float(outages.weather.time.min())
    for allowance, down in zip(outages.allowances, outages.down, strict=True):
        if others := [demand for demand in allowance.demands if demand not in short]:
            yield replace(allowance, demands=others), down
        downtime = max(2 * allowance.downtime, shortest_state)
        for demand in set(allowance.demands).intersection(short):
            yield replace(allowance, demands=[demand], downtime=downtime), down
