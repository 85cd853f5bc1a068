"""A network's risks, numbered once for all its pairs of nodes."""

import logging

from planner.model.network import Network
from planner.model.risks import links_at_risk, nodes_at_risk
from planner.routing import Graph
from planner.survival.masks import members, union


class Exposure:
    """With `each_link`, or if the network names no risk, every link is a risk of its own too."""

    def __init__(self, network: Network, *, each_link: bool = False) -> None:
        self.network, self.graph = network, Graph(network)
        if candidates := [link.id for link in network.links if link.build_cost is not None]:
            logging.getLogger(__name__).warning(
                "assumed: the links that have a build_cost (%d, such as %s) are built",
                len(candidates),
                candidates[0],
            )
        taken = list(links_at_risk(network).items())
        self.each_link = each_link or not taken
        if self.each_link:
            real = (link for link in network.link_index if link not in network.core_links)
            taken += [(f"link {link}", frozenset([link])) for link in real]
        self.names = [name for name, _ in taken]
        self.of_link = [0] * len(network.links)
        for number, (_, links) in enumerate(taken):
            for link in links:
                self.of_link[network.link_index[link]] |= 1 << number
        self._dark = nodes_at_risk(network)

    def darkening(self, *nodes: str) -> int:
        """The risks that take one of `nodes` itself."""
        return union(
            1 << number
            for number, name in enumerate(self.names)
            if not self._dark.get(name, frozenset()).isdisjoint(nodes)
        )

    def named(self, risks: int) -> tuple[str, ...]:
        return tuple(self.names[number] for number in members(risks))
