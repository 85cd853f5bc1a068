"""The replay itself."""

import math
from functools import partial

import numpy as np

from controller.core.rates import TOLERANCE, Allocation, Allocator
from controller.refinement import refine, refiner_for
from controller.replay.baselines import Rerouter, StaticRates, provision_for
from controller.replay.results import Outcome, Replay, Timeline, Verdict
from controller.replay.states import LinkStates, TraceStates, overloaded
from controller.replay.tally import Tally
from planner.activity import counting, doing
from planner.arrays import Bools, Floats, Ints
from planner.model.plan import Plan
from planner.optimisation.stop import Clock, Stop
from planner.parameters import require_count
from planner.text import count
from planner.weather.trace import Readings, Trace
from planner.workers import Workers

FEWEST_SAMPLES, MOST_SAMPLES = 50, 2000
_SOLVER_WORK = 300_000
"""States times flow variables: a few seconds' worth."""
_SOLVER_SECONDS = 10.0
"""For each baseline. On a large mesh, one state of rerouting can take minutes."""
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
    solver wherever thinning falls short. It is run for at most `samples` such states, and if
    more are left their figures are intervals. By default they are the fewer the larger the network,
    and each baseline stops after 10 s.
    """
    require_count(samples, "samples")
    run = _Run(plan, trace)
    states, worst_case, verdict = run.states, {}, None
    policies = run.evaluate_all(workers or Workers())
    if baselines:
        stop = Stop() if samples else Stop(_SOLVER_SECONDS)
        policies |= run.solve_shortfalls(samples or _affordable_samples(plan), stop)
        planned = states.shares[run.inside & ~run.given_up]
        with doing("sizing a network without control"):
            worst_case = {
                "trace": provision_for(plan, states.shares.min(axis=0)),
                "planned": provision_for(plan, planned.min(axis=0, initial=1)),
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
        minutes_given_up=float(states.seconds[run.given_up].sum()) / 60,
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

    @property
    def given_up(self) -> Bools:
        """Inside the plan, a demand lacks only where it is promised nothing."""
        return self.inside & self._thinning.under

    def evaluate_all(self, workers: Workers) -> dict[str, Outcome]:
        """Thinning and static rates, in every state."""
        states, size = self.states, _RATES_A_PIECE // len(self._allocator.lanes) + 1
        parts = [slice(start, start + size) for start in range(0, len(states), size)]
        pieces = [(states.shares[part], states.seconds[part], states.steps[part]) for part in parts]
        self._exact["static"] = Tally(self._plan, states.seconds)
        found = counting(
            "replaying", workers.each(partial(_evaluate, self._plan), pieces), len(parts)
        )
        for part, (tallies, covered, inside) in zip(parts, found, strict=True):
            self._covered[part], self.inside[part] = covered, inside
            for policy, tally in tallies.items():
                self._exact[policy].merge(part, tally)
        return {policy: tally.outcome() for policy, tally in self._exact.items()}

    @doing("solving the baselines")
    def solve_shortfalls(self, samples: int, stop: Stop) -> dict[str, Outcome]:
        """Refinement and rerouting. Where thinning delivers everything, so do they.

        Each keeps what thinning keeps, so a state that is not solved lies between that and perfect.
        """
        thinning, seconds = self._thinning, self.states.seconds
        short = np.flatnonzero(thinning.under | (thinning.carried < 1 - TOLERANCE))
        # Broken promises decide the availability, and the longest of them narrow its interval most.
        short = short[np.lexsort((-seconds[short], ~thinning.under[short]))]
        outcomes = {}
        for policy, solve in (("refined", self._refine), ("reroute", self._reroute)):
            tally = Tally(self._plan, seconds)
            if len(unsolved := short[solve(short[:samples], tally, Clock(stop)) :]):
                outcomes[policy] = self._with_thinning_in(unsolved, tally).outcome(tally)
            else:
                outcomes[policy], self._exact[policy] = tally.outcome(), tally
        return outcomes

    def _refine(self, states: Ints, tally: Tally, clock: Clock) -> int:
        """Count `states` in turn until the time is up. Returns how many were."""
        allocator, refiner = self._allocator, refiner_for(self._allocator)
        for done, state in enumerate(counting("refining", states[:, None], len(states))):
            if clock.is_up():
                return done
            allocation = self.states.allocate(state)
            rates = refine(allocator, refiner, allocation, 0)
            tally.add(state, allocator.demand_rates(rates[None]), self._owed(allocation))
            load = allocation.routing.usage @ rates
            tally.overloaded_steps += int(self.states.steps[state] @ overloaded(load, allocation))
        return len(states)

    def _reroute(self, states: Ints, tally: Tally, clock: Clock) -> int:
        """As `_refine`."""
        rerouter = Rerouter(self._plan)
        for done, state in enumerate(counting("rerouting ideally", states[:, None], len(states))):
            allocation = self.states.allocate(state)
            share, owed = allocation.sectors.share[0, ::2], self._owed(allocation)
            thinned = self._allocator.demand_rates(allocation.rates[0])
            if (ideal := rerouter.rates(share, owed[0], thinned, clock.seconds_left)) is None:
                return done
            tally.add(state, ideal[None], owed)
        return len(states)

    def _with_thinning_in(self, states: Ints, tally: Tally) -> Tally:
        at_least = tally.copy()
        for batch, allocation in self.states.allocations(states):
            thinned = self._allocator.demand_rates(allocation.rates)
            at_least.add(batch, thinned, self._owed(allocation))
        return at_least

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
        each = {name: service.availability for name, service in outcome.demands.items()}
        # A plan that was fitted demand by demand lets them fail at different times. Matching only
        # the time in which all are served would let no control leave one out for all the rest.
        is_fitted = any(demand.reached is not None for demand in plan.demands)
        fail_in_turn = 1 - outcome.availability > 2 * (1 - min(each.values()))
        one_by_one = any(d.availability for d in plan.demands) or (is_fitted and fail_in_turn)
        return against_no_control(
            plan, self._trace, outcome.availability, each if one_by_one else None
        )

    def warnings(self) -> tuple[str, ...]:
        failed = self._covered & ~self.inside & self._thinning.under
        if self._plan.is_bottleneck or not failed.any():
            return ()
        first = self._trace.label(int(failed[self.states.of_step].argmax()))
        minutes = count(math.ceil(self.states.seconds[failed].sum() / 60), "minute")
        return (
            f"For {minutes}, first at {first}, promises failed in weather no worse "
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
