"""What a link list seems to say, held against the rest of the list and against physics."""

from collections import defaultdict
from collections.abc import Mapping
from statistics import median

from planner.errors import InputError
from planner.formats.columns import Column, mapping, unit_statement
from planner.formats.documents import plain_key
from planner.formats.draft import Draft, counted, number_at
from planner.formats.geography import KM_PER, great_circle_km, is_on_globe
from planner.formats.header import is_number
from planner.formats.headings import is_among, names_in
from planner.formats.tables import Table
from planner.formats.trees import Entry
from planner.formats.vocabulary import BANDWIDTH, LINKS, RATES
from planner.model.equipment import Medium

_ETSI_CHANNELS_MHZ = "3.5 7 13.75 14 27.5 28 29.65 56 62.5 112 224"
_OTHER_CHANNELS_MHZ = "5 10 20 30 40 50 55 60 80 160"
_LONGEST_HOP_KM = 360
_FASTEST_RADIO_MBPS = 100_000
_FASTEST_FIBRE_MBPS = 2_000_000
_SHORTEST_COMPARED_KM = 0.05

_Span = tuple[Entry, float]
"""A link, and the kilometres between its ends."""

_STATUSES = {
    "installed": "active connected up ok yes live installed operational online deployed existing "
    "built in_service in_use in_operation enabled commissioned production",
    "planned": "planned planning proposed future candidate pending design designed ordered staged "
    "provisioning under_construction not_installed not_built potential",
    "gone": "decommissioned decommissioning dismantled retired removed deleted cancelled canceled "
    "disabled inactive offline down disconnected abandoned dead out_of_service not_in_service",
}
_STATUS_OF = {word: status for status, words in _STATUSES.items() for word in words.split()}


def is_channel_width(table: Table, name: str, column: Column) -> bool:
    """To a radio planner, bandwidth is megahertz."""
    if name not in RATES:
        return False
    if column.unit or table.rate_unit or not is_among(table.header[column.position], BANDWIDTH):
        return column.unit.lower().endswith("hz")
    cells = table.first_cells(column.position)
    widths = _ETSI_CHANNELS_MHZ.split()
    if "ghz" in names_in(table.header, LINKS.synonyms):
        widths += _OTHER_CHANNELS_MHZ.split()
    return bool(cells) and all(
        cell.replace(",", ".").removesuffix(".0") in widths or cell.lower().endswith("hz")
        for cell in cells
    )


def check(draft: Draft, table: Table, columns: Mapping[str, Column]) -> None:
    """Mend what can have only one meaning, refuse what is impossible, and note what is doubtful."""
    _note_blank_capacities(draft)
    _heed_status(draft)
    _note_doubtful_headings(draft, table, columns)
    if "km" in columns:
        _check_lengths(draft, table, columns["km"])
    if "capacity" in columns and _is_bare(table, columns["capacity"]) and not table.rate_unit:
        _check_rates(draft, table.header[columns["capacity"].position])


def _note_blank_capacities(draft: Draft) -> None:
    """Among links with a capacity, a blank may mean none as well as unknown."""
    blank = [link["id"] for link in draft.links if "capacity" not in link]
    if 0 < len(blank) < len(draft.links):
        draft.notes.assumed.append(f"nothing is installed on {counted('link', blank)} left blank")


def _heed_status(draft: Draft) -> None:
    links: dict[str, list[Entry]] = defaultdict(list)
    strange: dict[str, None] = {}
    for link in draft.links:
        word = link.pop("status", "active")
        links[status := _STATUS_OF.get(plain_key(word), "installed")].append(link)
        if plain_key(word) not in _STATUS_OF:
            strange[word] = None
        if status == "planned" and (capacity := link.pop("capacity", None)):
            link.setdefault("max_capacity", capacity)
            link.pop("capacity_back", None)
    overrule = f"{mapping(LINKS, 'status', '')} takes all for installed"
    if planned := [link["id"] for link in links["planned"]]:
        names = counted("planned link", planned)
        draft.notes.assumed.append(f"nothing is installed yet on {names}; {overrule}")
    if gone := [link["id"] for link in links["gone"]]:
        draft.notes.dropped.append(f"{counted('link', gone)} out of service; {overrule}")
        unwanted = set(map(id, links["gone"]))
        draft.links = [link for link in draft.links if id(link) not in unwanted]
    if strange:
        words = counted("unknown word", list(strange))
        draft.notes.assumed.append(f"links are installed if their status is among {words}")


def _note_doubtful_headings(draft: Draft, table: Table, columns: Mapping[str, Column]) -> None:
    headings = {name: table.header[c.position] for name, c in columns.items() if not c.is_stated}
    assumed = draft.notes.assumed
    if plain_key(heading := headings.get("unit_cost", "")) in ("cost", "price"):
        assumed.append(
            f"{heading!r} is the price of one more Mbit/s; if it is paid once, pass "
            f"{mapping(LINKS, 'build_cost', heading)}"
        )
    if "capacity" not in columns:
        assumed += [
            f"{heading!r} is the channel's width in MHz, so no capacity is installed; "
            f"if it is a rate, pass {mapping(LINKS, 'capacity', heading)}"
            for heading in table.other_headings(columns)
            if plain_key(heading) in BANDWIDTH.split() and "capacity" not in table.file.columns
        ]
    heading, overrule = headings.get("capacity", ""), mapping(LINKS, "capacity", "")
    if "ghz" in columns and is_among(heading, BANDWIDTH) and _is_bare(table, columns["capacity"]):
        assumed.append(f"{heading!r} is Mbit/s; if it is MHz, pass {overrule}")


def _check_lengths(draft: Draft, table: Table, column: Column) -> None:
    heading, links = table.header[column.position], [e for e in draft.links if e.get("km")]
    compared = _spans(draft, links)
    if links and _is_bare(table, column) and plain_key(heading) != "km":
        unit, reason = _convert_lengths(links, compared)
        if unit != "km" or not compared:
            example = unit_statement("km", "mi" if unit == "km" else "km")
            note = f"{heading!r} is in {unit}{reason}; if not, state its unit, as in {example}"
            draft.notes.assumed.append(note)
    if compared and not 0.02 < (ratio := _detour(compared)) < 50 and "km" not in table.file.units:
        raise InputError(
            f"the lengths are {ratio:,.4g} times the distances between the positions",
            place=f"column {heading!r}",
            remedy=f"state their unit, as in {unit_statement('km', 'm')}, "
            f"or leave them out with {mapping(LINKS, 'km', '')}",
        )
    _note_odd_lengths(draft, compared)


def check_graph_lengths(draft: Draft, are_bare: bool) -> None:
    """For a format without headings, in which only the name `km` can state the unit."""
    links = [link for link in draft.links if link["km"] and is_number(link["km"])]
    for link in links:
        link["km"] = number_at(link["km"], link.line)
    compared = _spans(draft, links)
    unit, reason = _convert_lengths(links, compared) if are_bare else ("km", "")
    if unit != "km":
        draft.notes.assumed.append(f"the lengths are in {unit}{reason}; if not, call them `km`")
    _note_odd_lengths(draft, compared)


def _convert_lengths(links: list[Entry], compared: list[_Span]) -> tuple[str, str]:
    """Make bare lengths km. Returns the unit that they were in, and the reason."""
    unit, reason = _unit_of_lengths(links, _detour(compared) if compared else None)
    for link in links:
        link["km"] = round(link["km"] * KM_PER[unit], 9)
    return unit, reason


def _detour(compared: list[_Span]) -> float:
    return float(median(link["km"] / span for link, span in compared))


def _note_odd_lengths(draft: Draft, compared: list[_Span]) -> None:
    if odd := [link["id"] for link, span in compared if _disagrees(link, span)]:
        draft.notes.assumed.append(
            f"the listed length for {counted('link', odd)}, though the positions give another; "
            "are longitude and latitude swapped?"
        )


def _unit_of_lengths(links: list[Entry], ratio: float | None) -> tuple[str, str]:
    """The unit of bare lengths, and the reason. `ratio` is that to the distances on the map."""
    if ratio is None:
        hops = [link["km"] for link in links if _is_wireless(link)]
        is_too_far = hops and median(hops) > _LONGEST_HOP_KM
        return ("m", ", as no radio spans that many km") if is_too_far else ("km", "")
    for unit, most_detour in (("mi", 1.05), ("m", 2.0), ("ft", 1.5)):
        if 0.95 < ratio * KM_PER[unit] < most_detour:
            return unit, ", as the positions show"
    return "km", ""


def _spans(draft: Draft, links: list[Entry]) -> list[_Span]:
    """Of those `links` whose ends have positions that are far enough apart to compare."""
    nodes = (node for node in draft.nodes if None not in (node.get("lon"), node.get("lat")))
    known = {node["id"]: (node["lon"], node["lat"]) for node in nodes}
    if not all(map(is_on_globe, known.values())):
        return []
    placed = (link for link in links if link["a"] in known and link["b"] in known)
    spans = ((link, great_circle_km(known[link["a"]], known[link["b"]])) for link in placed)
    return [(link, km) for link, km in spans if km > _SHORTEST_COMPARED_KM]


def _disagrees(link: Entry, span: float) -> bool:
    """A beam runs straight, and a cable may wind. Positions are often rounded."""
    longest = (1.2 if _is_wireless(link) else 4.0) * span + 0.2
    return not 0.85 * span - 0.2 <= link["km"] <= longest


def _check_rates(draft: Draft, heading: str) -> None:
    links = [link for link in draft.links if link.get("capacity")]
    radios = [link["capacity"] for link in links if _is_wireless(link)]
    usual = median([link["capacity"] for link in links] or [1.0])
    statement = f"state the unit, as in {unit_statement('capacity', 'kbps')}"
    if usual > _FASTEST_FIBRE_MBPS or (radios and median(radios) > _FASTEST_RADIO_MBPS):
        cause = f"such links do not carry {median(radios or [usual]):,.0f} Mbit/s"
        raise InputError(cause, place=f"column {heading!r}", remedy=statement)
    if usual > _FASTEST_RADIO_MBPS or (radios and max(radios) <= 2.5):
        note = f"{heading!r} is in Mbit/s, though that makes {usual:,g} usual; if not, {statement}"
        draft.notes.assumed.append(note)


def _is_wireless(link: Entry) -> bool:
    return link.get("medium") is not Medium.FIBRE and ("ghz" in link or "medium" in link)


def _is_bare(table: Table, column: Column) -> bool:
    """Whether nothing gives a column's unit: neither the user, nor its heading, nor its cells."""
    has_numbers = all(map(is_number, table.first_cells(column.position)))
    return has_numbers and not column.unit and not table.has_unit_column(column.position)
