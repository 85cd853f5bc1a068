"""What a plan's tunnels carry in a given state, and whether that keeps its promises."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice

import numpy as np
from scipy.sparse import csr_array

from planner.arrays import Floats
from planner.evaluate.excess import Polynomial, total
from planner.evaluate.verdict import TOLERANCE, Violation, allowance
from planner.model.channels import AirTime, Channels
from planner.model.plan import Plan, Tunnel


class Traffic:
    """A plan with sound routes, in numbers.

    A channel is what has a capacity: a link, or in a directed plan one direction of a link.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.limits = Channels(plan)
        self.directions, self.capacity = self.limits.directions, self.limits.capacity
        self.full_promises = np.array([p - allowance(p) for p in plan.promises])
        """A demand that gets so much is served in any state."""
        self.load_allowance = np.array([allowance(limit) for limit in self.capacity])
        self.nominal = np.array([tunnel.nominal for tunnel in plan.tunnels])
        self.formulas = [self._formula(tunnel) for tunnel in plan.tunnels]
        self.usage = _incidence(
            [self.channels(tunnel, tunnel.links) for tunnel in plan.tunnels], len(self.capacity)
        )
        self.service = _incidence(
            [[plan.demand_index[tunnel.demand]] for tunnel in plan.tunnels], len(plan.demands)
        )
        # Every term as a pair of links. The link after the last always has a fade of 1.
        unit = (len(plan.links),) * 2
        terms = [
            (number, *islice(links + unit, 2))
            for number, formula in enumerate(self.formulas)
            for links in formula
        ]
        self._owner, self._first, self._second = np.array(terms, np.intp).reshape(-1, 3).T
        self._coefficient = np.array([c for formula in self.formulas for c in formula.values()])

    def _formula(self, tunnel: Tunnel) -> Polynomial:
        """A link without capacity is never seen to fade, so terms that read it stay at zero."""
        terms = (
            {tuple(sorted(self.plan.link_index[link] for link in term.links)): term.coefficient}
            for term in tunnel.terms
            if all(self.plan.link(link).capacity for link in term.links)
        )
        return total([{(): tunnel.base}, *terms])

    def channels(self, tunnel: Tunnel, route: tuple[str, ...]) -> list[int]:
        """The channels that `tunnel` loads on `route`, once for each crossing."""
        arcs = self.plan.arcs(self.plan.demand(tunnel.demand).source, route)
        return [arc * self.directions // 2 for arc in arcs]

    def numbered(self, fade: Mapping[str, float]) -> dict[int, float]:
        return {self.plan.link_index[link]: depth for link, depth in fade.items()}

    def per_link(self, fades: Mapping[int, float]) -> Floats:
        spread = np.zeros(len(self.plan.links))
        spread[list(fades)] = list(fades.values())
        return spread

    def capacity_left(self, fades: Mapping[int, float]) -> Floats:
        left: Floats = self.capacity * (1 - self.per_link(fades).repeat(self.directions))
        return left

    def cap(self, tunnel: int, link: int, shares: Floats) -> Floats:
        """The most that `tunnel` can send while `link` has each of `shares`."""
        return np.full(len(shares), self.nominal[tunnel])

    def links_read(self, tunnel: int) -> Iterable[int]:
        """The links on whose fades the rate of `tunnel` depends."""
        return (link for links in self.formulas[tunnel] for link in links)

    def rates(self, fades: Mapping[int, float]) -> Floats:
        fade = np.append(self.per_link(fades), 1.0)
        terms = self._coefficient * fade[self._first] * fade[self._second]
        summed = np.bincount(self._owner, terms, len(self.nominal)).astype(np.float64)
        return summed.clip(0.0, self.nominal)

    def overload(
        self,
        channel: int,
        load: float,
        when: str,
        fade: dict[str, float] | None = None,
        cut: str | None = None,
    ) -> Violation:
        link = self.plan.links[channel // self.directions]
        towards = f" towards {(link.b, link.a)[channel % 2]!r}" if self.plan.directed else ""
        left = self.capacity[channel] * (1 - (fade or {}).get(link.id, 0.0))
        message = f"link {link.id!r} carries {load:.8g} Mbit/s{towards} but has {left:.8g} {when}"
        return Violation("overload", message, link=link.id, fade=fade, cut=cut)

    def overfilled(
        self,
        loads: Floats,
        when: str,
        fade: dict[str, float] | None = None,
        cut: str | None = None,
        among: Sequence[AirTime] | None = None,
    ) -> Iterator[Violation]:
        """The sectors whose `loads` need more air time than there is."""
        if not self.limits.sectors:
            return
        shares = (1 - self.per_link(self.numbered(fade or {})))[self.limits.link]
        for air in self.limits.sectors if among is None else among:
            if (used := float(air.used(loads, shares))) > 1 + TOLERANCE:
                message = f"sector {air.sector!r} needs {used * 100:.8g}% of its air time {when}"
                first = self.plan.sector_members[air.sector].links[0]
                yield Violation("overload", message, link=first.id, fade=fade, cut=cut)

    def shortfall(
        self, demand: int, rate: float, promised: float, when: str, fade: dict[str, float]
    ) -> Violation:
        name = self.plan.demands[demand].id
        message = f"demand {name!r} gets {rate:.8g} Mbit/s but is promised {promised:.8g} {when}"
        return Violation("shortfall", message, demand=name, fade=fade)


def members(incidence: csr_array, row: int) -> list[int]:
    """The tunnels of one channel of `usage`, or of one demand of `service`."""
    return list(incidence.indices[incidence.indptr[row] : incidence.indptr[row + 1]])


def _incidence(rows_of_column: list[list[int]], row_count: int) -> csr_array:
    rows = [row for rows in rows_of_column for row in rows]
    columns = [column for column, rows in enumerate(rows_of_column) for _ in rows]
    return csr_array((np.ones(len(rows)), (rows, columns)), (row_count, len(rows_of_column)))
