"""REPETITA's topologies and demands. Its rates are kbit/s, and nodes are known by position."""

from collections.abc import Sequence

from planner.errors import InputError
from planner.formats.draft import Aside, Draft, number_at
from planner.formats.trees import Entry

_COLUMNS = {
    "NODES": "label x y",
    "EDGES": "label src dest weight bw delay",
    "DEMANDS": "label src dest bw",
}

Rows = list[tuple[int, list[str]]]


def parse_repetita(text: str) -> Draft:
    draft, sections = Draft(one_way=True), _sections(text)
    for line, (name, x, y) in sections.get("NODES", []):
        draft.nodes.append(Entry(line, id=name, lon=number_at(x, line), lat=number_at(y, line)))
    if draft.nodes and not any(node["lon"] or node["lat"] for node in draft.nodes):
        draft.nodes = [Entry(node.line, id=node["id"]) for node in draft.nodes]
        draft.notes.dropped.append("the coordinates, which are all 0")
    names = [node["id"] for node in draft.nodes]
    for line, (name, start, end, _, rate, _) in sections.get("EDGES", []):
        a, b = _node(start, names, line), _node(end, names, line)
        draft.links.append(Entry(line, id=name, a=a, b=b, capacity=number_at(rate, line) / 1000))
    draft.notes.assumed.append(Aside("REPETITA's rates are in kbit/s"))
    draft.notes.dropped.append(Aside("the routing weights and delays of the links"))
    return draft


def parse_repetita_demands(text: str, nodes: Sequence[str]) -> list[Entry]:
    return [
        Entry(
            line,
            id=name,
            source=_node(start, nodes, line),
            target=_node(end, nodes, line),
            volume=number_at(rate, line) / 1000,
        )
        for line, (name, start, end, rate) in _sections(text).get("DEMANDS", [])
    ]


def _node(position: str, names: Sequence[str], line: int) -> str:
    if not (position.isdecimal() and len(position) < 10 and int(position) < len(names)):
        cause = f"{position!r} is not the number of a node (0 to {len(names) - 1})"
        raise InputError(cause, place=f"line {line}")
    return names[int(position)]


def _sections(text: str) -> dict[str, Rows]:
    sections: dict[str, Rows] = {}
    promised: dict[str, float] = {}
    section = ""
    for line, raw in enumerate(text.split("\n"), 1):
        words, columns = raw.split(), _COLUMNS.get(section, "NODES COUNT")
        if not words or words[0].startswith("#") or " ".join(words).lower() == columns:
            continue
        if len(words) == 2 and words[0].upper() in _COLUMNS:
            section = words[0].upper()
            sections[section], promised[section] = [], number_at(words[1], line)
        elif section and len(words) == len(columns.split()):
            sections[section].append((line, words))
        else:
            cause = f"cannot read {raw.strip()[:60]!r}"
            raise InputError(cause, place=f"line {line}", remedy=f"write {columns}")
    for section, rows in sections.items():
        if len(rows) != promised[section]:
            cause = f"it announces {promised[section]:g} {section} and lists {len(rows)}"
            raise InputError(cause, remedy="is the file cut short?")
    return sections
