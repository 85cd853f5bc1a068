"""A modular design by one mixed-integer program over both layers."""

import math
from dataclasses import replace

import numpy as np

from planner.errors import InfeasibleError
from planner.layers.candidates import Candidates, links_of
from planner.layers.draft import Draft, fill, wire
from planner.layers.layer_by_layer import best_by_separation
from planner.layers.layout import Layout
from planner.layers.modular import Lower, Upper
from planner.layers.options import Scheme
from planner.optimisation.result import gap_between
from planner.optimisation.solver import Outcome, Program
from planner.optimisation.stop import Clock, Ending, Stop

_LOG_TOLERANCE = 1e-4


def lay_out_directly(candidates: Candidates) -> Layout:
    """The best design among the candidates, or the best found in time, with a bound."""
    options = candidates.options
    clock = Clock(Stop(0.9 * options.seconds))  # the rest is for the last `wire`
    # A large program may find nothing good in time, so separation supplies a start.
    start = best_by_separation(candidates, Clock(Stop(options.seconds / 3)))
    program, most = Program(mip_rel_gap=1e-6), np.zeros(len(candidates.circuits))
    for demand, alternatives in candidates.alternatives.items():
        usable = links_of(route for alternative in alternatives for route in alternative)
        most[list(usable)] += candidates.ceiling[demand]
    most = np.ceil(most)
    sizes = program.add_columns(np.zeros(len(most)), upper=most, integer=True)
    upper = Upper(program, candidates, candidates.alternatives, sizes)
    lower = Lower(program, candidates, sizes, most)
    for clash, flag in upper.flag_clashes().items():
        lower.keep_apart(clash, flag)
    dearest = candidates.fibre_cost.max() or 1.0
    if options.budget is None:
        program.set_costs(lower.fibres, candidates.fibre_cost / dearest)
    else:
        program.add_row(
            lower.fibres, candidates.fibre_cost / dearest, upper=options.budget / dearest
        )

    if start:
        values = upper.flags_for(start.chosen) | lower.counts_for(start.modules)
        program.suggest(list(values), list(values.values()))

    drafts, bound = [start] if start else [], -math.inf
    for solution in upper.solutions(clock, _LOG_TOLERANCE):
        if solution.feasible:
            bound, chosen = max(bound, solution.bound), upper.chosen(solution)
            rates = fill(candidates, chosen, solution.values[sizes].round())
            drafts.append(Draft(candidates, chosen, rates, lower.modules(solution)))
    if not drafts:
        raise _nothing_found(candidates, proved=solution.outcome is Outcome.INFEASIBLE)
    best = max(drafts, key=lambda draft: draft.merit)
    # Under a budget the program has no reason to leave out fibres that it does not need.
    leaner = wire(candidates, best.chosen, best.rates, options.seconds * 0.1)
    best = leaner if leaner and leaner.cost <= best.cost else best
    ending = clock.ending if solution.outcome is Outcome.STOPPED else Ending.DONE
    if not math.isfinite(bound):
        return replace(best.layout(), ending=ending)
    bound = _in_own_terms(candidates, bound, dearest)
    return replace(best.layout(), bound=bound, gap=_gap(best, bound), ending=ending)


def _gap(best: Draft, bound: float) -> float:
    """In cost, in throughput or, under proportional fairness, in the rates' geometric mean."""
    candidates, score = best.candidates, best.shares.score
    if candidates.options.scheme is Scheme.CM_HS:
        return gap_between(best.cost, bound)
    if candidates.options.scheme is Scheme.TM_HS:
        return gap_between(score, bound)
    weight = candidates.instance.weight[list(candidates.alternatives)].sum()
    return gap_between(math.exp(score / weight), math.exp(bound / weight))


def _in_own_terms(candidates: Candidates, bound: float, cost_unit: float) -> float:
    """The solver's bound as a cost, or as a score of rates in Mbit/s."""
    if candidates.options.scheme is Scheme.CM_HS:
        return float(bound * cost_unit)
    if candidates.options.scheme is Scheme.TM_HS:
        return 0.0 - bound * candidates.module  # not -0.0
    weight = candidates.instance.weight[list(candidates.alternatives)].sum()
    return float(weight * math.log(candidates.module) - bound)


def _nothing_found(candidates: Candidates, proved: bool) -> InfeasibleError:
    if not proved:
        return InfeasibleError("no design was found in time; allow more `seconds=`")
    if candidates.options.budget is None:
        return InfeasibleError(
            "the standby paths cannot all keep clear of their working paths' fibres; "
            "add fibres, or try more `paths=`"
        )
    return InfeasibleError(
        "the budget does not buy every demand a path and its floor on the candidate routes; "
        "raise `budget=`, or try more `paths=`"
    )
