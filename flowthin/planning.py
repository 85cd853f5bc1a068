"""Planning as the `plan` command does it: no plan is handed out unless the verifier proves it."""

from collections.abc import Callable

from planner import thinning
from planner.errors import InfeasibleError
from planner.evaluate import verify
from planner.model.formula import Formula
from planner.model.network import Network
from planner.model.plan import Plan
from planner.model.states import States
from planner.thinning import Planning, Progress, Rules, Stop
from planner.thinning.planning import AT_THE_OPTIMUM, DEFAULT_FORMULA, NO_RULES, Seeds


def plan(
    network: Network,
    states: States,
    formula: Formula | str = DEFAULT_FORMULA,
    *,
    seeds: Seeds | None = None,
    rules: Rules = NO_RULES,
    stop: Stop = AT_THE_OPTIMUM,
) -> Plan:
    """The cheapest plan for `states` or, if nothing can be bought, the one that promises most."""
    return optimise(network, states, formula, seeds=seeds, rules=rules, stop=stop).plan


def optimise(
    network: Network,
    states: States,
    formula: Formula | str = DEFAULT_FORMULA,
    *,
    seeds: Seeds | None = None,
    rules: Rules = NO_RULES,
    stop: Stop = AT_THE_OPTIMUM,
    progress: Callable[[Progress], None] = lambda _: None,
) -> Planning:
    """As `plan`, with a call to `progress` after every round and an account of the search."""
    found = thinning.optimise(
        network, states, formula, seeds=seeds, rules=rules, stop=stop, progress=progress
    )
    proved(found.plan)
    return found


def proved(planned: Plan, warn: Callable[[str], None] = lambda _: None) -> Plan:
    """`planned`, or InfeasibleError if it fails verification."""
    verdict = verify(planned)
    if violations := verdict.violations:
        raise InfeasibleError(f"the plan fails its own proof, so it is withheld: {violations[0]}")
    for warning in verdict.warnings:
        warn(warning)
    return planned
