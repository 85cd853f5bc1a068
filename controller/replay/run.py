"""The replay itself."""

import numpy as np

from controller.core.rates import TOLERANCE, Allocation
from controller.refinement import refiner_for
from controller.replay.baselines import Rerouter, StaticRates, provision_for
from controller.replay.results import Outcome, Replay, Timeline
from controller.replay.states import TraceStates
from controller.replay.tally import Tally
from planner.arrays import Bools, Floats, Ints
from planner.model.plan import Plan
from planner.weather.trace import Trace

FEWEST_SAMPLES, MOST_SAMPLES = 50, 2000
_SOLVER_WORK = 300_000
"""States times flow variables: a few seconds' worth."""
_TIMELINE_POINTS = 600


def replay(plan: Plan, trace: Trace, baselines: bool = True, samples: int | None = None) -> Replay:
    """What each demand of `plan` gets, step by step through `trace`.

    `baselines` adds refinement, ideal rerouting and networks without control. The first two need a
    solver wherever thinning falls short. It is run for at most `samples` such states, by default
    the fewer the larger the network, and if more are left their figures are intervals.
    """
    run = _Run(plan, trace)
    states, worst_case = run.states, {}
    policies = run.evaluate_all()
    if baselines:
        policies |= run.solve_shortfalls(samples or _affordable_samples(plan))
        worst_case = {
            "trace": provision_for(plan, states.shares.min(axis=0)),
            "planned": provision_for(plan, states.shares[run.inside].min(axis=0, initial=1)),
        }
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
    )


def _affordable_samples(plan: Plan) -> int:
    flows = 2 * len(plan.links) * len({demand.source for demand in plan.demands})
    return min(max(_SOLVER_WORK // flows, FEWEST_SAMPLES), MOST_SAMPLES)


class _Run:
    def __init__(self, plan: Plan, trace: Trace) -> None:
        self._plan, self._trace = plan, trace
        self.states = TraceStates(plan, trace)
        self._allocator = self.states.allocator
        self.inside = np.ones(len(self.states), dtype=bool)
        self._covered = self.inside.copy()
        self._thinning = Tally(plan, self.states.seconds)
        self._exact = {"thinning": self._thinning}

    def evaluate_all(self) -> dict[str, Outcome]:
        """Thinning and static rates, in every state."""
        allocator, static = self._allocator, None
        self._exact["static"] = Tally(self._plan, self.states.seconds)
        for batch, allocation in self.states.allocations():
            if static is None or static.routing is not allocation.routing:
                static = StaticRates(allocator, allocation.routing)
            self._covered[batch], promised = allocator.coverage.promised(allocation.fades)
            self.inside[batch] = self._covered[batch] & allocator.keeps(allocation, promised)
            owed = allocator.coverage.owed(promised)
            for policy, (delivered, load) in {
                "thinning": (allocator.demand_rates(allocation.rates), allocation.load),
                "static": (static.rates(allocation), static.load),
            }.items():
                tally = self._exact[policy]
                tally.add(batch, delivered, owed)
                tally.overloaded_steps += self._overloaded_steps(batch, load, allocation)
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
            rates = refiner.refine(*allocation.limits(0), first, routing.ceiling)
            refined.add(state, allocator.demand_rates(rates[None]), owed)
            load = routing.usage @ rates
            refined.overloaded_steps += self._overloaded_steps(state, load, allocation)
            ideal = rerouter.rates(share, owed[0], allocator.demand_rates(first))
            rerouted.add(state, ideal[None], owed)
        return {"refined": refined, "reroute": rerouted}

    def _owed(self, allocation: Allocation) -> Floats:
        coverage = self._allocator.coverage
        return coverage.owed(coverage.promised(allocation.fades)[1])

    def _overloaded_steps(self, states: Ints, load: Floats, allocation: Allocation) -> int:
        overloaded: Bools = np.any(load > allocation.capacity * (1 + TOLERANCE) + 1e-9, axis=1)
        if allocation.sectors.arcs.sectors:
            time = allocation.sectors.arcs.air_time_used(load, allocation.sectors.share)
            overloaded |= np.any(time > 1 + TOLERANCE, axis=1)
        return int(self.states.steps[states] @ overloaded)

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
        )
