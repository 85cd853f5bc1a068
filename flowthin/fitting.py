"""Fitting to a trace as the `plan` command does it: the verifier proves the plan."""

from collections.abc import Callable

from flowthin.planning import proved
from planner.model.formula import BOTTLENECK, Formula
from planner.model.network import Network
from planner.model.states import States
from planner.thinning import Progress, Rules, Stop, availability
from planner.thinning.availability import Fitting, Target
from planner.thinning.planning import AT_THE_OPTIMUM, NO_RULES, Seeds
from planner.weather import Trace


def fit(
    network: Network,
    trace: Trace,
    target: Target,
    formula: Formula | str = BOTTLENECK,
    *,
    also: States | None = None,
    seeds: Seeds | None = None,
    rules: Rules = NO_RULES,
    stop: Stop = AT_THE_OPTIMUM,
    progress: Callable[[Progress], None] = lambda _: None,
    hold_out_days: bool = True,
) -> Fitting:
    """A plan that meets `target` on `trace`, with its availability and that of no control.

    It keeps its promises in the states of `also` as well, which are never given up.
    """
    fitting = availability.fit(
        network,
        trace,
        target,
        formula,
        also=also or States(),
        seeds=seeds,
        rules=rules,
        stop=stop,
        progress=progress,
        hold_out_days=hold_out_days,
    )
    proved(fitting.plan)
    return fitting
