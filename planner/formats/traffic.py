"""Demands from a file of their own, or made up by the gravity model."""

import re
from itertools import combinations
from pathlib import Path
from typing import Any

from planner.errors import InputError
from planner.formats.datafile import DataFile
from planner.formats.demand_tables import DemandTable
from planner.formats.documents import blaming, build, parse_document, plain_key
from planner.formats.draft import Notes, counted, without_loops
from planner.formats.files import PathName, read_text
from planner.formats.gateways import site_demands
from planner.formats.repetita import parse_repetita_demands
from planner.formats.trees import Entry
from planner.formats.vocabulary import DEMANDS
from planner.model.network import Network
from planner.model.quantities import parse_rate
from planner.model.reach import parts_of, unroutable

MOST_GRAVITY_NODES = 500
_MEAN_VOLUME = 100.0
_SHARE_OF_CAPACITY = 0.1

REPETITA_DEMANDS = re.compile(r"^[ \t]*DEMANDS[ \t]+\d+[ \t]*$", re.IGNORECASE | re.MULTILINE)
_DOCUMENT = re.compile(r"\s*[\[{]|(?s:.*?)^demands[ \t]*:", re.IGNORECASE | re.MULTILINE)


def with_traffic(network: Network, traffic: PathName, notes: Notes) -> Network:
    """`network` with the demands of a file, of `gravity[:TOTAL]`, or of `sites:DOWN[/UP]`."""
    if network.demands:
        notes.dropped.append(f"the network's own demands ({len(network.demands):,})")
    model, colon, total = str(traffic).partition(":")
    with blaming(traffic):
        if model == "gravity":
            demands = _gravity(network, _total(total) if colon else None, notes)
        elif model.lower() == "sites" and (colon or not Path(traffic).exists()):
            demands = site_demands(network, total, notes)
        else:
            demands = _listed(traffic, network, notes)
        if not demands:
            raise InputError("it lists no demands")
        return build(Network, network.field_values() | {"demands": demands, "directed": None})


def without_unroutable(network: Network, notes: Notes) -> Network:
    """`network` without the demands that no chain of links can carry."""
    if not (lost := [demand.id for demand in unroutable(network)]):
        return network
    notes.dropped.append(f"{counted('demand', lost)} with no route")
    gone = set(lost)
    return network.replace(demands=[d for d in network.demands if d.id not in gone])


def _listed(path: PathName, network: Network, notes: Notes) -> Any:
    table = DemandTable(path, network)
    text = read_text(path, table.sheet_fit)
    if REPETITA_DEMANDS.search(text[:10_000]):
        DataFile.of(path).require_no_columns(DEMANDS, "REPETITA")
        entries = parse_repetita_demands(text, list(network.node_index))
    elif _DOCUMENT.match(text):
        DataFile.of(path).require_no_columns(DEMANDS, "YAML or JSON")
        tree = parse_document(text)
        if isinstance(tree, dict):
            return {plain_key(key): value for key, value in tree.items()}.get("demands")
        return tree
    else:
        entries = table.parse(text, notes)
    return without_loops("demand", entries, notes)


def _total(text: str) -> float:
    try:
        if (total := parse_rate(text)) > 0:
            return total
    except ValueError:
        pass
    raise InputError("the total must be a rate above 0", remedy="write such as gravity:2Gbps")


def _gravity(network: Network, total: float | None, notes: Notes) -> list[Entry]:
    """A demand for each connected pair of nodes, in proportion to the product of their masses."""
    if len(network.nodes) > MOST_GRAVITY_NODES:
        cause = f"it serves at most {MOST_GRAVITY_NODES} nodes, not {len(network.nodes):,}"
        raise InputError(cause, remedy="list the demands in a file")
    links = [link for link in network.links if link.id not in network.core_links]
    installed = all(link.capacity for link in links)
    mass = dict.fromkeys(network.node_index, 0.0)
    for link in links:
        for end in (link.a, link.b):
            mass[end] += link.capacity if installed else 1
    part = {node: joined for node, joined in parts_of(network).items() if mass[node]}
    pull = {(a, b): mass[a] * mass[b] for a, b in combinations(part, 2) if part[a] == part[b]}
    if total is None:
        capacity = sum(link.capacity for link in links)
        total = _SHARE_OF_CAPACITY * capacity if installed else _MEAN_VOLUME * len(pull)
    notes.assumed.append(
        f"{len(pull):,} made-up demands of {total:,.6g} Mbit/s in all, by gravity on each node's "
        + ("installed capacity" if installed else "number of links")
    )
    per_pull = total / sum(pull.values())
    return [
        Entry(id=f"D{number}", source=a, target=b, volume=float(f"{strength * per_pull:.6g}"))
        for number, ((a, b), strength) in enumerate(pull.items(), 1)
    ]
