"""The equipment failures that count toward an availability: those whose rate the network states."""

import numpy as np

from planner.arrays import Bools, Floats
from planner.formats.draft import counted
from planner.model.network import Network

_NEVER_CUT_KM = 1e15
_NEGLIGIBLE = 1e-12


def outages(network: Network, notes: list[str]) -> tuple[Floats, Bools]:
    """For each link or shared risk that can fail: its share of the time, and the links it takes."""
    from planner.protection.failures import Failures  # The optimisers are slow to import.
    from planner.protection.options import Reliability

    # Protection assumes the cut rate of buried cable where a link is silent. Here nothing is.
    stated_only = Reliability(cut_km=_NEVER_CUT_KM, unavailability=0.0, max_failures=1)
    failures = Failures(network, stated_only)
    times = np.array([*failures.link_odds, *(failures.risk_odds[risk] for risk in failures.risks)])
    takes = np.eye(len(times), len(network.links), dtype=bool)
    for row, links in zip(takes[len(network.links) :], failures.risks.values(), strict=True):
        row[list(links)] = True

    rated = {risk.id for risk in network.risks if risk.unavailability is not None}
    for kind, unrated in {
        "link": [e.id for e in network.links if e.unavailability is None and e.cut_km is None],
        "shared risk": [risk for risk in failures.risks if risk not in rated],
    }.items():
        if unrated:
            notes.append(f"failures are left out for {counted(kind, unrated)}: no `unavailability`")
    if any(len(node.feeds) > 1 for node in network.nodes):
        notes.append("a site with several feeds is taken to stay lit when several substations fail")
    return times[times > _NEGLIGIBLE], takes[times > _NEGLIGIBLE]
