"""Primal repair: from any tunnels to a design that keeps every promise exactly."""

from dataclasses import replace

import numpy as np
from scipy.sparse import diags_array

from planner.arrays import Floats
from planner.optimisation.solver import Sparse
from planner.thinning.design import Design, Tunnels, overloads
from planner.thinning.polynomials import factors, monomials, single_terms
from planner.thinning.problem import Problem
from planner.thinning.purchase import OVERLOAD_TOLERANCE, fitted_design, fitting_share, purchase
from planner.thinning.separation import worst_states

_ROUNDING = 1e-8
"""Errors below this share are left alone."""
_MOST_STEPS = 30


def repair(
    problem: Problem, tunnels: Tunnels, scales: Floats, least_share: float = 1e-9
) -> Design[Tunnels] | None:
    """Raise rates and then capacities until every promise holds, if the limits allow that.

    On installed capacity the promises are lowered instead. Tunnels that have less than
    `least_share` of their demand's largest are left out.
    """
    if not np.all(scales > 0):
        return None
    tunnels = tunnels.largest(least_share, problem.rules.max_tunnels)
    tunnels = tunnels.without_noise(min(least_share, 1e-5))
    sufficient = _raise_rates(problem, _confine(problem, tunnels), scales)
    if sufficient is None or (needed := _capacity_for(problem, sufficient)) is None:
        return None
    air_time = _most_air_time(problem, sufficient)
    if problem.buys:
        return purchase(problem, sufficient, scales, needed, air_time)
    fit = fitting_share(problem, needed, air_time)
    fitted = sufficient.times(np.full(len(sufficient.paths), fit))
    return fitted_design(problem, fitted, scales * fit, needed * fit)


def _confine(problem: Problem, tunnels: Tunnels) -> Tunnels:
    """Keep every rate between zero and its nominal, with a formula of the same kind."""
    uncertainty, shed = problem.uncertainty, tunnels.shed
    excess = worst_states(uncertainty, -shed, floor=_ROUNDING).values
    if (excess := np.where(excess > _ROUNDING, excess, 0.0)).any():
        if (shed[:, 1 : 1 + uncertainty.link_count].data < 0).any() or shed[:, [0]].nnz:
            shed = shed + single_terms(excess, 0, shed)
            tunnels = Tunnels(tunnels.paths, tunnels.nominal + excess, shed)
        else:
            tunnels = replace(tunnels, shed=_shed_more(problem, shed, excess))
    deficit = worst_states(uncertainty, -tunnels.rate, floor=_ROUNDING).values
    return replace(tunnels, nominal=tunnels.nominal + np.where(deficit > _ROUNDING, deficit, 0.0))


def _shed_more(problem: Problem, shed: Sparse, excess: Floats) -> Sparse:
    """Remove `excess` over the nominal rate: shed a little more for each link that is read."""
    uncertainty = problem.uncertainty
    fades = [
        *uncertainty.listed.fades[uncertainty.listed.fades > 0],
        *(p.fades[-1] for p in uncertainty.profiles),
    ]
    more = shed.tolil()
    for tunnel in np.flatnonzero(excess):
        read = np.unique(factors(np.array(more.rows[tunnel]), uncertainty.link_count))
        for link in read[read >= 0]:
            more[tunnel, 1 + link] += excess[tunnel] / min(fades)
    return more.tocsr()


def _raise_rates(problem: Problem, tunnels: Tunnels, scales: Floats) -> Tunnels | None:
    """Multiply each demand's tunnels by what its worst state lacks (Dinkelbach's method)."""
    for _ in range(_MOST_STEPS):
        shares = diags_array(1 / scales) @ tunnels.delivered(len(scales))
        lack, _, due, _ = worst_states(
            problem.uncertainty, -shares, np.ones(len(scales)), _ROUNDING
        )
        if not (short := lack > _ROUNDING).any():
            return tunnels
        if (due - lack <= _ROUNDING)[short].any():
            return None
        more = np.divide(due, due - lack, out=np.ones(len(due)), where=short)
        tunnels = tunnels.times(more[tunnels.demand])
    return None


def _most_air_time(problem: Problem, tunnels: Tunnels) -> float:
    """The largest share of its air time that any sector needs, at nominal rates or in a state."""
    if not (channels := problem.channels).sectors:
        return 0.0
    (nominal, polynomials), fades = tunnels.loads(problem), problem.all_states.fades
    quadratic = polynomials.shape[1] > 1 + fades.shape[1]
    loads = (monomials(fades, quadratic) @ polynomials.T).toarray()
    loads[0] = nominal
    return max(
        float(air.used(loads, 1 - fades[:, channels.link]).max()) for air in channels.sectors
    )


def _capacity_for(problem: Problem, tunnels: Tunnels) -> Floats | None:
    """The least that carries `tunnels` in every state. None if they use a link that is down."""
    nominal, loads = tunnels.loads(problem)
    capacity = problem.channels.needed(nominal)
    channels = np.arange(len(nominal))
    for _ in range(_MOST_STEPS):
        size = (
            np.maximum(capacity, problem.installed).clip(min=1.0)[problem.link_of]
            * problem.channels.ratio
        )
        shares = diags_array(1 / size) @ overloads(problem, loads, capacity)
        excess, fades, *_ = worst_states(problem.uncertainty, shares, floor=_ROUNDING)
        left = 1 - fades[channels, problem.link_of]
        if (excess > OVERLOAD_TOLERANCE)[left == 0].any():
            return None
        if not (short := (excess > _ROUNDING) & (left > 0)).any():
            return capacity
        more = np.divide(excess * size, left, out=np.zeros(len(left)), where=short)
        capacity = capacity + problem.channels.needed(more)
    return None
