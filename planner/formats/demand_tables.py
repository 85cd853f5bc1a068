"""Traffic from tables: a list of demands, or a matrix with a row for each source."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from planner.errors import unknown
from planner.formats.columns import Column, synonyms_for
from planner.formats.datafile import DataFile
from planner.formats.draft import Notes, counted
from planner.formats.entries import Parser, entries, note_unread
from planner.formats.files import PathName
from planner.formats.header import Header, is_number
from planner.formats.headings import is_among, names_in
from planner.formats.tables import RATE_UNIT, SUMS, Table, clean, heads_list, sheet_fit
from planner.formats.trees import Entry
from planner.formats.vocabulary import DEMANDS
from planner.model.network import Network
from planner.model.quantities import parse_rate

_TARGETS_FIRST = re.compile(r"(to|target|dst|dest\w*)\s*[\\/]\s*(from|source|src|origin)", re.I)


class DemandTable:
    """Reads the demands of `network` from the file at `path`."""

    def __init__(self, path: PathName, network: Network) -> None:
        self._file, self._network = DataFile.of(path), network
        self._nodes = {node.id.casefold(): node.id for node in network.nodes}
        self._nodes |= {node.id: node.id for node in network.nodes}
        self._names_columns = heads_list(path, DEMANDS, lambda names: len(names) > 1)
        self.sheet_fit = sheet_fit(DEMANDS, self._is_header)

    def parse(self, text: str, notes: Notes) -> list[Entry]:
        table = Table(io.StringIO(text), self._file, DEMANDS, self._is_header)
        if not self._heads_list(table.header):
            note_unread(table, {str(at): Column(at, "") for at in range(len(table.header))}, notes)
            return list(_matrix_entries(table, self._node_of, notes))
        columns = table.columns(("source", "target", "volume"))
        taken = {column.position for column in columns.values()}
        for at, heading in enumerate(table.header):
            if at not in taken and is_among(heading, "demand"):  # another column is the volume
                columns.setdefault("id", Column(at, ""))
        note_unread(table, columns, notes)
        ends = {"source": self._node_of, "target": self._node_of}
        return [entry for entry, _ in entries(table, columns, "D", **ends)]

    def _node_of(self, cell: str, _: str = "") -> str:
        if not (node := self._nodes.get(clean(cell)) or self._nodes.get(clean(cell).casefold())):
            raise ValueError(unknown("node", clean(cell), self._network.node_index))
        return node

    def _is_header(self, header: Header, lines: Sequence[str]) -> bool:
        if self._heads_list(header.cells):
            return self._names_columns(header, lines)
        return self._heads_matrix(header.cells)

    def _heads_list(self, cells: list[str]) -> bool:
        # Nodes called A and B head a matrix, unless a volume stands beside them.
        names = names_in(cells, synonyms_for(DEMANDS, self._file))
        has_volume = "volume" in names and not RATE_UNIT.fullmatch(cells[0])
        return len(names) > 1 and (has_volume or not self._heads_matrix(cells))

    def _heads_matrix(self, cells: list[str]) -> bool:
        """Mostly nodes. A row of a list has its volume there, which no heading would be."""
        others = [cell for cell in cells[1:] if cell.casefold() not in self._nodes]
        is_row = cells[0].casefold() in self._nodes and any(map(is_number, others))
        return 2 * len(others) <= len(cells) - 1 and not is_row


def _matrix_entries(table: Table, node_of: Parser, notes: Notes) -> Iterator[Entry]:
    def is_node(cell: str) -> bool:
        try:
            return bool(node_of(cell, ""))
        except ValueError:
            return False

    def is_sum(cell: str) -> bool:
        return clean(cell).casefold() in SUMS and not is_node(cell)

    def is_remark(position: int) -> bool:
        has_volumes = any(cell[0].isdigit() for cell in table.first_cells(position))
        return not (has_volumes or is_node(table.header[position]))

    corner, others = _layout(table, is_node)
    positions = [at for at in others if not is_sum(table.header[at])]
    if remarks := [table.header[at] for at in positions if is_remark(at) and table.header[at]]:
        notes.dropped.append(f"{counted('column', remarks)} of text")
    along_top = {
        at: table.parse(table.line, at, table.header[at], node_of)
        for at in positions
        if not is_remark(at)
    }
    in_corner = RATE_UNIT.search(table.header[corner])
    unit = table.file.units.get("volume") or (in_corner[0] if in_corner else "")
    rate = partial(parse_rate, mbits=table.mbits_per(Column(corner, unit), "volume"))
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
            if table.is_missing(cell) or (source == target and clean(cell) in ("x", "X")):
                unknown_volumes += [name] if source != target and clean(cell).strip("-–—") else []
            elif volume := table.parse(line, position, cell, rate):
                yield Entry(line, id=name, source=source, target=target, volume=volume)
    if unknown_volumes:
        notes.dropped.append(f"{counted('demand', unknown_volumes)} of unknown volume")


def _layout(table: Table, is_node: Callable[[str], bool]) -> tuple[int, list[int]]:
    """The column that names the rows of a matrix, which is usually its first, and the others."""
    header = table.header
    columns = range(next((at for at, cell in enumerate(header[1:]) if cell), 0), len(header))
    naming = (
        at for at in columns if not is_node(header[at]) and any(map(is_node, table.first_cells(at)))
    )
    corner = next(naming, columns[0]) if is_node(header[columns[0]]) else columns[0]
    return corner, [at for at in columns if at != corner]
