"""A network, its states and the planner's rules, as the arrays that the search works on."""

import math
from collections import Counter
from collections.abc import Sequence, Set
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from planner.arrays import Bools, Floats, Ints
from planner.errors import InfeasibleError, InputError
from planner.model.network import Link, Network
from planner.model.states import States
from planner.optimisation.solver import Sparse
from planner.routing import Graph, Route, both_ways
from planner.thinning.bridges import excuse_cut_off
from planner.thinning.reduction import bridges_crossed, bridges_of
from planner.thinning.rules import Rules
from planner.uncertainty_set import StateTable, UncertaintySet

MAX_STATES_WITH_SECTORS = 2000
_HUB = 4
"""A hub is an end of over so many times as many demands as the site at the other end."""

Path = tuple[int, Route]
"""A demand's number, and a route for it."""


class UnboundedError(InputError):
    """No scale is the largest."""


class SingleFades(NamedTuple):
    """Any one link may lose its share of `depths`, and demands then keep `keep`."""

    depths: Floats
    keep: float
    excused: Bools
    """The bridges that die, so that nothing is promised across them meanwhile."""


class Problem:
    """Demands without volume are left out. A *channel* is a link, or one direction of it."""

    def __init__(self, network: Network, states: States, rules: Rules) -> None:
        states.check_against(network)
        self.network, self.rules = network, rules
        self.graph = Graph(network)
        self.demands = [demand for demand in network.demands if demand.volume]
        self.ends = [self.graph.ends[network.demand_index[demand.id]] for demand in self.demands]
        self.volume: Floats = np.array([demand.volume for demand in self.demands])
        self.single_flows = frozenset(n for n, d in enumerate(self.demands) if not d.split)
        self.is_discrete = rules.discrete or bool(self.single_flows)
        """Whether a linear program only bounds the answer."""
        self.core_links = frozenset(network.link_index[link] for link in network.core_links)
        self.max_hops = min(rules.max_hops or len(network.nodes), len(network.nodes) - 1)

        self.channels = self.graph.channels
        self.directions = self.channels.directions
        self.channel_of: Ints = self.channels.of_arc
        """By arc."""
        self.link_of: Ints = self.channels.link
        """By channel."""

        self.installed: Floats = np.array([link.capacity for link in network.links])
        self.ceiling: Floats = np.array([e.ceiling(rules.max_capacity) for e in network.links])
        self.price: Floats = np.array([self._price(link) for link in network.links])
        self.is_candidate: Bools = np.array([e.build_cost is not None for e in network.links])
        self.build_cost: Floats = np.array([link.build_cost or 0.0 for link in network.links])
        self._for_sale = self.is_candidate.any() or any(
            link.price is not None and link.max_capacity != link.capacity for link in network.links
        )
        self.budget: float | None = None
        """What may be spent on capacity while the scale is raised. It may be infinite."""
        if rules.budget is not None or rules.max_upgrades:
            self._limit_spending(math.inf if rules.budget is None else rules.budget)
        self.buys = bool(self._for_sale) and self.budget is None
        """Whether the aim is the least cost. If not, it is the largest scale."""
        grows = (self.ceiling > self.installed) & bool(rules.max_upgrades)
        self.choices = frozenset(np.flatnonzero(grows | self.is_candidate).tolist())
        """The links that are built or upgraded either not at all, or at a cost or count."""
        self._check()
        self.states, excused = excuse_cut_off(self.graph, self.ceiling > 0, states)
        self.uncertainty = UncertaintySet(network, self.states, self.demands)
        self.single_fades: SingleFades | None = None
        """If the states are nothing but that."""
        if [tier.links for tier in states.tiers] == [1] and not (states.list or states.polytope):
            self.single_fades = SingleFades(self.uncertainty.deepest, states.tiers[0].keep, excused)

    def with_only(
        self, allowed: Set[int], paid: Set[int], limits: Floats | None = None
    ) -> "Problem":
        """With only the `allowed` of its choices, once the links `paid` are built.

        Links that have no limit get one from `limits`.
        """
        narrowed, barred = copy(self), np.isin(range(len(self.price)), list(self.choices - allowed))
        narrowed.installed = np.where(barred & self.is_candidate, 0.0, self.installed)
        narrowed.ceiling = np.where(barred, narrowed.installed, self.ceiling)
        if limits is not None:
            narrowed.ceiling = np.where(np.isinf(narrowed.ceiling), limits, narrowed.ceiling)
        if self.budget is not None:
            narrowed._limit_spending(max(self.budget - self.build_cost[list(paid)].sum(), 0.0))
        narrowed.choices = frozenset()
        return narrowed

    def require_bounded(self) -> None:
        """Refuse to raise the scale where nothing would stop it."""
        if self.budget is None:
            return
        links, core = self.network.links, self.network.core_links
        endless = np.isinf(self.ceiling) & [link.sector is None for link in links]
        lengths = np.where(endless | [link.id in core for link in links], 1.0, math.inf)
        if all(self.graph.shortest_routes(self.ends, both_ways(lengths))):
            raise UnboundedError(
                "every demand has a route that may grow without end",
                remedy="give `budget=` and prices above 0, or `max_capacity=`",
            )

    @cached_property
    def starts_at_hub(self) -> list[bool]:
        """Per demand, whether far more demands end at its source than at its target."""
        count = Counter(end for ends in self.ends for end in ends)
        return [count[source] > _HUB * count[target] for source, target in self.ends]

    @cached_property
    def all_states(self) -> StateTable:
        """For polynomial formulas on sectors: air time is no polynomial in the fades."""
        uncertainty = self.uncertainty
        count = len(uncertainty.listed) + uncertainty.size(uncertainty.profiles)
        if count > MAX_STATES_WITH_SECTORS:
            raise InputError(
                f"on a network with sectors this formula takes states one by one, and these are "
                f"{count:,}, more than {MAX_STATES_WITH_SECTORS:,}",
                remedy="use the bottleneck formula",
            )
        return uncertainty.table(uncertainty.profiles)

    @cached_property
    def _bridges(self) -> tuple[set[int], list[list[int]]]:
        """All of them, and those that each demand must cross."""
        every = np.ones(len(self.price), dtype=bool)
        return bridges_of(self.graph, every), bridges_crossed(self.graph, every, self.ends)

    def dead_ends(self, demand: int) -> set[int]:
        """The bridges from which no loop-free route leads on to the demand's target."""
        bridges, crossed = self._bridges
        return bridges.difference(crossed[demand])

    def in_modules(self, link: Link) -> bool:
        return self.rules.modular and bool(link.modules)

    def usage(self, routes: Sequence[Route]) -> Sparse:
        """Channel × route."""
        channels = self.channel_of[[arc for route in routes for arc in route]]
        starts = np.cumsum([0, *map(len, routes)])
        shape = len(routes), len(self.link_of)
        return csr_array((np.ones(len(channels)), channels, starts), shape).T

    def shortest_paths(self, lengths: Floats) -> list[Path]:
        """Per demand, the shortest route by `lengths` per link, else the one of fewest hops."""
        closed = np.where(self.ceiling > 0, 0.0, math.inf)
        tie_break = 1e-9 * (lengths.max() or 1.0)
        weights = both_ways(lengths + tie_break + closed), both_ways(1 + closed)
        routes = self.graph.shortest_routes(self.ends, weights[0])
        if not all(route and self.allows(route) for route in routes):
            fewest = zip(routes, self.graph.shortest_routes(self.ends, weights[1]), strict=True)
            routes = [route if route and self.allows(route) else other for route, other in fewest]
        return [(d, route) for d, route in enumerate(routes) if route and self.allows(route)]

    def distances(self, lengths: Floats) -> Floats:
        """Per demand, by `lengths` per arc."""
        weights = np.where(self.ceiling.repeat(2) > 0, lengths, math.inf).tolist()
        routes = self.graph.shortest_routes(self.ends, weights)
        return np.array([sum(weights[arc] for arc in r) if r else math.inf for r in routes])

    def core_links_on(self, route: Route) -> frozenset[int]:
        """They tell which gateway it uses."""
        return self.core_links.intersection(arc // 2 for arc in route)

    def allows(self, route: Route) -> bool:
        return len(route) <= self.max_hops and all(self.ceiling[arc // 2] > 0 for arc in route)

    def _limit_spending(self, budget: float) -> None:
        bought = np.divide(budget, self.price, out=0 * self.price + math.inf, where=self.price > 0)
        self.budget, self.ceiling = budget, np.minimum(self.ceiling, self.installed + bought)

    def _price(self, link: Link) -> float:
        """In modules it is the best rate of any, so that the linear program is a lower bound."""
        if self.in_modules(link):
            return min(module.cost / module.capacity for module in link.modules)
        return link.price or 0.0

    def _check(self) -> None:
        if not self.demands:
            remedy = "list `demands` in it, or give `traffic=` a file, sites:100 or gravity"
            raise InputError("the network has no traffic to plan for", remedy=remedy)
        if self.budget is not None and not self._for_sale:
            raise InputError(
                "no link has a price, so none can be upgraded",
                remedy='give the links a `unit_cost`, or price them alike with `costs="hops"`',
            )
        if self.budget == 0 and not self.ceiling.any():
            raise InfeasibleError("nothing is installed, so a `budget=` of 0 promises nothing")
        if not self.ceiling.any():
            raise InputError(
                "no link has capacity, and none can be bought",
                remedy="give the links a `capacity` or a `unit_cost`",
            )
        if self.rules.modular and not any(link.modules for link in self.network.links):
            raise InputError(
                "no link is sold in modules",
                remedy="give the links `modules: [{capacity: 155, cost: 200}]`, or buy by the unit",
            )
