"""Graphs with attributes: GML and GraphML as in the Topology Zoo, and TopoHub's node-link JSON."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from planner.errors import InputError, unknown
from planner.formats.draft import Aside, Draft, counted, number_at
from planner.formats.headings import recognise
from planner.formats.link_checks import check_graph_lengths
from planner.formats.markup import Element
from planner.formats.trees import Entry
from planner.formats.vocabulary import LINKS
from planner.model.quantities import parse_rate

_NODE_KEYS = {"lon": ("longitude", "lon", "x"), "lat": ("latitude", "lat", "y")}
_EDGE_KEYS = {
    "unit_cost": ("unit_cost", "cost"),
    "km": ("km", "length", "dist", "distance"),
    "unavailability": ("unavailability",),
}
_SPEED_KEYS = ("linkspeedraw", "capacity", "bandwidth")
_TELLING = {name: words for name, words in LINKS.synonyms.items() if name not in ("id", "a", "b")}
"""Attributes that would change a plan if they were the columns of a link list."""


def graph_from_gml(root: Element) -> Draft:
    graph = _only_graph(root)

    def entries(tag: str) -> list[Entry]:
        return [
            Entry(element.line, **{child.tag: child.text for child in element.children})
            for element in graph.all(tag)
        ]

    directed = graph.text_of("directed") == "1"
    return _checked_draft(graph.text_of("label"), entries("node"), entries("edge"), directed)


def graph_from_graphml(root: Element) -> Draft:
    graph = _only_graph(root)
    keys = {key.attributes.get("id", ""): key for key in root.all("key")}
    names = {at: key.attributes.get("attr.name", at).lower() for at, key in keys.items()}

    def entry(element: Element) -> Entry:
        values = {
            names[at]: key.text_of("default")
            for at, key in keys.items()
            if key.attributes.get("for") == element.tag and key.all("default")
        }
        for data in element.all("data"):
            at = data.attributes.get("key", "")
            values[names.get(at, at)] = data.text
        return Entry(element.line, **values | element.attributes)

    nodes, edges = (list(map(entry, graph.all(tag))) for tag in ("node", "edge"))
    directed = graph.attributes.get("edgedefault") == "directed"
    draft = _checked_draft(entry(graph).get("label", ""), nodes, edges, directed)
    if hyperedges := graph.all("hyperedge"):
        lines = [f"line {hyperedge.line}" for hyperedge in hyperedges]
        draft.notes.dropped.append(counted("hyperedge", lines))
    return draft


def graph_from_topohub(key: str) -> Draft:
    import topohub

    folder = Path(topohub.__file__).parent / "data"
    keys = [path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.json")]
    wanted = key.casefold()
    matches = [known for known in sorted(keys) if f"/{known}".casefold().endswith(f"/{wanted}")]
    if not matches:
        names = keys if "/" in key else [known.rpartition("/")[2] for known in keys]
        raise InputError(unknown("topology", key, names), remedy="try topohub:sndlib/polska")
    if len(matches) > 1:
        raise InputError(f"it could be {' or '.join(matches[:3])}", remedy="give the full name")
    draft = _from_node_link(topohub.get(matches[0]))
    positions = (abs(node["lat"] or 0) > 90 or abs(node["lon"] or 0) > 180 for node in draft.nodes)
    if matches[0].startswith("sndlib/") and any(positions):
        draft.notes.dropped.append("the lengths, which TopoHub took from a drawing")
        for link in draft.links:
            del link["km"]
    return draft


def _from_node_link(graph: dict[str, Any]) -> Draft:
    def entry(values: dict[str, Any]) -> Entry:
        position = dict(zip("xy", values.get("pos", ()), strict=False))
        return Entry(**{key: str(value) for key, value in (values | position).items()})

    nodes, edges = (list(map(entry, graph[part])) for part in ("nodes", "edges"))
    draft = _draft(graph["graph"]["name"], nodes, edges, graph["directed"])
    name = {node["id"]: kept["id"] for node, kept in zip(nodes, draft.nodes, strict=True)}
    for source, row in graph["graph"]["demands"].items():
        for target, volume in row.items():
            ends = {"source": name[str(source)], "target": name[str(target)]}
            draft.demands.append(Entry(id=f"D{len(draft.demands) + 1}", volume=volume, **ends))
    return draft


def _only_graph(root: Element) -> Element:
    if len(graphs := root.all("graph")) != 1:
        raise InputError(f"it holds {len(graphs)} graphs", remedy="keep one in a file")
    return graphs[0]


def _checked_draft(title: str, nodes: list[Entry], edges: list[Entry], directed: bool) -> Draft:
    draft = _draft(title, nodes, edges, directed)
    check_graph_lengths(draft, are_bare=not any("km" in edge for edge in edges))
    return draft


def _draft(title: str, nodes: list[Entry], edges: list[Entry], directed: bool) -> Draft:
    draft = Draft(title, one_way=directed)
    names = _node_names(nodes, draft)
    for node in nodes:
        place = {key: _first(node, words) for key, words in _NODE_KEYS.items()}
        lon, lat = (text and number_at(text, node.line) for text in place.values())
        draft.nodes.append(Entry(node.line, id=names[node["id"]], lon=lon, lat=lat))
    own_ids = len({edge.get("id") for edge in edges} - {None, ""}) == len(edges)
    for number, edge in enumerate(edges, 1):
        link = Entry(edge.line, id=edge["id"] if own_ids else f"L{number}", capacity=_speed(edge))
        for end, key in (("a", "source"), ("b", "target")):
            if edge.get(key) not in names:
                cause = f"the edge's {key} {edge.get(key, '')!r} is not the id of a node"
                raise InputError(cause, place=f"line {edge.line}")
            link[end] = names[edge[key]]
        link.update({key: _first(edge, words) for key, words in _EDGE_KEYS.items()})
        draft.links.append(link)
    _fill_speeds(draft)
    if junctions := [names[node["id"]] for node in nodes if node.get("hyperedge") == "1"]:
        draft.notes.assumed.append(f"{counted('hyperedge junction', junctions)} can switch traffic")
    _note_unread(draft, nodes, edges)
    return draft


def _note_unread(draft: Draft, nodes: list[Entry], edges: list[Entry]) -> None:
    used = {"id", "source", "target", "label", "name", "pos", *_SPEED_KEYS}
    used.update(*_NODE_KEYS.values(), *_EDGE_KEYS.values())
    of_edges = {key for edge in edges for key in edge} - used
    if telling := sorted(key for key in of_edges if recognise(key, _TELLING)):
        names = counted("attribute", telling)
        draft.notes.dropped.append(
            f"{names} of edges, which a link list or node-link JSON can give"
        )
    if unused := sorted(of_edges.union(*nodes) - used.union(telling)):
        draft.notes.dropped.append(Aside(f"{counted('attribute', unused)} of nodes and edges"))


def _node_names(nodes: list[Entry], draft: Draft) -> dict[str, str]:
    """A name for each node id: its label, made unique if need be."""
    labels: dict[str, str] = {}
    for node in nodes:
        if not node.get("id") or node["id"] in labels:
            raise InputError("each node needs an id of its own", place=f"line {node.line}")
        labels[node["id"]] = _first(node, ("label", "name")) or node["id"]
    if shared := [label for label, count in Counter(labels.values()).items() if count > 1]:
        draft.notes.assumed.append(
            f"nodes that share {counted('label', shared)} are distinct, and named LABEL#ID"
        )
    return {at: f"{label}#{at}" if label in shared else label for at, label in labels.items()}


def _first(entry: Entry, keys: Sequence[str]) -> str | None:
    return next((entry[key] for key in keys if entry.get(key)), None)


def _speed(edge: Entry) -> float | None:
    try:
        text, in_bits = _first(edge, _SPEED_KEYS), edge.get("linkspeedraw")
        return parse_rate(text, mbits=1e-6 if in_bits else 1.0) if text else None
    except ValueError as error:
        raise InputError(str(error), place=f"line {edge.line}") from None


def _fill_speeds(draft: Draft) -> None:
    """A map that labels only some links shows the others too because they carry something."""
    slowest = min((link["capacity"] for link in draft.links if link["capacity"]), default=None)
    unlabelled = [link for link in draft.links if link["capacity"] is link["unit_cost"] is None]
    if slowest and unlabelled:
        for link in unlabelled:
            link["capacity"] = slowest
        names = counted("link", [link["id"] for link in unlabelled])
        draft.notes.assumed.append(f"{slowest:g} Mbit/s, the lowest speed given, for {names}")
