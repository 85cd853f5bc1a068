"""GeoJSON and KML, in and out: points are sites, and lines are links from end to end."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple
from xml.etree import ElementTree

from planner.errors import InputError
from planner.formats.draft import Draft, counted, number_at
from planner.formats.files import PathName
from planner.formats.geography import Place, is_on_globe
from planner.formats.link_lists import links_from_records
from planner.formats.markup import Element
from planner.formats.plans import as_document
from planner.formats.sites import Sites
from planner.formats.tables import as_cells, clean
from planner.model.network import Link, Network
from planner.model.plan import PlannedLink
from planner.text import printable

_KML = "http://www.opengis.net/kml/2.2"
_SITE_NAMES = ("id", "name", "site", "site_name", "label", "title")
_END_KEYS = ("a_lon", "a_lat", "b_lon", "b_lat")
_STYLES = {"installed": ("#1f6feb", 2), "upgraded": ("#d9480f", 4), "unused": ("#999999", 1)}


class _Feature(NamedTuple):
    kind: str
    """`Point`, `LineString`, or a geometry that means nothing here."""
    places: list[Place]
    properties: dict[str, str]


def is_geojson(tree: Mapping[str, Any]) -> bool:
    return tree.get("type") in ("FeatureCollection", "Feature")


def from_geojson(tree: Mapping[str, Any], path: PathName) -> Draft:
    listed = tree.get("features") if tree["type"] == "FeatureCollection" else [tree]
    if not isinstance(listed, list):
        raise InputError("it has no list of `features`")
    features = []
    for number, feature in enumerate(listed, 1):
        try:
            features.append(_geojson_feature(feature))
        except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
            raise InputError("it is not valid GeoJSON", place=f"feature {number}") from None
    return _draft(features, path)


def from_kml(root: Element, path: PathName) -> Draft:
    return _draft([_kml_feature(placemark) for placemark in _within(root, "placemark")], path)


def geojson_text(network: Network) -> str:
    """With one feature on each line. `stroke` colours the links in most viewers."""
    lines = []
    for kind, places, properties in _features(network):
        if style := properties.pop("style", None):
            properties["stroke"], properties["stroke-width"] = _STYLES[style]
        geometry = {"type": kind, "coordinates": places[0] if kind == "Point" else places}
        feature = {"type": "Feature", "properties": properties, "geometry": geometry}
        lines.append(json.dumps(feature, ensure_ascii=False))
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(lines) + "\n]}\n"


def kml_text(network: Network) -> str:
    def add(parent: ElementTree.Element, *path: str, text: object = "", **keys: Any) -> Any:
        for tag in path[:-1]:
            parent = ElementTree.SubElement(parent, tag)
        child = ElementTree.SubElement(parent, path[-1], keys)
        child.text = printable(str(text)) or None
        return child

    root = ElementTree.Element("kml", xmlns=_KML)
    document = add(root, "Document")
    add(document, "name", text=network.name)
    for name, (rgb, width) in _STYLES.items():
        line = add(add(document, "Style", id=name), "LineStyle")
        add(line, "color", text=f"ff{rgb[5:7]}{rgb[3:5]}{rgb[1:3]}")
        add(line, "width", text=width)
    for kind, places, properties in _features(network):
        placemark = add(document, "Placemark")
        add(placemark, "name", text=properties.pop("id"))
        if style := properties.pop("style", None):
            add(placemark, "styleUrl", text=f"#{style}")
            data = add(placemark, "ExtendedData")
            for key, value in as_cells(properties).items():
                add(add(data, "Data", name=key), "value", text=value)
        add(placemark, kind, "coordinates", text=" ".join(f"{x},{y}" for x, y in places))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _features(network: Network) -> Iterator[tuple[str, list[Place], dict[str, Any]]]:
    links = [link for link in network.links if link.id not in network.core_links]
    places = {n.id: (n.lon, n.lat) for n in network.nodes if not (n.lon is None or n.lat is None)}
    ends = dict.fromkeys(end for link in links for end in (link.a, link.b))
    if unplaced := [end for end in ends if end not in places or network.is_drawing]:
        cause = f"a map needs positions in degrees, and {counted('node', unplaced)} have none"
        raise InputError(cause, remedy="give each `lon` and `lat`")
    for name, place in places.items():
        yield "Point", [place], {"id": name}
    for link in links:
        yield "LineString", [places[link.a], places[link.b]], _properties(link)


def _properties(link: Link) -> dict[str, Any]:
    """Plain values, under the headings of a link list."""
    values: dict[str, Any] = as_document(link)
    for key in ("modules", "installed"):
        values.pop(key, None)
    values |= {key: "|".join(values[key]) for key in ("risks", "fibres") if key in values}
    if link.modes:
        values["modes"] = "|".join(f"{mode.margin:g}:{mode.capacity:g}" for mode in link.modes)
    if link.price is not None:
        values["unit_cost"] = link.price
    added = round(link.capacity - link.installed, 6) if isinstance(link, PlannedLink) else 0
    style = "upgraded" if added > 0 else "installed" if link.capacity else "unused"
    return values | ({"added": added} if added > 0 else {}) | {"style": style}


def _geojson_feature(feature: Mapping[str, Any]) -> _Feature:
    geometry = feature.get("geometry") or {}
    kind, points = geometry.get("type", "nothing"), geometry.get("coordinates", [])
    if kind in ("MultiPoint", "MultiLineString") and len(points) == 1:  # as GIS programs save them
        kind, points = kind.removeprefix("Multi"), points[0]
    points = {"Point": [points], "LineString": points}.get(kind, [])
    properties = as_cells(feature.get("properties") or {})
    if "id" in feature and {"id", "name"}.isdisjoint(map(str.lower, properties)):
        properties["id"] = str(feature["id"])
    for key in ("stroke", "stroke-width", "stroke-opacity"):
        properties.pop(key, None)
    return _Feature(str(kind), [(float(x), float(y)) for x, y, *_ in points], properties)


def _kml_feature(placemark: Element) -> _Feature:
    properties = {"name": placemark.text_of("name")}
    for tag in ("data", "simpledata"):
        for data in _within(placemark, tag):
            properties[data.attributes.get("name", "")] = data.text_of("value") or data.text
    if description := placemark.text_of("description"):
        properties["description"] = description[:200]
    lines, points = list(_within(placemark, "linestring")), list(_within(placemark, "point"))
    if len(shapes := lines or points) != 1:  # a line often has a point too, for its label
        return _Feature("other", [], properties)
    tuples = re.sub(r"\s*,\s*", ",", shapes[0].text_of("coordinates")).split()
    places = [f"{numbers},".split(",")[:2] for numbers in tuples]
    line = shapes[0].line
    return _Feature(
        "LineString" if lines else "Point",
        [(number_at(lon, line), number_at(lat, line)) for lon, lat in places],
        properties,
    )


def _within(element: Element, tag: str) -> Iterator[Element]:
    for child in element.children:
        yield from [child] if child.tag == tag else _within(child, tag)


def _draft(features: list[_Feature], path: PathName) -> Draft:
    sites, records, others = Sites(), list[dict[str, str]](), list[str]()
    for number, (kind, places, properties) in enumerate(features, 1):
        if not all(map(is_on_globe, places)):
            cause, remedy = "its position is no longitude and latitude", "export it in WGS 84"
            raise InputError(cause, place=f"feature {number}", remedy=remedy)
        named = {key.lower(): clean(value) for key, value in properties.items()}
        name = next((named[key] for key in _SITE_NAMES if named.get(key)), None)
        if kind == "Point" and places and name:
            sites.add(name, places[0])
        elif kind == "LineString" and len(places) > 1:
            degrees = (f"{value:.8f}" for value in (*places[0], *places[-1]))
            records.append(properties | dict(zip(_END_KEYS, degrees, strict=True)))
        else:
            others.append(name or f"number {number}")
    draft = links_from_records(records, path, "line feature", sites)
    if others:
        draft.notes.dropped.append(
            f"{counted('feature', others)}, neither a named point nor a line"
        )
    return draft
