"""A plan's formulas: from the fade of each arc to the rate of each lane."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Set
from copy import copy
from typing import Self

import numpy as np
from scipy import sparse

from controller.core.lanes import Lanes, Usage
from planner.arrays import Floats, Ints
from planner.model.backups import WORKING
from planner.model.caps import NO_LINK, CapTable

Rescued = Mapping[int, int]
"""For each tunnel that a backup has rescued: which of its `Detours.paths` it takes."""


class Formulas(ABC):
    @abstractmethod
    def rates(self, arc_fades: Floats) -> Floats:
        """For fades of shape (..., arcs): each lane's rate, from 0 to its nominal."""

    @abstractmethod
    def with_backups(self, rescued: Rescued, cut: Set[str]) -> Self:
        """The formulas in which a rescued tunnel does not read the links that it has left."""

    @abstractmethod
    def holding(self, arc_fades: Floats) -> Ints:
        """For one state: the link whose cap holds each lane down, or `NO_LINK`."""


def formulas_of(lanes: Lanes) -> Formulas:
    return Caps(lanes) if lanes.plan.is_bottleneck else Polynomials(lanes)


def link_fades(arc_fades: Floats) -> Floats:
    """Per link, the fade of its worse direction."""
    return np.maximum(arc_fades[..., ::2], arc_fades[..., 1::2])


class Caps(Formulas):
    """The bottleneck formula. A lane reads each link in the direction in which it crosses it."""

    def __init__(self, lanes: Lanes) -> None:
        self._plan, self._ways = lanes.plan, lanes.ways
        self._table = CapTable(lanes.plan.tunnels, lanes.plan.link_index)
        outward = lanes.routes[:: lanes.ways]
        self._from_b = np.array([arc % 2 for route in outward for arc in route], dtype=bool)
        """Per crossing, whether the outward lane crosses from the link's `b` to its `a`."""
        self._unread: Ints = np.zeros(0, np.intp)

    def rates(self, arc_fades: Floats) -> Floats:
        return _interleaved([self._table.least(caps) for caps in self._caps_by_way(arc_fades)])

    def holding(self, arc_fades: Floats) -> Ints:
        return _interleaved([self._table.holding(caps) for caps in self._caps_by_way(arc_fades)])

    def with_backups(self, rescued: Rescued, cut: Set[str]) -> Self:
        table, changed = self._table, copy(self)
        moved = [tunnel for tunnel, choice in rescued.items() if choice != WORKING]
        is_cut = np.isin(table.link, [self._plan.link_index[link] for link in cut])
        bridged = np.isin(table.tunnel, list(rescued)) & is_cut
        changed._unread = np.flatnonzero(bridged | np.isin(table.tunnel, moved))
        return changed

    def _caps_by_way(self, arc_fades: Floats) -> list[Floats]:
        fades_from_a, fades_from_b = arc_fades[..., ::2], arc_fades[..., 1::2]
        from_a = self._table.caps(1 - fades_from_a)
        if np.array_equal(fades_from_a, fades_from_b):
            by_way = [from_a] * self._ways
        else:
            from_b = self._table.caps(1 - fades_from_b)
            directions = self._from_b, ~self._from_b
            by_way = [np.where(each, from_b, from_a) for each in directions[: self._ways]]
        for caps in by_way:
            caps[..., self._unread] = np.inf
        return by_way


def _interleaved(by_way: list[np.ndarray]) -> np.ndarray:
    """Arrays per tunnel, one for each direction, as one array per lane."""
    return np.stack(by_way, axis=-1).reshape(*by_way[0].shape[:-1], -1)


class Polynomials(Formulas):
    """All terms as one sparse product. A *reading* is the fade of an arc or of a link, or 1."""

    def __init__(self, lanes: Lanes) -> None:
        self._lanes = lanes
        self._base = np.repeat([tunnel.base for tunnel in lanes.plan.tunnels], lanes.ways)
        self._coefficients, self._factors = _compile(lanes)

    def rates(self, arc_fades: Floats) -> Floats:
        one = np.ones_like(arc_fades[..., :1])
        readings = np.concatenate([arc_fades, link_fades(arc_fades), one], axis=-1)
        products = readings[..., self._factors[0]] * readings[..., self._factors[1]]
        rates: Floats = self._base + (self._coefficients @ products.T).T
        np.minimum(np.maximum(rates, 0.0, out=rates), self._lanes.nominal, out=rates)
        return rates

    def holding(self, arc_fades: Floats) -> Ints:
        return np.full(len(self._lanes), NO_LINK)

    def with_backups(self, rescued: Rescued, cut: Set[str]) -> Self:
        plan, ways, changed = self._lanes.plan, self._lanes.ways, copy(self)
        changed._coefficients = coefficients = self._coefficients.copy()
        links = np.arange(len(plan.links))
        link_read = np.concatenate([links.repeat(2), links, [NO_LINK]])[self._factors]
        for tunnel in rescued:
            own = [plan.link_index[link] for link in plan.tunnels[tunnel].links if link in cut]
            terms = slice(*coefficients.indptr[[ways * tunnel, ways * (tunnel + 1)]])
            silent = np.isin(link_read[:, coefficients.indices[terms]], own).any(axis=0)
            coefficients.data[terms][silent] = 0.0
        return changed


def _compile(lanes: Lanes) -> tuple[Usage, Ints]:
    """The coefficients (lanes × products), and the two readings behind each product.

    If every term lowers its rate, a lane reads just the direction in which it crosses a link.
    Other formulas rely on all tunnels seeing the same state, so they read the worse direction.
    """
    plan = lanes.plan
    first_link, one = 2 * len(plan.links), 3 * len(plan.links)
    terms = [term for tunnel in plan.tunnels for term in tunnel.terms]
    only_sheds = all(len(term.links) == 1 and term.coefficient <= 0 for term in terms)
    products: dict[tuple[int, ...], int] = {}
    rows, columns, values = [], [], []
    for lane, route in enumerate(lanes.routes):
        own_arc = {arc // 2: arc for arc in route} if only_sheds else {}
        for term in plan.tunnels[lane // lanes.ways].terms:
            links = [plan.link_index[link_id] for link_id in term.links]
            readings = (*(own_arc.get(link, first_link + link) for link in links), one)
            rows.append(lane)
            columns.append(products.setdefault(readings[:2], len(products)))
            values.append(term.coefficient)
    matrix = sparse.csr_array((values, (rows, columns)), (len(lanes), len(products)), float)
    return matrix, np.array(list(products), dtype=np.intp).reshape(-1, 2).T
