"""Every kind of table that flowthin reads, and the headings that its columns may have.

Headings are separated by spaces. Two that stand before `|` clash, so a table with both is refused.
Those after it count only for want of an earlier one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

Synonyms = Mapping[str, str]
"""For each column that a reader knows, the headings that it may have."""


@dataclass(frozen=True)
class Schema:
    synonyms: Synonyms
    wanted: str
    """What a refusal says that the table needs."""
    sheet_words: str = ""
    """What the name of its sheet in a workbook is likely to hold."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """What a user calls the columns whose name also means a column of a link list."""

    def key(self, name: str) -> str:
        return self.aliases.get(name, name)

    @property
    def keys(self) -> list[str]:
        return [self.key(name) for name in self.synonyms]


_STARTS = (
    "a from source src origin site_a node_a a_end end_a site_0 from_node source_node near_end | "
    "from_site source_site a_site a_node local_site local_node start_site start_node "
    "tx_site tx_node tx transmitter device_a side_a node_object_name"
)
_ENDS = (
    "b to target dst dest destination site_b node_b b_end end_b z_end site_1 to_node target_node "
    "z site_z node_z far_end | "
    "to_site target_site destination_site b_site b_node remote_site remote_node end_site end_node "
    "rx_site rx_node rx receiver device_b side_b remote_node_object_name"
)
_LINK_ID = "| link_id cml_id link id link_name name"
_LON, _LAT = "lon longitude lng long", "lat latitude"

DOWNLOAD = (
    "download down downlink downstream download_capacity download_speed download_rate "
    "tx_capacity tx_rate capacity_down capacity_ab"
)
BANDWIDTH = "bandwidth bw"
SENDER = "tx_site tx_node tx transmitter"


def _coordinate(ends: str, words: str, others: str) -> str:
    pairs = [(end, word) for end in ends.replace("|", "").split() for word in words.split()]
    return " ".join([*(f"{end}_{word} {word}_{end}" for end, word in pairs), "|", others])


LINKS = Schema(
    {
        "id": _LINK_ID,
        "a": _STARTS,
        "b": _ENDS,
        "capacity": "capacity speed rate mbps installed installed_capacity link_capacity"
        f" link_speed throughput | {DOWNLOAD} {BANDWIDTH}",
        "unit_cost": "unit_cost cost price cost_per_mbps price_per_mbps",
        "max_capacity": "max_capacity",
        "km": "km length distance path_length link_length hop_length | dist",
        "unavailability": "unavailability",
        "availability": "availability",
        "cut_km": "cut_km",
        "repair_hours": "repair_hours",
        "risks": "risks risk srlg srlgs",
        "fibres": "fibres fibers",
        "a_lon": _coordinate(_STARTS, _LON, "start_lon x_start"),
        "a_lat": _coordinate(_STARTS, _LAT, "start_lat y_start"),
        "b_lon": _coordinate(_ENDS, _LON, "end_lon x_end"),
        "b_lat": _coordinate(_ENDS, _LAT, "end_lat y_end"),
        "status": "| status link_status",
        "sublink": "| sublink_id sublink channel_id",
        # A list of sites, each with its parent:
        "parent": "| parent parent_site parent_site_name parent_name parent_node parent_id",
        "site": "| site site_name site_id node node_name child",
        "lon": f"| {_LON}",
        "lat": f"| {_LAT}",
        # The equipment:
        "medium": "| medium media technology link_type type",
        "ghz": "| ghz frequency freq band frequency_band",
        "polarisation": "| polarisation polarization pol",
        "modes": "| modes",
        "rain_rate": "| rain_rate r001 r0.01",
        "fade": "| fade fade_depth",
        "capacity_back": "| capacity_back upload up uplink upstream upload_capacity upload_speed"
        " upload_rate rx_capacity rx_rate capacity_up capacity_ba reverse_capacity",
        "sector": "| sector sector_id sector_name",
        "sector_capacity": "| sector_capacity",
        "build_cost": "| build_cost fixed_cost installation_cost",
    },
    "the ends a and b (or their positions, or site and parent), and perhaps id, capacity, km, ghz",
    "link hop path edge network",
)
DEMANDS = Schema(
    {
        "id": "| demand_id id name",
        "source": _STARTS,
        "target": _ENDS,
        "volume": "volume traffic rate bandwidth bw mbps value | demand",
        "weight": "weight",
        "floor": "floor",
        "damage": "damage",
        "priority": "priority",
        "route": "route",
        "availability": "availability target_availability availability_target sla",
        "dscp": "dscp dscps code_point code_points",
        "peak": "peak peak_rate pir max_rate",
        "split": "split splittable",
    },
    "source, target and volume; or the names of the nodes",
    "demand traffic matrix",
    {"id": "demand", "availability": "demand_availability"},
)
READINGS = Schema(
    {
        "time": "| timestamp datetime date/time time_hour epoch unix_time ts start_time time t"
        " valid date sec secs second seconds min mins minute minutes hrs hour hours day days",
        "link": "| link link_id link_name cml_id station origin site node id name series",
        "channel": "| channel_id channel sublink_id sublink direction",
        "reading": "",
    },
    "time, and a column for each link; or time, link and reading",
    "trace level rain reading data",
)
MODES = Schema(
    {
        "capacity": "capacity rate throughput mbps",
        "threshold": "threshold sensitivity rsl level min_rsl rsl_threshold",
        "margin": "margin fade_margin fade",
    },
    "capacity, and threshold or margin",
    "mod",
    {"capacity": "mode_capacity"},
)
RADIOS = Schema(
    {
        "link": _LINK_ID,
        "ghz": "ghz frequency freq",
        "polarisation": "polarisation polarization pol",
        "clear_level": "clear_level",
    },
    "link, and ghz, polarisation or clear_level",
    "radio",
    {"link": "radio_link", "ghz": "radio_ghz", "polarisation": "radio_polarisation"},
)

COLUMNS = [key for schema in (LINKS, DEMANDS, READINGS, MODES, RADIOS) for key in schema.keys]
RATES = ("capacity", "capacity_back", "max_capacity", "sector_capacity", "volume", "floor", "peak")
WITH_UNITS = (*RATES, "km", "ghz", "time", "reading", "mode_capacity", "radio_ghz")
