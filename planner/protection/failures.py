"""What can fail, how often, and the states in which a few things have failed at once."""

import math
from collections import Counter
from functools import cache
from itertools import combinations

import networkx as nx
import numpy as np

from planner.arrays import Bools, Floats
from planner.errors import InputError
from planner.formats.geography import link_km
from planner.model.network import Network
from planner.model.risks import links_at_risk
from planner.protection.options import Reliability

HOURS_A_YEAR = 8760
MAX_STATES = 60_000
_FEW_STATES = 1024


class Failures:
    """Each link and each shared risk fails independently. A state is a set of such failures.

    States keep their true probabilities, so those with too many failures to list leave a
    remainder, `omitted`.
    """

    def __init__(self, network: Network, reliability: Reliability) -> None:
        self._network, self._reliability = network, reliability
        self._assumed: Counter[str] = Counter()
        self.risks = {
            name: frozenset(network.link_index[link] for link in links)
            for name, links in links_at_risk(network).items()
        }
        """The links, by number, that each shared risk takes."""
        self.link_odds = np.array([self._of_link(number) for number in range(len(network.links))])
        self._substations = list(network.power.cascades()) if network.power else []
        self.risk_odds = self._of_risks(sorted({*self.risks, *self._substations}))

        odds = np.concatenate([self.link_odds, list(self.risk_odds.values())])
        possible = np.flatnonzero(odds).tolist()
        self.depth = _depth(len(possible), reliability.max_failures)
        states = [state for k in range(self.depth + 1) for state in combinations(possible, k)]
        against = (odds / (1 - odds)).tolist()
        self.probability: Floats = np.prod(1 - odds) * np.array(
            [math.prod(against[failure] for failure in state) for state in states]
        )
        complete = self.depth == len(possible)
        self.omitted = 0.0 if complete else max(0.0, 1 - math.fsum(self.probability))
        self.cut = self._cuts(states)
        """Links × states."""
        # Over all states the worst is always that everything fails, whatever has been bought.
        self.worst_depth = min(self.depth, reliability.max_failures or 2)
        self.credible: Bools = np.array([len(state) <= self.worst_depth for state in states])
        """The states among which the worst damage is sought."""

    @property
    def assumptions(self) -> list[str]:
        return [text.format(count) for text, count in self._assumed.items()]

    def hazards(self) -> Floats:
        """Per link, a weight whose sum along a route grows with the route's unavailability."""
        weights: Floats = -np.log1p(-self.link_odds)
        for name, links in self.risks.items():
            weights[list(links)] -= math.log1p(-self.risk_odds[name])
        return weights

    def _of_link(self, number: int) -> float:
        link = self._network.links[number]
        odds = link.unavailability
        if odds is None:
            km = link_km(self._network, link)
            if km is not None and link.km is None:
                self._assumed["lengths from coordinates (links: {})"] += 1
            odds = self._from_length("links", km, link.cut_km, link.repair_hours)
        return _checked(odds, f"link {link.id!r}")

    def _of_risks(self, names: list[str]) -> dict[str, float]:
        given = {risk.id: risk.unavailability for risk in self._network.risks}
        km = {fibre.id: fibre.km for fibre in self._network.fibres}
        odds = {}
        for name in names:
            known = given.get(name)
            found = self._from_length("shared risks", km.get(name)) if known is None else known
            odds[name] = _checked(found, f"risk {name!r}")
        return odds

    def _from_length(
        self, kind: str, km: float | None, cut_km: float | None = None, hours: float | None = None
    ) -> float:
        default = self._reliability
        if km is None:
            text = f"an unavailability of {default.unavailability:g} where no length is known"
            self._assumed[f"{text} ({kind}: {{}})"] += 1
            return default.unavailability
        if cut_km is None:
            cut_km = default.cut_km
            self._assumed[f"one cut a year per {cut_km:g} km ({kind}: {{}})"] += 1
        if hours is None:
            hours = default.repair_hours
            self._assumed[f"repair in {hours:g} hours ({kind}: {{}})"] += 1
        return km / cut_km * hours / HOURS_A_YEAR if cut_km else math.inf

    def _cuts(self, states: list[tuple[int, ...]]) -> Bools:
        count = len(self._network.links)
        takes = [[link] for link in range(count)]
        takes += [list(self.risks.get(name, ())) for name in self.risk_odds]
        stations = {n: r for n, r in enumerate(self.risk_odds, count) if r in self._substations}
        blackout = cache(self._blackout)
        cut = np.zeros((count, len(states)), dtype=bool)
        for column, state in enumerate(states):
            links = [link for failure in state for link in takes[failure]]
            if len(failed := frozenset(stations[f] for f in state if f in stations)) > 1:
                links += blackout(failed)
            cut[links, column] = True
        return cut

    def _blackout(self, failed: frozenset[str]) -> list[int]:
        """The links that several substations take together, as a site's two feeds do."""
        network = self._network
        assert network.power
        grid = nx.Graph(line for line in network.power.lines if failed.isdisjoint(line))
        nx.add_star(grid, [(), *network.power.generators])
        live = nx.node_connected_component(grid, ())
        dark = {node.id for node in network.nodes if node.feeds and live.isdisjoint(node.feeds)}
        return [number for number, link in enumerate(network.links) if dark & {link.a, link.b}]


def _checked(unavailability: float, place: str) -> float:
    if unavailability >= 1:
        raise InputError(
            "it would be down all the time",
            place=place,
            remedy="correct its unavailability, or its length, cut rate and repair time",
        )
    return unavailability


def _depth(failures: int, wanted: int | None) -> int:
    """How many failures may coincide in a listed state."""

    def deepest_within(limit: int) -> int:
        depth, states = 0, 1
        while depth < failures and (states := states + math.comb(failures, depth + 1)) <= limit:
            depth += 1
        return depth

    most = deepest_within(MAX_STATES)
    if wanted is None:
        return min(most, max(2, deepest_within(_FEW_STATES)))
    if min(wanted, failures) > most:
        raise InputError(
            f"{wanted} of {failures} failures at once make more than {MAX_STATES:,} states",
            place="`max_failures=`",
            remedy=f"use {most} at most",
        )
    return min(wanted, failures)
