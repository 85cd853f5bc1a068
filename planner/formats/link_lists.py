"""Networks from tables: a row for each link, each direction, or each site with its parent."""

import io
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice

from planner.formats import link_checks
from planner.formats.columns import Column, no_column
from planner.formats.draft import MOST_LINKS, Draft, counted, require_one_spelling
from planner.formats.entries import entries, note_unread
from planner.formats.files import PathName
from planner.formats.header import find_header, likeliest_header
from planner.formats.headings import is_among
from planner.formats.link_details import LinkDetails
from planner.formats.sites import Sites
from planner.formats.tables import HeaderTest, RecordTable, Table, heads_list, sheet_fit
from planner.formats.trees import Entry
from planner.formats.vocabulary import LINKS, SENDER
from planner.formats.workbooks import SheetFit

_POSITIONS = {"a_lon", "a_lat", "b_lon", "b_lat"}
_OF_PARENT_LISTS = {"parent": "a", "site": "b", "lon": "b_lon", "lat": "b_lat"}


def link_sheet(path: PathName) -> SheetFit:
    return sheet_fit(LINKS, _header_test(path))


def is_link_list(text: str, path: PathName) -> bool:
    lines, test = text[:100_000].split("\n"), _header_test(path)
    return find_header(lines, lambda header: test(header, lines)) is not None


def is_table(text: str) -> bool:
    return likeliest_header(text[:100_000].split("\n")) is not None


def parse_link_list(text: str, path: PathName) -> Draft:
    return _draft(Table(io.StringIO(text), path, LINKS, _header_test(path)), Sites())


def links_from_records(
    records: Sequence[Mapping[str, str]], path: PathName, row_word: str, sites: Sites
) -> Draft:
    """As `parse_link_list`, for the features of a map or the edges of a graph."""
    if not records:
        return Draft()
    draft = _draft(RecordTable(records, path, LINKS, row_word), sites)
    for entry in (*draft.links, *draft.nodes):
        entry.line = None
    return draft


def _header_test(path: PathName) -> HeaderTest:
    def suffices(names: set[str]) -> bool:
        has_ends = len(names) > 1 and not names.isdisjoint(("a", "b", "parent"))
        return has_ends or names >= _POSITIONS

    return heads_list(path, LINKS, suffices)


def _draft(table: Table, sites: Sites) -> Draft:
    draft = Draft()
    columns = table.columns(misfit=partial(link_checks.is_channel_width, table))
    is_parent_list = _settle_ends(table, columns)
    details = LinkDetails(table, columns)
    note_unread(table, columns | details.columns, draft.notes)
    roots = []
    # One too many is enough to be refused.
    for link, cells in islice(entries(table, columns, "L"), MOST_LINKS + 1):
        if is_parent_list and table.is_missing(link["a"]) and link["a"] != "NA":
            roots.append(sites.take(link, "b"))
            continue
        link["a"], link["b"] = sites.take(link, "a"), sites.take(link, "b")
        if is_parent_list and "id" not in columns:
            link["id"] = f"{link['a']}-{link['b']}"
        details.read(link, cells)
        if (availability := link.pop("availability", None)) is not None:
            link.setdefault("unavailability", round(1 - availability, 12))
        draft.links.append(link)
    if roots:
        draft.notes.assumed.append(f"no link above {counted('site', roots)} without a parent")
    if "a" in columns:
        draft.one_way = is_among(table.header[columns["a"].position], SENDER) or None
    details.finish(draft)
    draft.nodes = sites.finish(draft.notes)
    _join_sublinks(draft)
    link_checks.check(draft, table, columns | details.columns)
    require_one_spelling([], [node["id"] for node in draft.nodes])
    return draft


def _settle_ends(table: Table, columns: dict[str, Column]) -> bool:
    """Make sure that `columns` give both ends, and tell whether they are a site and its parent."""
    of_parents = {name: columns.pop(name) for name in _OF_PARENT_LISTS if name in columns}
    if "parent" in of_parents and not {"a", "b"} <= columns.keys():
        if "site" not in of_parents and "id" in columns:
            of_parents["site"] = columns.pop("id")
        if "site" in of_parents:
            columns |= {_OF_PARENT_LISTS[name]: column for name, column in of_parents.items()}
            return True
    absent = [end for end in ("a", "b") if end not in columns]
    if absent and not (len(absent) == 2 and columns.keys() >= _POSITIONS):
        with table.at_header():
            raise no_column("site" if "parent" in of_parents else absent[0], table.header, LINKS)
    return False


def _join_sublinks(draft: Draft) -> None:
    """Rows with one id and the same ends, told apart by a sublink, are one link: the slowest."""
    first: dict[object, Entry] = {}
    joined = []
    for link in draft.links:
        is_sublink = link.pop("sublink", None) is not None
        key = (link["id"], frozenset((link["a"], link["b"]))) if is_sublink else id(link)
        if (kept := first.setdefault(key, link)) is not link:
            joined.append(link["id"])
            if "capacity" in link:
                kept["capacity"] = min(link["capacity"], kept.get("capacity", link["capacity"]))
            kept.update(link | kept)
    if joined:
        draft.links = list(first.values())
        names = counted("link", list(dict.fromkeys(joined)))
        draft.notes.assumed.append(f"the first band and the lowest rate of the sublinks of {names}")
