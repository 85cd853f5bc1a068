"""Planning for a climate as the commands do it: judged as the controller runs it, and proved."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from controller.replay.climate import Controlled
from flowthin.planning import proved
from planner.climate import fitting
from planner.climate.capped import Capped
from planner.climate.fitting import ClimateFitting
from planner.climate.model import Climate
from planner.climate.resampling import require_within_reach
from planner.errors import InfeasibleError, InputError
from planner.model.formula import BOTTLENECK, Formula, is_bottleneck
from planner.model.network import Network
from planner.model.states import States
from planner.optimisation.stop import Clock
from planner.thinning import Entry, Progress, Rules, Stop, compare
from planner.thinning.availability import Target
from planner.thinning.comparison import BOUNDS, known_names
from planner.thinning.planning import AT_THE_OPTIMUM, NO_CONTROL, NO_RULES, Seeds, is_no_control
from planner.thinning.problem import Problem
from planner.workers import Workers

COMPARED = ("unprotected", NO_CONTROL, BOTTLENECK)


def fit_climate(
    network: Network,
    climate: Climate,
    target: Target,
    formula: Formula | str = BOTTLENECK,
    *,
    also: States | None = None,
    seeds: Seeds | None = None,
    rules: Rules = NO_RULES,
    stop: Stop = AT_THE_OPTIMUM,
    progress: Callable[[Progress], None] = lambda _: None,
    judged: Callable[[str, ClimateFitting], None] = lambda *_: None,
    seed: int = 0,
    draws: int | None = None,
    workers: Workers | None = None,
) -> ClimateFitting:
    """A plan that meets `target` on a fresh sample of `climate`, with 95% confidence.

    The result names the demands that `missed`, if no tightening brings that about. `judged` hears
    of each attempt. The other parameters are those of `fit` and `replay_climate`.
    """
    has_caps = is_no_control(formula) or is_bottleneck(formula)
    # The caps alone are quicker to read, and all that the controller goes by in the usual case.
    is_plain = not network.sector_members and all(demand.split for demand in network.demands)
    found = fitting.fit_climate(
        network,
        climate,
        target,
        formula,
        also=also,
        seeds=seeds,
        rules=rules,
        stop=stop,
        progress=progress,
        judged=judged,
        seed=seed,
        draws=draws,
        workers=workers,
        policy=partial(Capped, keep=target.keep) if has_caps and is_plain else Controlled,
    )
    proved(found.plan)
    return found


def compare_climate(
    network: Network,
    climate: Climate,
    target: Target,
    names: Sequence[Formula | str] = COMPARED,
    *,
    stop: Stop = AT_THE_OPTIMUM,
    progress: Callable[[str, Progress], None] = lambda *_: None,
    seed: int = 0,
    draws: int | None = None,
    workers: Workers | None = None,
) -> Iterator[Entry]:
    """As `compare`, with each formula tightened until a fresh sample agrees."""
    wanted = known_names(names)
    problem = Problem(network, States(), NO_RULES)
    require_within_reach(max(map(target.of, problem.demands)))
    buys = problem.buys
    for name in wanted:
        clock = Clock(stop)
        try:
            if name == "unprotected":
                (entry,) = compare(network, States(), [name], stop=stop, progress=progress)
            elif name in BOUNDS:
                entry = Entry(name, buys, note="it makes no plan that a fresh sample could judge")
            else:
                found = fit_climate(
                    network,
                    climate,
                    target,
                    name,
                    stop=stop,
                    progress=partial(progress, name),
                    seed=seed,
                    draws=draws,
                    workers=workers,
                )
                ending, note = found.fitting.planning.ending, "; ".join(found.misses())
                entry = Entry(name, buys, found.value, ending=ending, plan=found.plan, note=note)
        except (InfeasibleError, InputError) as error:
            entry = Entry(name, buys, note=str(error))
        yield replace(entry, seconds=clock.seconds)
        if clock.interrupted:
            return
