"""Graphs in JSON: NetJSON, and the node-link form of NetworkX and D3."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from planner.errors import InputError
from planner.formats.datafile import DataFile
from planner.formats.draft import Draft, counted
from planner.formats.files import PathName
from planner.formats.geography import Place, parse_degrees
from planner.formats.link_lists import links_from_records
from planner.formats.sites import Sites
from planner.formats.tables import as_cells, clean

_POSITION_KEYS = (("lon", "lat"), ("lng", "lat"), ("longitude", "latitude"))


def is_netjson(tree: Mapping[str, Any]) -> bool:
    """By its type, or else by the keys that say which protocol's metric its costs are."""
    is_typed = tree.get("type") in ("NetworkGraph", "NetworkCollection")
    return is_typed or {"protocol", "metric", "links"} <= tree.keys()


def is_node_link(tree: Mapping[str, Any]) -> bool:
    """Our own links have `a` and `b`, and only our own file has `demands` beside them."""
    edges = tree.get("edges", tree.get("links"))
    first = edges[0] if edges and isinstance(edges, list) else None
    is_edge = isinstance(first, dict) and "source" in first and "a" not in first
    return is_edge and "demands" not in tree


def from_netjson(tree: Mapping[str, Any], path: PathName) -> Draft:
    if tree.get("type") == "NetworkCollection":
        graphs = [m for m in _objects(tree, "collection") if m.get("type") == "NetworkGraph"]
        if len(graphs) != 1:
            raise InputError(f"it holds {len(graphs)} graphs", remedy="keep one in a file")
        tree = graphs[0]
    is_priced = "cost" in DataFile.of(path).columns.values()
    unwanted = ("cost_text",) if is_priced else ("cost", "cost_text")
    edges = [{k: v for k, v in e.items() if k not in unwanted} for e in _objects(tree, "links")]
    draft = _draft(_objects(tree, "nodes"), edges, path)
    if not is_priced:
        draft.notes.dropped.append("the links' `cost`, which is a routing metric and no price")
    return draft


def from_node_link(tree: Mapping[str, Any], path: PathName) -> Draft:
    edges = _objects(tree, "edges" if "edges" in tree else "links")
    draft = _draft(_objects(tree, "nodes"), edges, path)
    if draft.one_way is None and isinstance(tree.get("directed"), bool):
        draft.one_way = tree["directed"]
    if isinstance(graph := tree.get("graph"), dict):
        draft.name = str(graph.get("name") or "")
        if "demands" in graph:
            draft.notes.dropped.append("the `demands` among the graph's attributes")
    return draft


def _objects(tree: Mapping[str, Any], key: str) -> list[dict[str, Any]]:
    found = tree.get(key) or []
    if not (isinstance(found, list) and all(isinstance(member, dict) for member in found)):
        raise InputError(f"`{key}` is not a list of objects")
    return found


def _draft(nodes: list[dict[str, Any]], edges: list[dict[str, Any]], path: PathName) -> Draft:
    """Nodes go by their labels if each has its own. Without ids, edges give their numbers."""
    flat = list(map(_flattened, nodes))
    ids = [node.get("id", str(number)) for number, node in enumerate(flat)]
    if twice := [name for name, count in Counter(ids).items() if count > 1]:
        raise InputError(f"several nodes have the same id: {counted('id', twice)}")
    labels = [clean(node.get("label") or node.get("name") or "") for node in flat]
    has_labels = all(labels) and len(set(labels)) == len(labels)
    names, sites = dict(zip(ids, labels if has_labels else map(clean, ids), strict=True)), Sites()
    for node, cells, name in zip(nodes, flat, names.values(), strict=True):
        sites.add(name, _place(node, cells, name))
    known, records = {name: name for name in names.values()} | names, list(map(_flattened, edges))
    for number, record in enumerate(records, 1):
        record.pop("key", None)  # NetworkX numbers parallel edges
        for end in ("source", "target"):
            if nodes and record.get(end) not in known:
                cause = f"its {end} {record.get(end, '')!r} is not the id of a node"
                raise InputError(cause, place=f"edge {number}")
            record[end] = known.get(record.get(end, ""), record.get(end, ""))
    return links_from_records(records, path, "edge", sites)


def _flattened(member: Mapping[str, Any]) -> dict[str, str]:
    properties = member.get("properties")
    own = {key: value for key, value in member.items() if key != "properties"}
    return as_cells((properties if isinstance(properties, dict) else {}) | own)


def _place(node: Mapping[str, Any], cells: Mapping[str, str], name: str) -> Place | None:
    properties = node.get("properties")
    holder = properties if isinstance(properties, dict) and "location" in properties else node
    if isinstance(location := holder.get("location"), dict):
        cells = as_cells(location)
    cells = {key.lower(): value for key, value in cells.items()}
    pairs = [(cells[x], cells[y]) for x, y in _POSITION_KEYS if cells.get(x) and cells.get(y)]
    try:
        if pairs:
            return parse_degrees(pairs[0][0], ".", "EW"), parse_degrees(pairs[0][1], ".", "NS")
    except ValueError as error:
        raise InputError(str(error), place=f"node {name!r}") from None
    return None
