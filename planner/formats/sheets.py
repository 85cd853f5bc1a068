"""Networks and traffic from spreadsheets."""

import io
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any

from planner.errors import unknown
from planner.formats.draft import MOST_LINKS, Draft, Notes, counted, require_one_spelling
from planner.formats.headings import names_in
from planner.formats.link_details import LinkDetails
from planner.formats.tables import RATE_UNIT, SUMS, Column, Table, clean, find_header, is_missing
from planner.formats.trees import Entry
from planner.model.dscp import parse_code_points
from planner.model.network import Network
from planner.model.quantities import parse_fraction, parse_number, parse_rate, split_unit

Parser = Callable[[str, str], Any]

_STARTS = "a from source src origin site_a node_a a_end end_a site_0 from_node source_node near_end"
_ENDS = (
    "b to target dst dest destination site_b node_b b_end end_b z_end site_1 to_node target_node"
    " z site_z node_z far_end"
)
LINK_ID = "link id link_id cml_id name link_name"


def _coordinate(ends: str, words: str) -> str:
    pairs = [(end, word) for end in ends.split() for word in words.split()]
    return " ".join(f"{end}_{word} {word}_{end}" for end, word in pairs)


_LINK_COLUMNS = {
    "id": LINK_ID,
    "a": _STARTS,
    "b": _ENDS,
    "capacity": "capacity bandwidth speed rate bw mbps installed installed_capacity"
    " link_capacity link_speed throughput",
    "unit_cost": "unit_cost cost price cost_per_mbps price_per_mbps",
    "max_capacity": "max_capacity",
    "km": "km length distance path_length link_length hop_length",
    "unavailability": "unavailability",
    "availability": "availability",
    "cut_km": "cut_km",
    "repair_hours": "repair_hours",
    "risks": "risks risk srlg srlgs",
    "fibres": "fibres fibers",
    "a_lon": _coordinate(_STARTS, "lon longitude"),
    "a_lat": _coordinate(_STARTS, "lat latitude"),
    "b_lon": _coordinate(_ENDS, "lon longitude"),
    "b_lat": _coordinate(_ENDS, "lat latitude"),
}
_DEMAND_COLUMNS = {
    "id": "id demand_id name",
    "source": _STARTS,
    "target": _ENDS,
    "volume": "volume demand traffic rate bandwidth bw mbps value",
    "weight": "weight",
    "floor": "floor",
    "damage": "damage",
    "priority": "priority",
    "route": "route",
    "availability": "availability target_availability availability_target sla",
    "dscp": "dscp dscps code_point code_points",
    "peak": "peak peak_rate pir max_rate",
    "split": "split splittable",
}
_TARGETS_FIRST = re.compile(r"(to|target|dst|dest\w*)\s*[\\/]\s*(from|source|src|origin)", re.I)
_YES, _NO = ("yes", "y", "true", "t", "1", "1.0"), ("no", "n", "false", "f", "0", "0.0")
KM_PER = {"": 1.0, "km": 1.0, "m": 1e-3, "mi": 1.609344, "miles": 1.609344}


def is_link_list(text: str) -> bool:
    return find_header(text[:100_000].split("\n"), _heads_links) is not None


def parse_link_list(text: str) -> Draft:
    draft, nodes = Draft(), dict[str, Entry]()
    table = Table(io.StringIO(text), _heads_links, "a, b, capacity, …")
    _note_title(table, draft.notes)
    columns = table.columns(_LINK_COLUMNS, ("a", "b"))
    details = LinkDetails(table, columns)
    _note_others(table, columns | details.columns, draft.notes)
    # One too many is enough to be refused.
    for link, cells in islice(_entries(table, columns, "L"), MOST_LINKS + 1):
        details.read(link, cells)
        for end in ("a", "b"):
            place = {key: link.pop(f"{end}_{key}", None) for key in ("lon", "lat")}
            node = nodes.setdefault(link[end], Entry(link.line, id=link[end]))
            node.update({key: value for key, value in place.items() if node.get(key) is None})
        if (availability := link.pop("availability", None)) is not None:
            link.setdefault("unavailability", round(1 - availability, 12))
        draft.links.append(link)
    details.finish(draft)
    draft.nodes = list(nodes.values())
    require_one_spelling([], list(nodes))
    return draft


def parse_traffic(text: str, network: Network, notes: Notes) -> list[Entry]:
    """Demands from a list, or from a matrix with a row for each source."""
    nodes = {node.id.casefold(): node.id for node in network.nodes}
    nodes |= {node.id: node.id for node in network.nodes}

    def node_of(cell: str, _: str = "") -> str:
        if not (node := nodes.get(clean(cell)) or nodes.get(clean(cell).casefold())):
            raise ValueError(unknown("node", clean(cell), network.node_index))
        return node

    def heads_matrix(cells: list[str]) -> bool:
        return 2 * sum(cell.casefold() in nodes for cell in cells[1:]) >= len(cells) - 1

    def heads_list(cells: list[str]) -> bool:
        # Nodes called A and B head a matrix, unless a volume stands beside them.
        names = names_in(cells, _DEMAND_COLUMNS)
        has_volume = "volume" in names and not RATE_UNIT.fullmatch(cells[0])
        return len(names) > 1 and (has_volume or not heads_matrix(cells))

    table = Table(
        io.StringIO(text),
        lambda cells: heads_list(cells) or heads_matrix(cells),
        "source, target, volume; or the names of the nodes",
    )
    _note_title(table, notes)
    if not heads_list(table.header):
        return list(_matrix_entries(table, node_of, notes))
    columns = table.columns(_demand_columns(table.header), ("source", "target", "volume"))
    _note_others(table, columns, notes)
    return [entry for entry, _ in _entries(table, columns, "D", source=node_of, target=node_of)]


def _demand_columns(header: list[str]) -> dict[str, str]:
    """`demand` heads the volume, unless another column does: then it heads the ids."""
    volumes = {"volume": _DEMAND_COLUMNS["volume"].replace("demand ", "")}
    if not names_in(header, volumes):
        return _DEMAND_COLUMNS
    return _DEMAND_COLUMNS | volumes | {"id": f"{_DEMAND_COLUMNS['id']} demand"}


def _note_title(table: Table, notes: Notes) -> None:
    if table.rate_unit:
        notes.assumed.append(f"rates without a unit are {table.rate_unit}, as the title says")


def _heads_links(cells: list[str]) -> bool:
    names = names_in(cells, _LINK_COLUMNS)
    return len(names) > 1 and not names.isdisjoint(("a", "b"))


def _note_others(table: Table, columns: Mapping[str, Column], notes: Notes) -> None:
    if others := table.other_headings(columns):
        notes.dropped.append(counted("column", others))


def _entries(
    table: Table, columns: Mapping[str, Column], prefix: str, **special: Parser
) -> Iterator[tuple[Entry, list[str]]]:
    """Each row as an entry, and as its cells."""
    parsers = {name: _parser(table, name, column) for name, column in columns.items()} | special
    for number, (line, cells) in enumerate(table, 1):
        entry = Entry(line, id=f"{prefix}{number}")
        for name, (position, _) in columns.items():
            cell = cells[position]
            is_end = name in ("a", "b", "source", "target")  # a node may well be called NA
            if is_end or (clean(cell) if name == "id" else not is_missing(cell)):
                entry[name] = table.parse(line, position, cell, parsers[name])
        yield entry, cells


def _parser(table: Table, name: str, column: Column) -> Parser:
    if name in ("id", "a", "b"):
        return lambda cell, _: clean(cell)
    if name in ("risks", "fibres", "route"):
        return lambda cell, _: [clean(part) for part in re.split("[,;|]", cell) if part.strip()]
    if name == "dscp":
        return lambda cell, _: parse_code_points(clean(cell))
    if name == "split":
        return lambda cell, _: _parse_yes_or_no(cell)
    if name in ("capacity", "max_capacity", "volume", "floor", "peak"):
        return partial(parse_rate, mbits=table.mbits_per(column))
    if name == "km":
        return partial(parse_length, unit=column.unit)
    if name in ("availability", "unavailability"):
        sign = "%" if column.unit.lower() in ("%", "percent", "pct") else ""
        return lambda cell, decimal: parse_fraction(cell.strip().removesuffix(sign) + sign, decimal)
    return lambda cell, decimal: parse_number(cell.strip("€$£° \xa0"), decimal)


def _parse_yes_or_no(cell: str) -> bool:
    answer = clean(cell).casefold()
    if answer not in _YES + _NO:
        raise ValueError(f"{clean(cell)!r} is neither yes nor no")
    return answer in _YES


def parse_length(text: str, decimal: str = "", unit: str = "") -> float:
    """Kilometres from `6`, `6 km` or `6000 m`."""
    number, own_unit = split_unit(text)
    if (unit := (own_unit or unit).lower()) not in KM_PER:
        raise ValueError(f"{text!r} is not a length in km, m or mi")
    return round(parse_number(number, decimal) * KM_PER[unit], 9)


def _matrix_entries(table: Table, node_of: Parser, notes: Notes) -> Iterator[Entry]:
    # Sums at the edge are no node, unless the network says that they are.
    def is_sum(cell: str) -> bool:
        try:
            return not node_of(cell, "")
        except ValueError:
            return clean(cell).casefold() in SUMS

    corner = next((at for at, cell in enumerate(table.header[1:]) if cell), 0)
    along_top = {
        position: table.parse(table.line, position, heading, node_of)
        for position, heading in enumerate(table.header)
        if position > corner and not is_sum(heading)
    }
    unit = RATE_UNIT.search(table.header[corner])
    rate = partial(parse_rate, mbits=table.mbits_per(Column(corner, unit[0] if unit else "")))
    is_transposed = bool(_TARGETS_FIRST.match(table.header[corner]))
    rows, columns = ("targets", "sources") if is_transposed else ("sources", "targets")
    notes.assumed.append(f"the rows of the traffic matrix are {rows}, and its columns {columns}")
    unknown_volumes: list[str] = []
    for line, cells in table:
        if is_sum(cells[corner]):
            continue
        at_side = table.parse(line, corner, cells[corner], node_of)
        for position, at_top in along_top.items():
            source, target = (at_top, at_side) if is_transposed else (at_side, at_top)
            cell = cells[position]
            name = f"{source}-{target}"
            if is_missing(cell) or (source == target and clean(cell) in ("x", "X")):
                unknown_volumes += [name] if source != target and clean(cell).strip("-–—") else []
            elif volume := table.parse(line, position, cell, rate):
                yield Entry(line, id=name, source=source, target=target, volume=volume)
    if unknown_volumes:
        notes.dropped.append(f"{counted('demand', unknown_volumes)} of unknown volume")
