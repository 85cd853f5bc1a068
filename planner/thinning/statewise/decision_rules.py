"""Decision rules: the terms that a tunnel may have, and what each is multiplied by in a state.

A rate is the nominal one less what is *shed*, and that is linear in the tunnel's coefficients.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Floats, Ints
from planner.model.channels import Channels
from planner.model.formula import Form, Formula, Range, Structure
from planner.routing import Route
from planner.thinning.polynomials import factors, monomials, pair_columns, width
from planner.thinning.problem import Problem
from planner.uncertainty_set import UncertaintySet


class Scope(NamedTuple):
    """What a tunnel's rate depends on. Routes with the same scope have the same terms."""

    links: tuple[int, ...]
    own: tuple[int, ...] = ()
    """If any are given, the tunnel sheds only while one of these fades."""


class Terms(NamedTuple):
    ids: Ints
    signed: Bools
    """Whether a coefficient may be negative."""


class DecisionRule(ABC):
    """How rates may depend on the state."""

    @abstractmethod
    def scope(self, route: Route) -> Scope: ...

    @abstractmethod
    def terms(self, scope: Scope) -> Terms: ...

    @abstractmethod
    def shed(self, terms: Ints, states: Ints, fades: Floats) -> Floats:
        """State × term: what a coefficient of one sheds in `states`, which have `fades`."""


class FormulaRule(DecisionRule):
    """A term is a column of a polynomial."""

    def __init__(self, problem: Problem, formula: Formula, hidden: frozenset[int]) -> None:
        self._hidden = hidden
        self._graph, self._range, uncertainty = problem.graph, formula.range, problem.uncertainty
        self._quadratic = formula.form is Form.QUADRATIC
        self._general = formula.structure is Structure.GENERAL
        self._link_count = count = uncertainty.link_count
        self._fading = frozenset(np.flatnonzero(uncertainty.deepest).tolist())
        self.width = width(count, self._quadratic)
        self._occurs = np.zeros(self.width, dtype=bool)
        self._occurs[monomials(uncertainty.listed.fades, self._quadratic).indices] = True
        most = max((len(profile.fades) for profile in uncertainty.profiles), default=0)
        self._occurs[: width(count, most > 1) if most else 0] = True
        # Such a formula can give any rate in each state, so a tunnel sheds only for its own links.
        self._own_links_suffice = (
            self._general
            and self._quadratic
            and _at_most_pairs(uncertainty)
            and not problem.channels.sectors
        )

    def scope(self, route: Route) -> Scope:
        own = {arc // 2 for arc in route} & self._fading
        links = self._fading if self._range is Range.ALL else own
        if self._range is Range.INCIDENT:
            nodes = self._graph.tail[route[0]], *(self._graph.head[arc] for arc in route)
            links = {a // 2 for node in nodes for a, _ in self._graph.leaving[node]} & self._fading
        links = own | (links - self._hidden)
        return Scope(tuple(sorted(links)), tuple(sorted(own)) if self._own_links_suffice else ())

    def terms(self, scope: Scope) -> Terms:
        read = np.array(scope.links, dtype=np.intp)
        pairs = pair_columns(read if self._quadratic else read[:0], self._link_count)
        ids = np.concatenate([np.zeros(int(self._general), dtype=np.intp), 1 + read, pairs])
        ids = ids[self._occurs[ids]]
        if scope.own:
            ids = ids[np.isin(factors(ids, self._link_count), scope.own).any(axis=0)]
        return Terms(ids, (ids > 0) & self._general)

    def shed(self, terms: Ints, states: Ints, fades: Floats) -> Floats:
        first, second = factors(terms, self._link_count)
        fades = np.column_stack([fades, np.ones(len(fades))])
        shed: Floats = fades[:, first] * fades[:, second] * self.signs(terms)
        return shed

    def signs(self, terms: Ints) -> Floats:
        """A pair's term sheds negatively, so that a simple formula's coefficients are ≥ 0."""
        return np.where(terms > self._link_count, -1.0, 1.0)


class FreeRule(DecisionRule):
    """Any rate up to the nominal one in each state of `fades`: a bound for every formula.

    A term is a state. Nothing is gained by shedding while a tunnel's own links are whole, and
    those with which they share a sector.
    """

    def __init__(self, fades: Floats, channels: Channels) -> None:
        self._faded = fades > 0
        sectors = (channels.link[air.channels].tolist() for air in channels.sectors)
        self._sector_of = {link: links for links in sectors for link in links}

    def scope(self, route: Route) -> Scope:
        own = {link for arc in route for link in self._sector_of.get(arc // 2, [arc // 2])}
        return Scope(tuple(range(self._faded.shape[1])), tuple(sorted(own)))

    def terms(self, scope: Scope) -> Terms:
        states = np.flatnonzero(self._faded[:, list(scope.own)].any(axis=1))
        return Terms(states, np.zeros(len(states), dtype=bool))

    def shed(self, terms: Ints, states: Ints, fades: Floats) -> Floats:
        return np.asarray(states[:, None] == terms, dtype=float)


def _at_most_pairs(uncertainty: UncertaintySet) -> bool:
    """Whether links fade at most two at a time, and each always by as much."""
    fades, deepest = uncertainty.listed.fades, uncertainty.deepest
    described = (fade * uncertainty.scales(p) for p in uncertainty.profiles for fade in p.fades)
    return bool(
        max([(fades > 0).sum(axis=1).max(), *(len(p.fades) for p in uncertainty.profiles)]) <= 2
        and ((fades == 0) | (fades == deepest)).all()
        and all((deepest == fade).all() for fade in described)
    )
