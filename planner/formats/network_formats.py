"""Which format a network file is in, as its content tells, and the reader of each."""

import re
from typing import Any

from planner.errors import InputError
from planner.formats.datafile import DataFile
from planner.formats.draft import Draft
from planner.formats.graphs import graph_from_gml, graph_from_graphml
from planner.formats.link_lists import is_link_list, is_table, parse_link_list
from planner.formats.maps import from_geojson, from_kml, is_geojson
from planner.formats.markup import parse_gml, parse_xml
from planner.formats.node_link import from_netjson, from_node_link, is_netjson, is_node_link
from planner.formats.repetita import parse_repetita
from planner.formats.sndlib import parse_sndlib, sndlib_from_xml
from planner.formats.traffic import REPETITA_DEMANDS

FORMATS = (
    "YAML or JSON with `links`, a link list (CSV, xlsx), GeoJSON, KML, NetJSON, node-link JSON, "
    "SNDlib, GML, GraphML or REPETITA"
)
WITH_COLUMNS = ("CSV", "GeoJSON", "KML", "NetJSON", "node-link JSON")
"""The formats whose links are read as the rows of a list."""

_LINE_START = re.IGNORECASE | re.MULTILINE
_SNDLIB = re.compile(r"^[ \t]*(\?SNDlib|NODES[ \t]*\([ \t]*$)", _LINE_START)
_REPETITA = re.compile(r"^[ \t]*NODES[ \t]+\d+[ \t]*$", _LINE_START)
_GML = re.compile(r"^[ \t]*graph\s{0,80}\[", _LINE_START)
_OUR_KEYS = re.compile(r"^[ \t]*[\"']?(links|nodes|demands)[\"']?[ \t]*:", _LINE_START)
_YAML_LINE = re.compile(r"^([ \t]*- |[\w-]+:[ \t]*$)", _LINE_START)


def draft_of_text(text: str, file: DataFile) -> tuple[str, Draft] | None:
    """The format and the content, unless it is YAML or JSON."""
    head = text[:100_000].lstrip()
    if head.startswith(("{", "[")) or _OUR_KEYS.search(head):
        return None
    if head.startswith("<"):
        return _from_xml(text, file)
    if _SNDLIB.search(head):
        return "SNDlib", parse_sndlib(text)
    if _REPETITA.search(head):
        return "REPETITA", parse_repetita(text)
    if REPETITA_DEMANDS.search(head):
        raise InputError("it holds only demands", remedy="give NAME.graph, and this as `traffic=`")
    if _GML.search(head):
        return "GML", graph_from_gml(parse_gml(text))
    # A table whose headings are unknown gets a refusal that lists them.
    if is_link_list(text, file) or (is_table(text) and not _YAML_LINE.search(head)):
        return "CSV", parse_link_list(text, file)
    return None


def draft_of_tree(tree: dict[str, Any], file: DataFile) -> tuple[str, Draft] | None:
    """The format and the content of a JSON document, unless it is our own."""
    if is_geojson(tree):
        return "GeoJSON", from_geojson(tree, file)
    if is_netjson(tree):
        return "NetJSON", from_netjson(tree, file)
    return ("node-link JSON", from_node_link(tree, file)) if is_node_link(tree) else None


def _from_xml(text: str, file: DataFile) -> tuple[str, Draft]:
    root = parse_xml(text)
    if root.tag == "graphml":
        return "GraphML", graph_from_graphml(root)
    if root.tag == "network":
        return "SNDlib XML", sndlib_from_xml(root)
    if root.tag == "kml":
        return "KML", from_kml(root, file)
    raise InputError(f"it is XML of an unknown kind, <{root.tag}>", remedy=f"give {FORMATS}")
