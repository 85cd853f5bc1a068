"""Which nodes and links go down together: named risks, fibres and substations."""

from collections import defaultdict

from planner.model.network import Network


def nodes_at_risk(network: Network) -> dict[str, frozenset[str]]:
    """For each risk that darkens a node, the nodes that it darkens."""
    dark = defaultdict(set)
    for node in network.nodes:
        for risk in node.risks:
            dark[risk].add(node.id)
    for substation, dead in (network.power.cascades() if network.power else {}).items():
        for node in network.nodes:
            if node.feeds and dead.issuperset(node.feeds):
                dark[substation].add(node.id)
    return {risk: frozenset(dark[risk]) for risk in sorted(dark)}


def links_at_risk(network: Network) -> dict[str, frozenset[str]]:
    """For each risk that takes a link down, the links that it takes, sorted by name.

    A dark node takes all its links. A risk, a fibre and a substation of one name are one risk.
    """
    down, links_at = defaultdict(set), defaultdict(set)
    for link in network.links:
        for risk in (*link.risks, *link.fibres):
            down[risk].add(link.id)
        for end in (link.a, link.b):
            links_at[end].add(link.id)
    for risk, nodes in nodes_at_risk(network).items():
        down[risk].update(*(links_at[node] for node in nodes))
    return {risk: frozenset(down[risk]) for risk in sorted(down) if down[risk]}
