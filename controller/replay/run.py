"""The replay itself."""

from functools import partial

import numpy as np

from controller.core.rates import TOLERANCE, Allocation, Allocator
from controller.refinement import refine, refiner_for
from controller.replay.baselines import Rerouter, StaticRates, provision_for
from controller.replay.results import Outcome, Replay, Timeline, Verdict
from controller.replay.states import LinkStates, TraceStates, overloaded
from controller.replay.tally import Tally
from planner.arrays import Bools, Floats, Ints
from planner.model.plan import Plan
from planner.weather.trace import Readings, Trace
from planner.workers import Workers

FEWEST_SAMPLES, MOST_SAMPLES = 50, 2000
_SOLVER_WORK = 300_000
"""States times flow variables: a few seconds' worth."""
_RATES_A_PIECE = 30_000_000
"""States times lanes: enough to be worth a worker's start."""
_TIMELINE_POINTS = 600
_ALL_CARRIED = 1e-6


def replay(
    plan: Plan,
    trace: Trace,
    baselines: bool = True,
    samples: int | None = None,
    *,
    workers: Workers | None = None,
) -> Replay:
    """What each demand of `plan` gets, step by step through `trace`.

    `baselines` adds refinement, ideal rerouting and networks without control. The first two need a
    solver wherever thinning falls short. It is run for at most `samples` such states, by default
    the fewer the larger the network, and if more are left their figures are intervals.
    """
    run = _Run(plan, trace)
    states, worst_case, verdict = run.states, {}, None
    policies = run.evaluate_all(workers or Workers())
    if baselines:
        policies |= run.solve_shortfalls(samples or _affordable_samples(plan))
        worst_case = {
            "trace": provision_for(plan, states.shares.min(axis=0)),
            "planned": provision_for(plan, states.shares[run.inside].min(axis=0, initial=1)),
        }
        verdict = run.verdict(policies["thinning"])
    return Replay(
        steps=len(trace),
        minutes=float(states.seconds.sum()) / 60,
        minutes_outside_plan=float(states.seconds[~run.inside].sum()) / 60,
        cost=plan.cost,
        scale=plan.scale,
        policies=policies,
        worst_case=worst_case,
        timeline=run.timeline(),
        notes=trace.notes,
        warnings=run.warnings(),
        verdict=verdict,
    )


def _affordable_samples(plan: Plan) -> int:
    flows = 2 * len(plan.links) * len({demand.source for demand in plan.demands})
    return min(max(_SOLVER_WORK // flows, FEWEST_SAMPLES), MOST_SAMPLES)


def _evaluate(
    plan: Plan, piece: tuple[Readings, Floats, Ints]
) -> tuple[dict[str, Tally], Bools, Bools]:
    """For states, their seconds and their steps: the tallies, and which are covered and kept."""
    (shares, seconds, steps), allocator, static = piece, Allocator(plan), None
    tallies = {policy: Tally(plan, seconds) for policy in ("thinning", "static")}
    covered, inside = np.ones((2, len(shares)), dtype=bool)
    for batch, allocation in LinkStates(allocator, shares).allocations():
        if static is None or static.routing is not allocation.routing:
            static = StaticRates(allocator, allocation.routing)
        covered[batch], promised = allocator.coverage.promised(allocation.fades)
        inside[batch] = covered[batch] & allocator.keeps(allocation, promised)
        owed = allocator.coverage.owed(promised)
        for policy, (delivered, load) in {
            "thinning": (allocator.demand_rates(allocation.rates), allocation.load),
            "static": (static.rates(allocation), static.load),
        }.items():
            tallies[policy].add(batch, delivered, owed)
            tallies[policy].overloaded_steps += int(steps[batch] @ overloaded(load, allocation))
    return tallies, covered, inside


class _Run:
    def __init__(self, plan: Plan, trace: Trace) -> None:
        self._plan, self._trace = plan, trace
        self.states = TraceStates(plan, trace)
        self._allocator = self.states.allocator
        self.inside = np.ones(len(self.states), dtype=bool)
        self._covered = self.inside.copy()
        self._thinning = Tally(plan, self.states.seconds)
        self._exact = {"thinning": self._thinning}

    def evaluate_all(self, workers: Workers) -> dict[str, Outcome]:
        """Thinning and static rates, in every state."""
        states, size = self.states, _RATES_A_PIECE // len(self._allocator.lanes) + 1
        parts = [slice(start, start + size) for start in range(0, len(states), size)]
        pieces = [(states.shares[part], states.seconds[part], states.steps[part]) for part in parts]
        self._exact["static"] = Tally(self._plan, states.seconds)
        found = workers.map(partial(_evaluate, self._plan), pieces)
        for part, (tallies, covered, inside) in zip(parts, found, strict=True):
            self._covered[part], self.inside[part] = covered, inside
            for policy, tally in tallies.items():
                self._exact[policy].merge(part, tally)
        return {policy: tally.outcome() for policy, tally in self._exact.items()}

    def solve_shortfalls(self, samples: int) -> dict[str, Outcome]:
        """Refinement and rerouting. Where thinning delivers everything, so do they.

        Each keeps what thinning keeps, so a state that is not solved lies between that and perfect.
        """
        thinning, seconds = self._thinning, self.states.seconds
        short = np.flatnonzero(thinning.under | (thinning.carried < 1 - TOLERANCE))
        # Broken promises decide the availability, and the longest of them narrow its interval most.
        short = short[np.lexsort((-seconds[short], ~thinning.under[short]))]
        solved = self._solve(short[:samples])
        if len(short) <= samples:
            self._exact |= solved
            return {policy: tally.outcome() for policy, tally in solved.items()}
        at_least = {policy: tally.copy() for policy, tally in solved.items()}
        for batch, allocation in self.states.allocations(short[samples:]):
            thinned, owed = self._allocator.demand_rates(allocation.rates), self._owed(allocation)
            for tally in at_least.values():
                tally.add(batch, thinned, owed)
        return {policy: tally.outcome(solved[policy]) for policy, tally in at_least.items()}

    def _solve(self, states: Ints) -> dict[str, Tally]:
        allocator = self._allocator
        refined, rerouted = (Tally(self._plan, self.states.seconds) for _ in range(2))
        refiner, rerouter = refiner_for(allocator), Rerouter(self._plan)
        for state in states[:, None]:
            allocation = self.states.allocate(state)
            routing, owed = allocation.routing, self._owed(allocation)
            share, first = allocation.sectors.share[0, ::2], allocation.rates[0]
            rates = refine(allocator, refiner, allocation, 0)
            refined.add(state, allocator.demand_rates(rates[None]), owed)
            load = routing.usage @ rates
            refined.overloaded_steps += int(self.states.steps[state] @ overloaded(load, allocation))
            ideal = rerouter.rates(share, owed[0], allocator.demand_rates(first))
            rerouted.add(state, ideal[None], owed)
        return {"refined": refined, "reroute": rerouted}

    def _owed(self, allocation: Allocation) -> Floats:
        coverage = self._allocator.coverage
        return coverage.owed(coverage.promised(allocation.fades)[1])

    def verdict(self, outcome: Outcome) -> Verdict | None:
        """No control has no lesser promise for a fade, so only full promises are compared."""
        from controller.replay.verdict import against_no_control  # loads the whole planner

        plan, seconds = self._plan, self.states.seconds
        full = float(seconds[self._thinning.carried >= 1 - _ALL_CARRIED].sum() / seconds.sum())
        least = self._allocator.coverage.owed(np.zeros(len(plan.demands)))
        if not np.allclose(least, plan.promises):
            return against_no_control(plan, self._trace, full, None)
        one_by_one = any(demand.availability for demand in plan.demands)
        each = {name: service.availability for name, service in outcome.demands.items()}
        return against_no_control(
            plan, self._trace, outcome.availability, each if one_by_one else None
        )

    def warnings(self) -> tuple[str, ...]:
        failed = self._covered & ~self.inside & self._thinning.under
        if self._plan.is_bottleneck or not failed.any():
            return ()
        first = self._trace.label(int(failed[self.states.of_step].argmax()))
        minutes = self.states.seconds[failed].sum() / 60
        return (
            f"For {minutes:,.0f} minutes, first at {first}, promises failed in weather no worse "
            "than a planned state. A polynomial formula is proved in its planned states alone; "
            "the bottleneck formula also in all milder ones.",
        )

    def timeline(self) -> Timeline:
        steps = len(self._trace)
        starts = np.linspace(0, steps, min(steps, _TIMELINE_POINTS), endpoint=False).astype(np.intp)

        def worst(per_state: np.ndarray) -> list[float]:
            lowest = np.minimum.reduceat(per_state[self.states.of_step], starts)
            return [round(float(value), 5) for value in lowest]

        return Timeline(
            labels=[self._trace.label(start) for start in starts],
            worst_link_share=worst(self.states.shares.min(axis=1)),
            outside_plan=[not inside for inside in worst(self.inside)],
            carried={name: worst(tally.carried) for name, tally in self._exact.items()},
            starts=self._trace.times[starts].tolist(),
            seconds=np.add.reduceat(self._trace.seconds, starts).tolist(),
            dated=self._trace.dated,
        )
