"""Separation: the state that violates a row most, found without listing the states.

A row's violation is a polynomial in the fades. Over a profile, an affine one is maximised by
sorting, and a quadratic one by branch and bound.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Floats, Ints
from planner.optimisation.solver import Sparse
from planner.thinning.polynomials import factors, monomials, width
from planner.uncertainty_set import Profile, UncertaintySet

_BATCH = 4096


class WorstStates(NamedTuple):
    """Per polynomial."""

    values: Floats
    fades: Floats
    keep: Floats
    """In a listed state this is the share of the row's demand, or one without a `promise`."""
    listed: Bools


def worst_states(
    uncertainty: UncertaintySet,
    polynomials: Sparse,
    promise: Floats | None = None,
    floor: float = -np.inf,
) -> WorstStates:
    """Maximise each polynomial, plus the share of `promise` that the demand of its row keeps.

    A value of at most `floor` only says that no state is above `floor`.
    """
    quadratic = polynomials.shape[1] > width(uncertainty.link_count, False)
    listed = (polynomials @ monomials(uncertainty.listed.fades, quadratic).T).toarray()
    if promise is not None:
        listed += promise[:, None] * uncertainty.listed.keep.T
    state, rows = listed.argmax(axis=1), np.arange(len(listed))
    keep = np.ones(len(rows)) if promise is None else uncertainty.listed.keep[state, rows]
    worst = WorstStates(
        listed[rows, state], uncertainty.listed.fades[state], keep, np.ones(len(rows), bool)
    )
    values = worst.values
    constants = polynomials[:, :1].toarray()[:, 0]
    searches: dict[float | None, _Search] = {}
    for profile in uncertainty.profiles:
        scales = uncertainty.scales(profile)
        if profile.tier_fade not in searches:
            searches[profile.tier_fade] = _search(polynomials, scales, uncertainty.fading)
        constant = constants + (0.0 if promise is None else promise * profile.keep)
        gains, links = searches[profile.tier_fade](profile, np.maximum(values, floor) - constant)
        higher = np.flatnonzero(constant + gains > values)
        values[higher] = (constant + gains)[higher]
        worst.fades[higher], worst.keep[higher], worst.listed[higher] = 0.0, profile.keep, False
        worst.fades[higher[:, None], links[higher]] = profile.fades * scales[links[higher]]
    return worst


_Search = Callable[[Profile, Floats], tuple[Floats, Ints]]
"""From a profile and the gains to beat: the best gains, and the links that take its fades."""


def _search(polynomials: Sparse, scales: Floats, fading: Ints) -> _Search:
    """Among the links `fading`, each of which loses its scale times the fade that it takes."""
    affine = width(len(scales), False)
    quadratic = polynomials.shape[1] > affine
    if (scales != 1).any():
        polynomials = polynomials.tocsr(copy=True)
        polynomials.data *= np.append(scales, 1.0)[factors(polynomials.indices, len(scales))].prod(
            0
        )
        polynomials.eliminate_zeros()
    slopes = polynomials[:, 1:affine].toarray()
    return _quadratic_search(polynomials, slopes, fading) if quadratic else _sort(slopes, fading)


def _sort(slopes: Floats, fading: Ints) -> _Search:
    """The deepest fades do most on the steepest links."""
    order = fading[np.argsort(-slopes[:, fading], axis=1, kind="stable")]
    ranked = np.take_along_axis(slopes, order, axis=1)

    def search(profile: Profile, _: Floats) -> tuple[Floats, Ints]:
        count = len(profile.fades)
        return ranked[:, :count] @ np.array(profile.fades), order[:, :count]

    return search


def _quadratic_search(polynomials: Sparse, slopes: Floats, fading: Ints) -> _Search:
    link_count = slopes.shape[1]
    pairs = polynomials[:, width(link_count, False) :].tocsr()

    def search(profile: Profile, to_beat: Floats) -> tuple[Floats, Ints]:
        gains, links = _sort(slopes, fading)(profile, to_beat)
        for row in np.flatnonzero(np.diff(pairs.indptr) * (len(profile.fades) > 1)):
            cells = slice(*pairs.indptr[row : row + 2])
            first, second = np.divmod(pairs.indices[cells], link_count)
            read = np.union1d(np.flatnonzero(slopes[row]), [first, second])
            unread = np.setdiff1d(fading, read)[: len(profile.fades)]
            among = np.union1d(read, unread)
            products = np.zeros((len(among), len(among)))
            products[among.searchsorted(first), among.searchsorted(second)] = pairs.data[cells]
            gains[row], chosen = _place(
                np.array(profile.fades), slopes[row, among], products + products.T, to_beat[row]
            )
            links[row] = among[chosen]
        return gains, links

    return search


def _place(fades: Floats, slopes: Floats, products: Floats, to_beat: float) -> tuple[float, Ints]:
    """Branch and bound, on batches of states that have links for their first fades only."""
    best, best_links = -np.inf, np.arange(len(fades))
    partners = np.sort(products.clip(min=0.0), axis=1)[:, ::-1]
    pending = [(np.zeros(1), np.zeros((1, 0), dtype=np.intp))]
    while pending:
        gains, chosen = pending.pop()
        placed, left = np.split(fades, [chosen.shape[1]])
        now = slopes + placed @ products[chosen]
        np.put_along_axis(now, chosen, -np.inf, axis=1)
        hoped = np.sort(now + partners[:, : len(left) - 1] @ left[:-1] / 2, axis=1)
        promising = gains + hoped[:, : -len(left) - 1 : -1] @ left > max(to_beat, best)
        chosen, after = chosen[promising], gains[promising, None] + left[0] * now[promising]
        if len(placed) and placed[-1] == left[0]:  # equal fades take their links in rising order
            after[np.arange(len(slopes)) < chosen[:, -1:]] = -np.inf
        if len(left) > 1:
            parent, link = np.nonzero(after > -np.inf)
            order = np.argsort(after[parent, link])
            gains, chosen = after[parent, link], np.column_stack([chosen[parent], link])
            batches = np.array_split(order, len(order) // _BATCH + 1)
            pending += [(gains[batch], chosen[batch]) for batch in batches]
        elif after.size and after.max() > best:
            state, last = divmod(int(after.argmax()), len(slopes))
            best, best_links = float(after.max()), np.append(chosen[state], last)
    return best, best_links
