"""SNDlib networks, as native text and as XML."""

import re
from collections.abc import Iterator

from planner.errors import InputError, unknown
from planner.formats.draft import Draft, counted, number_at
from planner.formats.markup import Element
from planner.formats.trees import Entry

_LAYOUTS = {
    "NODES": (r"(\S+)(?: \( (\S+) (\S+) \))?", "NAME ( LON LAT )"),
    "LINKS": (
        r"(\S+) \( (\S+) (\S+) \) (\S+) (\S+) (\S+) (\S+) \(((?: [^\s()]+ [^\s()]+)*) \)",
        "ID ( A B ) CAPACITY ITS_COST ROUTING_COST SETUP_COST ( MODULE_CAPACITY MODULE_COST … )",
    ),
    "DEMANDS": (
        r"(\S+) \( (\S+) (\S+) \) (\S+) (\S+) (\S+)",
        "ID ( SOURCE TARGET ) ROUTING_UNIT VOLUME MAX_PATH_LENGTH",
    ),
}
_SECTIONS = (*_LAYOUTS, "META", "ADMISSIBLE_PATHS")


class _Unused(dict[str, list[str]]):
    """What SNDlib can say and a plan has no use for, with the links or demands that say it."""

    def add(self, what: str, owner: str, present: object) -> None:
        if present:
            self.setdefault(what, []).append(owner)

    def report_to(self, draft: Draft) -> None:
        for what, owners in self.items():
            kind = "link" if what.endswith("cost") else "demand"
            draft.notes.dropped.append(f"the {what} of {counted(kind, owners)}")


def parse_sndlib(text: str) -> Draft:
    title = re.search(r"^# network (\S+)", text[:1000], re.MULTILINE)
    draft, unused = Draft(title[1] if title else ""), _Unused()
    for section, line, row in _rows(text):
        if section == "ADMISSIBLE_PATHS":
            unused.add("admissible paths", row.split()[0], True)
        elif section in _LAYOUTS:
            pattern, layout = _LAYOUTS[section]
            if not (match := re.fullmatch(pattern, row)):
                raise InputError(
                    f"cannot read {row[:60]!r}", place=f"line {line}", remedy=f"write {layout}"
                )
            _add(draft, unused, section, line, match.groups())
    unused.report_to(draft)
    _require_listed_ends(draft)
    return draft


def sndlib_from_xml(root: Element) -> Draft:
    draft, unused = Draft(), _Unused()
    for node in root.all("networkstructure", "nodes", "node"):
        lon, lat = (node.number("coordinates", axis) for axis in "xy")
        draft.nodes.append(Entry(node.line, id=node.attributes.get("id"), lon=lon, lat=lat))
    for link in root.all("networkstructure", "links", "link"):
        entry = _xml_entry(link, "a", "b")
        entry["capacity"] = link.number("preinstalledmodule", "capacity")
        entry["modules"] = [
            {"capacity": module.number("capacity"), "cost": module.number("cost")}
            for module in link.all("additionalmodules", "addmodule")
        ]
        draft.links.append(entry)
        unused.add(
            "installed capacity's cost", entry["id"], link.number("preinstalledmodule", "cost")
        )
        unused.add("routing cost", entry["id"], link.number("routingcost"))
        unused.add("setup cost", entry["id"], link.number("setupcost"))
    for demand in root.all("demands", "demand"):
        entry = _xml_entry(demand, "source", "target")
        entry["volume"] = demand.number("demandvalue")
        draft.demands.append(entry)
        unused.add("routing unit", entry["id"], demand.number("routingunit") not in (None, 1))
        unused.add("path length limit", entry["id"], demand.all("maxpathlength"))
        unused.add("admissible paths", entry["id"], demand.all("admissiblepaths", "admissiblepath"))
    if (unit := root.text_of("meta", "unit")) not in ("", "MBITPERSEC"):
        draft.notes.assumed.append(f"rates are in Mbit/s, although the file says {unit}")
    unused.report_to(draft)
    _require_listed_ends(draft)
    return draft


def _xml_entry(element: Element, start: str, end: str) -> Entry:
    ends = {start: element.text_of("source"), end: element.text_of("target")}
    return Entry(element.line, id=element.attributes.get("id", ""), **ends)


def _require_listed_ends(draft: Draft) -> None:
    """Where a format lists all nodes, a link to any other is a typing error."""
    listed = {node["id"] or "" for node in draft.nodes}
    for link in draft.links:
        for end in (link["a"], link["b"]):
            if end not in listed:
                raise InputError(unknown("node", end, listed), place=f"line {link.line}")


def _add(draft: Draft, unused: _Unused, section: str, line: int, words: tuple[str, ...]) -> None:
    name = words[0]
    if section == "NODES":
        lon, lat = (word and number_at(word, line) for word in words[1:])
        draft.nodes.append(Entry(line, id=name, lon=lon, lat=lat))
    elif section == "LINKS":
        capacity, *costs = (number_at(word, line) for word in words[3:7])
        offers = [number_at(word, line) for word in words[7].split()]
        modules = [
            {"capacity": size, "cost": cost}
            for size, cost in zip(offers[::2], offers[1::2], strict=True)
        ]
        draft.links.append(
            Entry(line, id=name, a=words[1], b=words[2], capacity=capacity, modules=modules)
        )
        for what, cost in zip(("installed capacity's", "routing", "setup"), costs, strict=True):
            unused.add(f"{what} cost", name, cost)
    else:
        volume = number_at(words[4], line)
        draft.demands.append(Entry(line, id=name, source=words[1], target=words[2], volume=volume))
        unused.add("routing unit", name, number_at(words[3], line) != 1)
        unused.add("path length limit", name, words[5].upper() != "UNLIMITED")


def _rows(text: str) -> Iterator[tuple[str, int, str]]:
    """The rows that stand directly in a section, with one space between words and brackets."""
    section, depth = "", 0
    for line, raw in enumerate(text.split("\n"), 1):
        words = raw.partition("#")[0].replace("(", " ( ").replace(")", " ) ").split()
        if not words or words[0].startswith("?"):
            continue
        if depth == 0:
            if (section := words[0].upper()) not in _SECTIONS or words[1:2] != ["("]:
                cause = unknown("section", " ".join(words)[:60], [f"{s} (" for s in _SECTIONS])
                raise InputError(cause, place=f"line {line}")
            if words[2:] not in ([], [")"]):
                raise InputError("each entry needs a line of its own", place=f"line {line}")
        elif depth == 1 and words != [")"]:
            yield section, line, " ".join(words)
        depth += words.count("(") - words.count(")")
        if depth < 0:
            raise InputError("a bracket is closed that was never opened", place=f"line {line}")
    if depth:
        raise InputError(f"it ends inside {section}", remedy="is the file cut short?")
