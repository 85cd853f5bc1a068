"""Weather that a plan has not seen: fit without some whole days, and judge on those.

The optimum uses every combination of fades that its trace happens to lack, so it does worse on any
other. Most of those misses are narrow, and a margin on all of a demand's rates wins them back.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from planner.arrays import Floats
from planner.optimisation.result import Progress
from planner.optimisation.solver import Outcome
from planner.optimisation.stop import Clock
from planner.thinning.availability.outages import Outages
from planner.thinning.availability.search import open_outages
from planner.thinning.availability.service import SERVED, Service
from planner.thinning.availability.static_sizing import Sizing
from planner.thinning.availability.targets import ROUNDING, Allowance, mean_per_demand
from planner.thinning.availability.weather import Weather
from planner.thinning.bottleneck.columns import Routing
from planner.thinning.bottleneck.solve import fix_single_flows
from planner.thinning.incumbent import Incumbent
from planner.thinning.problem import Problem

_STEPS = 2
"""A fold starts from the outages of the whole fit, and has little left to spend."""
_LOOSENINGS = np.append(0.0, 2.0 ** np.arange(-4, 8.1, 0.5))
"""The multiples of the allowed downtime for which no control is sized."""


@dataclass(frozen=True)
class HeldOut:
    """Each state, as the plan that was fitted without its day serves it."""

    time: Floats
    """The share of all time, for each fold and state in which some demand lacks."""
    served: Floats
    """Demand × those: the share of its promise that it gets, up to 1."""

    def downtime(self, demands: Sequence[int], margins: Floats) -> float:
        """While any of `demands` lacks, if all demands' rates are raised by their `margins`."""
        raised = self.served[demands] * (1 + margins[demands, None])
        return float(self.time[(raised < SERVED).any(axis=0)].sum())

    def margin_for(self, allowance: Allowance) -> float:
        """The least that keeps its demands within their downtime. Infinite if none does."""
        served = self.served[allowance.demands].min(axis=0)
        worst_first = np.argsort(served, kind="stable")
        too_long = np.cumsum(self.time[worst_first]) > allowance.downtime + ROUNDING
        if not too_long.any():
            return 0.0
        least = float(served[worst_first[too_long.argmax()]])
        return 1 / least - 1 if least > 0 else math.inf


def hold_out(
    fitted: Outages, folds: Floats, incumbent: Incumbent[Routing], fair: bool
) -> HeldOut | None:
    """None if there are no folds, or if the time runs out. `incumbent` only hears of progress."""
    problem, weather = fitted.generation.master.problem, fitted.weather
    times, served = [], []
    # States that held the whole fit spare a fold the rounds of finding them again.
    binding = fitted.binding_promises()

    def report(_: Progress) -> None:
        incumbent.end_round("held-out days", incumbent.value)

    for held, (rest, allowances) in zip(
        folds, _trainings(weather, fitted.allowances, folds), strict=True
    ):
        trial = Incumbent[Routing](problem, incumbent.clock, report, patient=False)
        outages = open_outages(problem, rest, allowances, trial)
        outages.generation.master.add_promises(p for p in binding if rest.time[p.listed])
        outages.choose(fitted.down)
        solution, generation = outages.spend(_STEPS), outages.generation
        solution = fix_single_flows(generation, solution, exactly=False)
        if fair and not problem.buys and solution.outcome is Outcome.OPTIMAL:
            solution = generation.share_fairly(exactly=False)
        if solution.outcome is not Outcome.OPTIMAL or not (
            design := generation.design_of(solution)
        ):
            return None
        service = Service(problem, weather, design)
        missed = np.flatnonzero(service.down.any(axis=0) & (held > 0))
        shares = np.ones((len(problem.demands), len(missed)))
        for demand, (states, own) in enumerate(service.lacking):
            shares[demand, missed.searchsorted(states[held[states] > 0])] = own[held[states] > 0]
        times.append(held[missed])
        served.append(shares)
    return HeldOut(np.concatenate(times), np.hstack(served)) if times else None


def loosening_for(
    problem: Problem,
    weather: Weather,
    allowances: Sequence[Allowance],
    folds: Floats,
    routing: Routing,
    downtime: float,
    clock: Clock,
) -> tuple[float, float] | None:
    """The largest multiple of the allowances at which no control on `routing` is down for no more
    than `downtime` of the held-out days, on average over the demands; and how long it then is.

    The multiple is 0 if none will do. None if the time runs out.
    """
    unseen = np.zeros(len(_LOOSENINGS))
    for held, (rest, own) in zip(folds, _trainings(weather, allowances, folds), strict=True):
        allowed = np.array([allowance.downtime for allowance in own])
        sizing = Sizing(problem, rest, own, routing)
        for number, loosening in enumerate(_LOOSENINGS):
            if clock.is_up():
                return None
            if unseen[number] <= downtime + ROUNDING or not number:
                sizing.spend(loosening * allowed)
            unseen[number] += mean_per_demand(own, [held[down].sum() for down in sizing.down])
            if unseen[number] > downtime + ROUNDING:
                unseen[number + 1 :] = math.inf
                break
    best = max(int((unseen <= downtime + ROUNDING).sum()) - 1, 0)
    return float(_LOOSENINGS[best]), float(unseen[best])


def _trainings(
    weather: Weather, allowances: Sequence[Allowance], folds: Floats
) -> Iterator[tuple[Weather, list[Allowance]]]:
    """For each fold the weather of the other days, and the allowances in it."""
    for fold in range(len(folds)):
        rest = weather.lasting(np.delete(folds, fold, axis=0).sum(axis=0))
        yield (
            rest,
            [
                replace(a, downtime=max(a.downtime, float(rest.time[a.cut_off].sum())))
                for a in allowances
            ],
        )
