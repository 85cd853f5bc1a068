"""A formula as data: the terms that a tunnel may have, and what each is multiplied by in a state.

A rate is the nominal one less what is *shed*, and that is linear in the tunnel's coefficients.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import diags_array, eye_array

from planner.arrays import Bools, Floats, Ints
from planner.model.formula import Form, Formula, Range, Structure
from planner.routing import Route
from planner.solver import Sparse
from planner.thinning.polynomials import monomials, pair_columns, width
from planner.thinning.problem import Problem

Keys = NDArray[np.uint64]


class Terms(NamedTuple):
    features: Ints
    """Columns of `Law.features`."""
    signed: Bools
    """Whether a coefficient may be negative."""


class Law(ABC):
    """How rates may depend on the state."""

    @abstractmethod
    def reads(self, route: Route) -> tuple[int, ...]:
        """Links in rising order. Routes that read the same links have the same terms."""

    @abstractmethod
    def terms(self, links: tuple[int, ...]) -> Terms: ...

    @abstractmethod
    def features(self, fades: Floats) -> Sparse:
        """State × feature: what a coefficient of one sheds."""

    def views(self, links: tuple[int, ...], keys: Keys) -> Keys:
        """From a key per state and link, one per state: equal where the rate must be equal."""
        views: Keys = keys[:, list(links)].sum(axis=1)
        return views


class FormulaLaw(Law):
    def __init__(self, problem: Problem, formula: Formula) -> None:
        self._graph, self._formula, space = problem.graph, formula, problem.space
        self.quadratic = formula.form is Form.QUADRATIC
        self._link_count = count = space.link_count
        self._fading = frozenset(np.flatnonzero(space.deepest).tolist())
        self._occurs = np.zeros(width(count, self.quadratic), dtype=bool)
        self._occurs[monomials(space.listed.fades, self.quadratic).indices] = True
        most = max((len(profile.fades) for profile in space.profiles), default=0)
        self._occurs[: width(count, most > 1) if most else 0] = True
        # Pairs give back, so that every coefficient of a simple formula is positive.
        self.signs = diags_array(np.where(np.arange(len(self._occurs)) > count, -1.0, 1.0))

    def reads(self, route: Route) -> tuple[int, ...]:
        if self._formula.range is Range.ALL:
            return tuple(sorted(self._fading))
        arcs = set(route)
        if self._formula.range is Range.INCIDENT:
            nodes = self._graph.tail[route[0]], *(self._graph.head[arc] for arc in route)
            arcs.update(arc for node in nodes for arc, _ in self._graph.leaving[node])
        return tuple(sorted({arc // 2 for arc in arcs} & self._fading))

    def terms(self, links: tuple[int, ...]) -> Terms:
        general, read = self._formula.structure is Structure.GENERAL, np.array(links, dtype=np.intp)
        pairs = pair_columns(read if self.quadratic else read[:0], self._link_count)
        features = np.concatenate([np.zeros(int(general), dtype=np.intp), 1 + read, pairs])
        features = features[self._occurs[features]]
        return Terms(features, (features > 0) & general)

    def features(self, fades: Floats) -> Sparse:
        return (monomials(fades, self.quadratic) @ self.signs).tocsr()


class FreeLaw(Law):
    """Any rate up to the nominal one in each state of `fades`: a bound for every formula.

    Nothing is gained by shedding while a tunnel's own links are whole.
    """

    def __init__(self, fades: Floats) -> None:
        self._faded = fades > 0

    def reads(self, route: Route) -> tuple[int, ...]:
        return tuple(sorted(arc // 2 for arc in route))

    def terms(self, links: tuple[int, ...]) -> Terms:
        states = np.flatnonzero(self._faded[:, list(links)].any(axis=1))
        return Terms(states, np.zeros(len(states), dtype=bool))

    def features(self, fades: Floats) -> Sparse:
        return eye_array(len(fades), format="csr")

    def views(self, links: tuple[int, ...], keys: Keys) -> Keys:
        touched = self._faded[:, list(links)].any(axis=1)
        return np.where(touched, scrambled(np.arange(len(keys), dtype=np.uint64)), np.uint64(0))


def scrambled(numbers: Keys) -> Keys:
    """Keys whose sums tell sets apart (the finaliser of SplitMix64). Zero stays zero."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        numbers = (numbers ^ (numbers >> np.uint64(shift))) * np.uint64(factor)
    return numbers
