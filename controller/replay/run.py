"""The replay itself. Each distinct state is worked out once, and many of them at a time."""

import numpy as np

from controller.core.rates import TOLERANCE, Allocation, Allocator
from controller.refinement import refiner_for
from controller.replay.baselines import Rerouter, StaticRates, provision_for
from controller.replay.results import Replay, Timeline
from controller.replay.tally import Tally
from planner.arrays import Bools, Floats, Ints
from planner.errors import InputError
from planner.model.plan import Plan
from planner.weather.trace import Trace, distinct_rows

SAMPLES = 50
_TIMELINE_POINTS = 600
_RATES_AT_ONCE = 250_000


def replay(plan: Plan, trace: Trace, baselines: bool = True, samples: int = SAMPLES) -> Replay:
    """What each demand of `plan` gets, step by step through `trace`.

    `baselines` adds refinement, ideal rerouting and provisioning for the worst case. The first two
    need a solver wherever thinning falls short, so beyond `samples` such states they are estimated.
    """
    plan.require_whole_routes()
    if not plan.tunnels:
        raise InputError("the plan has no tunnels")
    if trace.links != tuple(plan.link_index):
        raise InputError("the trace was not read for this plan's links")
    run = _Run(plan, trace)
    run.evaluate_all()
    worst_case = {}
    if baselines:
        run.solve_shortfalls(samples)
        worst_case = {
            "trace": provision_for(plan, run.shares.min(axis=0)),
            "planned": provision_for(plan, run.shares[run.covered].min(axis=0, initial=1)),
        }
    seconds = float(run.seconds.sum())
    return Replay(
        steps=len(trace),
        minutes=seconds / 60,
        minutes_outside_plan=float(run.seconds[~run.covered].sum()) / 60,
        cost=plan.cost,
        scale=plan.scale,
        policies={policy: tally.outcome(seconds) for policy, tally in run.tallies.items()},
        worst_case=worst_case,
        timeline=run.timeline(),
        notes=trace.notes,
    )


class _Run:
    def __init__(self, plan: Plan, trace: Trace) -> None:
        self._plan, self._trace = plan, trace
        self._allocator = Allocator(plan)
        self.shares, self._state_of_step = trace.distinct()
        self.seconds: Floats = np.bincount(self._state_of_step, trace.seconds).astype(float)
        self._steps = np.bincount(self._state_of_step)
        self.covered = np.ones(len(self.shares), dtype=bool)
        self.tallies = {policy: Tally(plan, len(self.shares)) for policy in ("thinning", "static")}

    def evaluate_all(self) -> None:
        """Thinning and static rates, in every state."""
        for group in self._with_the_same_cuts():
            static = StaticRates(self._allocator, self._allocate(group[:1]).routing)
            size = max(_RATES_AT_ONCE // len(self._allocator.lanes), 16)
            for start in range(0, len(group), size):
                self._evaluate(group[start : start + size], static)

    def _evaluate(self, states: Ints, static: StaticRates) -> None:
        allocation = self._allocate(states)
        promised, self.covered[states] = self._allocator.promise(allocation)
        thinned = self._allocator.demand_rates(allocation.rates)
        for policy, (delivered, load) in {
            "thinning": (thinned, allocation.load),
            "static": (static.rates(allocation.capacity), static.load),
        }.items():
            tally = self.tallies[policy]
            tally.add(states, self.seconds[states], delivered, promised)
            tally.overloaded_steps += int(self._steps[states] @ _overloaded(load, allocation))

    def solve_shortfalls(self, samples: int) -> None:
        """Refinement and rerouting. Where thinning delivers everything, so do they."""
        carried = self.tallies["thinning"].carried
        short = np.flatnonzero(carried < 1 - TOLERANCE / len(self._plan.demands))
        short = short[np.argsort(-carried[short], kind="stable")]
        states, seconds = _sample(short, self.seconds[short], samples)
        refined, rerouted = (Tally(self._plan, len(self.shares)) for _ in range(2))
        refined.estimated = rerouted.estimated = len(states) < len(short)
        self.tallies |= {"refined": refined, "reroute": rerouted}
        refiner, rerouter = refiner_for(self._allocator), Rerouter(self._plan)
        for state, time in zip(states[:, None], seconds[:, None], strict=True):
            allocation = self._allocate(state)
            routing = allocation.routing
            capacity, first = allocation.capacity[0], allocation.rates[0]
            _, promised = self._allocator.coverage.promised(allocation.fades)
            rates = refiner.refine(routing.usage, capacity, first, routing.ceiling)
            refined.add(state, time, self._allocator.demand_rates(rates[None]), promised)
            overloaded = _overloaded(routing.usage @ rates, allocation)
            refined.overloaded_steps += int(self._steps[state] @ overloaded)
            ideal = rerouter.rates(capacity, promised[0], self._allocator.demand_rates(first))
            rerouted.add(state, time, ideal[None], promised)

    def timeline(self) -> Timeline:
        steps = len(self._trace)
        starts = np.linspace(0, steps, min(steps, _TIMELINE_POINTS), endpoint=False).astype(np.intp)

        def worst(per_state: np.ndarray) -> list[float]:
            lowest = np.minimum.reduceat(per_state[self._state_of_step], starts)
            return [round(float(value), 5) for value in lowest]

        return Timeline(
            labels=[self._trace.label(start) for start in starts],
            worst_link_share=worst(self.shares.min(axis=1)),
            outside_plan=[not covered for covered in worst(self.covered)],
            carried={name: worst(t.carried) for name, t in self.tallies.items() if not t.estimated},
        )

    def _with_the_same_cuts(self) -> list[Ints]:
        if not self._plan.backups:
            return [np.arange(len(self.shares))]
        _, pattern = distinct_rows((self.shares == 0).astype(np.float32))
        return np.split(np.argsort(pattern), np.cumsum(np.bincount(pattern))[:-1])

    def _allocate(self, states: Ints) -> Allocation:
        """A link with nothing left counts as cut, if the plan has backups to take over."""
        shares = self.shares[states].astype(float).round(7)
        dead = np.flatnonzero(self.shares[states[0]] == 0) if self._plan.backups else ()
        cut = frozenset(self._trace.links[link] for link in dead)
        return self._allocator.allocate(np.repeat(shares, 2, axis=1), cut)


def _overloaded(load: Floats, allocation: Allocation) -> Bools:
    overloaded: Bools = np.any(load > allocation.capacity * (1 + TOLERANCE) + 1e-9, axis=1)
    return overloaded


def _sample(states: Ints, seconds: Floats, most: int) -> tuple[Ints, Floats]:
    """All `states`, or some that are evenly spread over their time. The last is always kept."""
    if len(states) <= most:
        return states, seconds
    elapsed = np.cumsum(seconds)
    stretch = (elapsed[-1] - seconds[-1]) / most
    picks = np.searchsorted(elapsed, (np.arange(most) + 0.5) * stretch)
    picked, counts = np.unique(picks, return_counts=True)
    return np.append(states[picked], states[-1]), np.append(counts * stretch, seconds[-1])
