"""Any network file: its format is told from its content."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from planner.activity import doing
from planner.errors import InputError, unknown
from planner.formats.datafile import DataFile
from planner.formats.documents import blaming, build, parse_document, plain_key
from planner.formats.draft import Aside, Draft, Notes, counted, require_one_spelling
from planner.formats.files import PathName, read_text, write_atomically
from planner.formats.gateways import gateway_names, is_auto, with_gateways
from planner.formats.graphs import graph_from_topohub
from planner.formats.link_lists import link_sheet
from planner.formats.maps import geojson_text, kml_text
from planner.formats.network_formats import FORMATS, WITH_COLUMNS, draft_of_text, draft_of_tree
from planner.formats.plans import as_document, build_plan, is_plan, json_text
from planner.formats.prices import with_prices
from planner.formats.traffic import with_traffic, without_unroutable
from planner.formats.vocabulary import LINKS
from planner.model.network import CORE, CORE_LINK_MBPS, Demand, Link, Network
from planner.model.plan import Plan
from planner.model.reach import parts_of, unroutable

_DIRECTIONS = ("symmetric", "directed")
MAP_WRITERS = {".geojson": geojson_text, ".kml": kml_text}
_ONLY_READ = (".csv", ".xlsx", ".xml", ".gml", ".graphml", ".graph", ".kmz", ".gz", ".zip")

_log = logging.getLogger(__name__)


class Counts(NamedTuple):
    nodes: int
    links: int
    demands: int


@dataclass(frozen=True)
class Reading:
    """A network, and how it came from its file."""

    network: Network
    format: str
    listed: Counts
    """As in the file, before directions were paired and loops dropped."""
    notes: Notes
    says_direction: bool = False
    """Whether the file states that its demands are directed, or that they are not."""


@dataclass(frozen=True)
class _Wishes:
    """What a caller asks for beside the file."""

    demands: str | None = None
    traffic: PathName | None = None
    costs: str = "auto"
    gateways: str | Sequence[str] | None = None
    skip_unroutable: bool = False


def read_network(
    source: PathName,
    *,
    demands: str | None = None,
    traffic: PathName | None = None,
    costs: str = "auto",
    gateways: str | Sequence[str] | None = None,
    skip_unroutable: bool = False,
) -> Network:
    """The network in a file of any known format, or in `topohub:NAME`.

    `demands` is `symmetric` or `directed`. `traffic` is a file of demands, `gravity`, or such as
    `sites:100`. `costs` is `length` or `hops` to price all links that have no price, or `none` to
    let nothing be bought. `gateways` replace the file's. `skip_unroutable` leaves out the demands
    that no chain of links can carry.
    """
    wishes = _Wishes(demands, traffic, costs, gateways, skip_unroutable)
    return _for_use(_read(source, gateways), source, wishes)


def read_network_or_plan(
    source: PathName,
    *,
    demands: str | None = None,
    traffic: PathName | None = None,
    costs: str = "auto",
    gateways: str | Sequence[str] | None = None,
    skip_unroutable: bool = False,
) -> Network:
    """As `read_network`, except that a plan stays a `Plan`."""
    wishes = _Wishes(demands, traffic, costs, gateways, skip_unroutable)
    reading = _read(source, gateways)
    if not isinstance(reading.network, Plan):
        return _for_use(reading, source, wishes)
    if wishes != _Wishes():
        cause = "it is a plan, so its demands, gateways and prices are settled"
        raise InputError(cause, file=source, remedy="leave out the options that change them")
    return reading.network


def inspect_network(
    source: PathName,
    *,
    demands: str | None = None,
    traffic: PathName | None = None,
    costs: str = "auto",
    gateways: str | Sequence[str] | None = None,
    skip_unroutable: bool = False,
) -> Reading:
    """As `read_network`, with all that was assumed or dropped on the way."""
    wishes = _Wishes(demands, traffic, costs, gateways, skip_unroutable)
    reading = _completed(_read(source, gateways), source, wishes)
    _note_oddities(reading.network, reading.notes)
    return reading


def read_links(source: PathName) -> Network:
    """As `read_network`, for work in which neither prices nor demands count."""
    reading = _read(source, None)
    _tell(reading.notes)
    return reading.network


def write_network(network: Network, path: PathName, notes: Notes | None = None) -> None:
    """Write our own YAML or, if the name ends so, our own JSON or a map in GeoJSON or KML."""
    if (suffix := Path(path).suffix.lower()) in _ONLY_READ:
        remedy = "end it .yaml, .json, .geojson or .kml"
        raise InputError(f"flowthin writes no {suffix}", file=path, remedy=remedy)
    with blaming(path):
        if suffix in MAP_WRITERS:
            text = MAP_WRITERS[suffix](network)
        else:
            text = json_text(_document(network)) if suffix == ".json" else dump_yaml(network, notes)
    write_atomically(path, text)


def dump_yaml(network: Network, notes: Notes | None = None) -> str:
    """One link, demand or node on each line, under the `notes` as comments."""
    lines = [
        f"# {kind}: {''.join(letter if letter.isprintable() else ' ' for letter in note)}"
        for kind, sentences in vars(notes or Notes()).items()
        for note in sentences
    ]
    for key, value in sorted(_document(network).items(), key=lambda p: _is_records(p[1])):
        if _is_records(value):
            lines += [f"{key}:", *(f"  - {_flow(item)}" for item in value)]
        else:
            lines.append(_flow({key: value})[1:-1])
    return "\n".join(lines) + "\n"


def _document(network: Network) -> dict[str, Any]:
    """Without the fibres to the core, which follow from the gateways."""
    document: dict[str, Any] = as_document(network)
    implied = {
        link.id for link in network.links if link.capacity == CORE_LINK_MBPS
    } & network.core_links
    document["links"] = [link for link in document["links"] if link["id"] not in implied]
    return document


def _is_records(value: object) -> bool:
    return isinstance(value, list) and not (value and isinstance(value[0], str))


def _flow(mapping: object) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    text: str = yaml.dump(
        mapping,
        None,
        dumper,
        default_flow_style=True,
        sort_keys=False,
        allow_unicode=True,
        width=2**30,
    )
    return text.strip()


@doing("reading the network")
def _read(source: PathName, gateways: str | Sequence[str] | None) -> Reading:
    file = DataFile.of(source)
    with blaming(source):
        if str(source).startswith("topohub:"):
            draft = graph_from_topohub(str(source).removeprefix("topohub:"))
            return _finished("TopoHub", draft, file)
        text = read_text(source, link_sheet(source))
        if found := draft_of_text(text, file):
            return _finished(*found, file)
        tree = parse_document(text)
        if not isinstance(tree, dict):
            raise InputError("it is not a network in any known format", remedy=f"give {FORMATS}")
        if found := draft_of_tree(tree, file):
            return _finished(*found, file)
        file.require_no_columns(LINKS, "flowthin's own file")
        if gateways and not is_plan(tree) and "gateways" not in map(plain_key, tree):
            names = gateway_names(gateways)  # its demands may already end at the core
            tree["gateways"] = [] if is_auto(names) else names
        network = build_plan(tree, text) if is_plan(tree) else build(Network, tree, text)
        declared = next((value for key, value in tree.items() if plain_key(key) == "nodes"), None)
        names, count = list(network.node_index), len(declared) if isinstance(declared, list) else 0
        require_one_spelling(names[:count], names[count:])
    counts = Counts(len(network.nodes), len(network.links), len(network.demands))
    is_json = text[:100_000].lstrip().startswith("{")
    kind = "plan" if isinstance(network, Plan) else "JSON" if is_json else "YAML"
    says_direction = "directed" in map(plain_key, tree) or isinstance(network, Plan)
    return Reading(network, kind, counts, Notes(), says_direction)


def _finished(kind: str, draft: Draft, file: DataFile) -> Reading:
    if kind not in WITH_COLUMNS:
        file.require_no_columns(LINKS, kind)
    if file.each_row:
        draft.one_way = draft.keeps_both_rates = file.each_row == "direction"
    counts = Counts(len(draft.nodes), len(draft.links), len(draft.demands))
    return Reading(draft.finish(), kind, counts, draft.notes)


def _for_use(reading: Reading, source: PathName, wishes: _Wishes) -> Network:
    reading = _completed(reading, source, wishes)
    _tell(reading.notes)
    return reading.network


def _tell(notes: Notes) -> None:
    """Log all that may change an answer."""
    for verb, sentences in (("assumed", notes.assumed), ("left out", notes.dropped)):
        for sentence in sentences:
            if not isinstance(sentence, Aside):
                _log.warning("%s: %s", verb, sentence)


def _completed(reading: Reading, source: PathName, wishes: _Wishes) -> Reading:
    network, listed, notes = reading.network, reading.listed, reading.notes
    traffic = wishes.traffic
    if isinstance(network, Plan):
        network = _network_of(network, notes)
    if wishes.gateways is not None:
        with blaming(source):
            network = with_gateways(network, gateway_names(wishes.gateways), notes)
    if network.is_drawing:
        note = "the coordinates are not degrees but those of a drawing, and give no lengths"
        notes.assumed.append(note if reading.format in WITH_COLUMNS else Aside(note))
    if not network.name:
        network = network.replace(name=Path(source).stem)
    if traffic is None and reading.format == "REPETITA":
        companion = Path(source).with_suffix(".0000.demands")
        if companion.is_file():
            traffic = companion
            notes.assumed.append(f"the demands are those of {companion.name}")
    if traffic is not None:
        network = with_traffic(network, traffic, notes)
        listed = listed._replace(demands=len(network.demands))
    if wishes.demands is not None:
        network = _directed_as_asked(network, wishes.demands, notes)
    elif network.demands and (traffic is not None or not reading.says_direction):
        is_own = traffic is None and reading.format in ("YAML", "JSON")
        is_made_up = str(traffic).partition(":")[0].lower() in ("gravity", "sites")
        notes.assumed.append(_direction_note(network, is_own, is_made_up))
    with blaming(source):
        network = with_prices(network, wishes.costs, notes)
    if wishes.skip_unroutable:
        network = without_unroutable(network, notes)
    return Reading(network, reading.format, listed, notes)


def _network_of(plan: Plan, notes: Notes) -> Network:
    notes.assumed.append("the plan's capacities are installed")
    notes.dropped.append(Aside("the plan's tunnels, backups and states"))
    tree = {name: getattr(plan, name) for name in Network.model_fields}
    for key, kind in (("links", Link), ("demands", Demand)):
        tree[key] = [
            {name: getattr(item, name) for name in kind.model_fields} for item in tree[key]
        ]
    for link, fields in zip(plan.links, tree["links"], strict=True):
        if link.sector and link.capacity and not link.radio_rate:  # it sends at its sector's rate
            fields["capacity"] = max(link.capacity, plan.sector_members[link.sector].capacity)
    return Network(**tree)


def _listed_both_ways(network: Network) -> list[str]:
    pairs = dict.fromkeys((demand.source, demand.target) for demand in network.demands)
    return [f"{a}–{b}" for a, b in pairs if a < b and (b, a) in pairs]


def _direction_note(network: Network, is_own: bool, is_made_up: bool) -> str:
    """Our own file is symmetric by its definition, and made-up demands are as they were asked."""
    if network.directed:
        pairs = counted("pair", _listed_both_ways(network))
        note = f"demands are directed, so each flows one way only, for {pairs} listed both ways; "
        note += '`demands="symmetric"` changes that'
    else:
        note = "demands are symmetric, as no pair is listed both ways, so each volume flows both "
        note += 'ways; `demands="directed"` changes that'
    return Aside(note) if is_made_up or (is_own and not network.directed) else note


def _directed_as_asked(network: Network, demands: str, notes: Notes) -> Network:
    if demands not in _DIRECTIONS:
        raise InputError(unknown("kind of demands", demands, _DIRECTIONS))
    if demands == "symmetric" and (pairs := _listed_both_ways(network)):
        notes.assumed.append(f"the volumes of pairs listed both ways ({len(pairs):,}) add up")
    return network.replace(directed=demands == "directed")


def _note_oddities(network: Network, notes: Notes) -> None:
    """What is legal, and yet often a slip."""
    sites = [node for node in network.nodes if node.id != CORE or not network.gateways]
    unplaced = [node.id for node in sites if node.lon is None or node.lat is None]
    if 0 < len(unplaced) < len(sites):
        notes.assumed.append(f"no position for {counted('node', unplaced)}")
    if (parts := len(set(parts_of(network).values()))) > 1:
        notes.assumed.append(f"the network is meant to be in {parts} unconnected parts")
    if lost := [demand.id for demand in unroutable(network)]:
        notes.assumed.append(f"there is meant to be no route for {counted('demand', lost)}")
