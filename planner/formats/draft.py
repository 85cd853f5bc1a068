"""A network as some file lists it, on its way to becoming a `Network`."""

import unicodedata
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from planner.errors import InputError
from planner.formats.documents import build
from planner.formats.trees import Entry
from planner.model.network import Network
from planner.model.quantities import parse_number

MOST_LINKS = 100_000


class Aside(str):
    """A note that changes no answer. All others are repeated by every command."""


@dataclass
class Notes:
    """All that a reader did beyond what the file says, one sentence each."""

    assumed: list[str] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)


@dataclass
class Draft:
    """Entries have the keys of our own file, and the lines of the file that they came from."""

    name: str = ""
    nodes: list[Entry] = field(default_factory=list)
    links: list[Entry] = field(default_factory=list)
    demands: list[Entry] = field(default_factory=list)
    one_way: bool | None = None
    """Whether each link is one direction. If None, it is when most links have their opposite."""
    notes: Notes = field(default_factory=Notes)
    sectors: list[Entry] = field(default_factory=list)
    keeps_both_rates: bool = False
    """Whether two directions that differ each keep their rate, or both get the lower."""

    def finish(self) -> Network:
        if not self.links:
            raise InputError("it lists no links")
        if len(self.links) > MOST_LINKS:
            raise InputError(f"it lists more than {MOST_LINKS:,} links")
        links = without_loops("link", self.links, self.notes)
        demands = without_loops("demand", self.demands, self.notes)
        tree = Entry(name=self.name, nodes=self.nodes, links=self._duplex(links), demands=demands)
        tree["sectors"] = self.sectors
        return build(Network, tree)

    def _duplex(self, links: list[Entry]) -> list[Entry]:
        """`links` with each pair of opposite directions made one, if that is how they are meant."""
        waiting: dict[tuple[str, str], deque[Entry]] = defaultdict(deque)
        kept, pairs = [], []
        for link in links:
            if opposite := waiting[link["b"], link["a"]]:
                pairs.append((opposite.popleft(), link))
            else:
                waiting[link["a"], link["b"]].append(link)
                kept.append(link)
        single = [link["id"] for queue in waiting.values() for link in queue]
        if self.one_way is False or not (pairs or self.one_way):
            return links
        assumed = self.notes.assumed
        if self.one_way is None and len(single) >= 2 * len(pairs):
            names = counted("link", [back["id"] for _, back in pairs])
            assumed.append(
                f"parallel links, and no ways back, for {names} listed from the other end; "
                '`each_row="direction"` pairs them'
            )
            return links
        if pairs:
            assumed.append(
                f"links are listed both ways: {2 * len(pairs)} directions make "
                f"{counted('full-duplex link', [out['id'] for out, _ in pairs])}"
                + ('; `each_row="link"` keeps them apart' if self.one_way is None else "")
            )
        if single:
            assumed.append(f"full duplex for {counted('link', single)} listed one way")
        for out, back in pairs if self.keeps_both_rates else ():
            if out.get("capacity") and back.get("capacity") not in (None, 0, out["capacity"]):
                out.setdefault("capacity_back", back["capacity"])
        if unequal := [out["id"] for out, back in pairs if _merge(out, back)]:
            assumed.append(
                f"the lower capacity and the first price for {counted('link', unequal)} "
                "whose directions differ"
                + ('; `each_row="direction"` keeps both rates' if self.one_way is None else "")
            )
        return kept


def without_loops(kind: str, entries: list[Entry], notes: Notes) -> list[Entry]:
    start, end = ("a", "b") if kind == "link" else ("source", "target")
    if loops := [entry["id"] for entry in entries if entry[start] == entry[end] != ""]:
        notes.dropped.append(f"{counted(kind, loops)} from a node to itself")
    return [entry for entry in entries if not entry[start] == entry[end] != ""]


def _merge(out: Entry, back: Entry) -> bool:
    """Make `out` stand for both directions, and tell whether they differed."""
    if "capacity_back" in out or "capacity_back" in back:  # each row already tells both directions
        others = {k: v for k, v in back.items() if not k.startswith("capacity")}
        back = Entry(back.line, **others | {"capacity": out.get("capacity")})
    differed = any(out.get(key) != back.get(key) for key in ("capacity", "unit_cost", "modules"))
    if capacities := [way["capacity"] for way in (out, back) if way.get("capacity") is not None]:
        out["capacity"] = min(capacities)
    if risks := [*out.get("risks", ()), *back.get("risks", ())]:
        out["risks"] = list(dict.fromkeys(risks))
    out.update(back | out)
    return differed


def loosely(name: str) -> str:
    """The same for names that a reader would take for one."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".,;")


def require_one_spelling(declared: Sequence[str], implied: Sequence[str]) -> None:
    """A node that only a link names, and that is spelt almost like another, is a slip."""

    seen = {loosely(name): name for name in declared}
    for name in implied:
        if (other := seen.setdefault(loosely(name), name)) != name:
            remedy = "spell them alike or, if they are two, list both under `nodes` in YAML"
            raise InputError(f"nodes {other!r} and {name!r} look like one", remedy=remedy)


def counted(kind: str, names: Sequence[str]) -> str:
    """Such as `7 links (L1, L2, L3, L4, …)`."""
    shown = ", ".join([*names[:4], "…"] if len(names) > 5 else names)
    return f"{len(names):,} {kind}{'' if len(names) == 1 else 's'} ({shown})"


def number_at(text: str, line: int | None) -> float:
    try:
        return parse_number(text)
    except ValueError as error:
        raise InputError(str(error), place=f"line {line}" if line else None) from None
