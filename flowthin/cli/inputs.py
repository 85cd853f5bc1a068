"""NETWORK, STATES and TRACE: the arguments that commands share, and what they load."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowthin.cli.aims import load_target, require_trace
from flowthin.cli.file_options import described
from flowthin.cli.flags import with_flags
from flowthin.cli.options import at_most_one, fraction, in_panel
from flowthin.cli.output import remark
from planner.errors import InputError

if TYPE_CHECKING:
    from planner.formats.draft import Notes
    from planner.model.network import Network
    from planner.model.states import States
    from planner.thinning.availability import Target
    from planner.weather import Trace


class Direction(StrEnum):
    SYMMETRIC = "symmetric"
    DIRECTED = "directed"


class CostRule(StrEnum):
    AUTO = "auto"
    LENGTH = "length"
    HOPS = "hops"
    NONE = "none"


class Unit(StrEnum):
    MBPS = "mbps"
    PERCENT = "percent"
    FRACTION = "fraction"
    RELATIVE = "relative"


NetworkSource = Annotated[
    str,
    typer.Argument(
        metavar="NETWORK",
        help="A link list (CSV, xlsx), YAML, JSON, GeoJSON, KML, NetJSON, SNDlib, GML, GraphML, "
        "REPETITA or topohub:NAME.",
    ),
]
Demands = Annotated[
    Direction | None,
    in_panel("Network", "Whether each volume flows both ways, or one way.", "--demands"),
]
Traffic = Annotated[
    str | None,
    in_panel(
        "Network",
        "Demands from a list or a matrix; between the core and each site (sites:DOWN/UP); "
        "or made up by gravity (gravity:TOTAL sets their sum).",
        "--traffic",
        metavar="FILE|sites:100|gravity",
    ),
]
Gateways = Annotated[
    str | None,
    in_panel(
        "Network",
        "The sites that reach the node `core`; auto takes each part's hub.",
        "--gateways",
        metavar="A,B",
    ),
]
SkipUnroutable = Annotated[
    bool, in_panel("Network", "Leave out demands that have no route.", "--skip-unroutable")
]
Costs = Annotated[
    CostRule | None,
    in_panel(
        "Network",
        "Let links without a price be bought at their length or at 1 (hops), or let none be.",
        "--costs",
    ),
]
Fade = Annotated[
    str | None, in_panel("States", "The share that a fading link loses.", "--fade", metavar="40%")
]
Keep = Annotated[
    str | None,
    in_panel(
        "States",
        "The share that demands keep while 1, 2, … links fade.",
        "--keep",
        metavar="1,0.95",
    ),
]
StatesFile = Annotated[
    Path | None, in_panel("States", "A states file.", "--states", metavar="FILE")
]
TraceFile = Annotated[
    Path | None,
    in_panel("States", "Derive the states from a capacity history.", "--trace", metavar="FILE"),
]
Availability = Annotated[
    str | None,
    in_panel(
        "States", "The share of the trace's time to plan for.", "--availability", metavar="99.9%"
    ),
]
TraceUnit = Annotated[
    Unit | None,
    in_panel(
        "Trace",
        "What bare numbers are. `relative`: Mbit/s, measured from each link's highest reading.",
        "--unit",
    ),
]
Start = Annotated[
    str | None,
    in_panel("Trace", "Start at a date, or 6h or 50% into the trace.", "--from", metavar="TIME"),
]
End = Annotated[str | None, in_panel("Trace", "Stop before this time.", "--to", metavar="TIME")]


def load_network(
    source: str,
    demands: Direction | None = None,
    traffic: str | None = None,
    costs: CostRule | None = None,
    *,
    or_plan: bool = False,
    gateways: str | None = None,
    skip_unroutable: bool = False,
) -> "Network":
    """The NETWORK of a command. With `or_plan`, a plan file stays a `Plan`."""
    from planner.formats import read_network, read_network_or_plan

    read = read_network_or_plan if or_plan else read_network
    return read(
        described(source),
        demands=demands,
        traffic=None if traffic is None else described(traffic),
        costs=costs or "auto",
        gateways=gateways,
        skip_unroutable=skip_unroutable,
    )


def with_flags_in(notes: "Notes") -> "Notes":
    """`notes`, naming the flags that overrule them."""
    from planner.formats.draft import Notes

    return Notes(list(map(with_flags, notes.assumed)), list(map(with_flags, notes.dropped)))


def size_of(network: "Network") -> str:
    """Such as `12 nodes, 18 links, 66 symmetric demands of 9,943.00 Mbit/s`."""

    def several(count: int, noun: str) -> str:
        return f"{count:,} {noun}{'' if count == 1 else 's'}"

    kind = "directed demand" if network.directed else "symmetric demand"
    volume = sum(demand.volume for demand in network.demands)
    demands = f"{several(len(network.demands), kind)} of {volume:,.2f} Mbit/s"
    sizes = several(len(network.nodes), "node"), several(len(network.links), "link")
    return ", ".join([*sizes, demands if network.demands else "no demands"])


def load_states(
    network: "Network",
    fade: str | None = None,
    keep: str | None = None,
    states: Path | None = None,
    trace: Path | None = None,
    availability: str | None = None,
    *,
    unit: Unit | None = None,
    start: str | None = None,
    end: str | None = None,
    required: bool = True,
) -> "States":
    """The STATES of a command. Unless `required`, no flag at all means the nominal state."""
    from planner.formats import read_states
    from planner.formats.documents import blaming
    from planner.model.states import States

    at_most_one({"--fade": fade, "--states": states, "--trace": trace})
    if trace is not None:
        target = load_target(network, availability, keep)
        return states_covering(network, load_trace(trace, network, unit, start, end), target)
    require_trace({"--availability": availability})
    if (unit, start, end) != (None, None, None):
        raise InputError("--unit, --from and --to need --trace", remedy="leave them out")
    if keep is not None and fade is None:
        raise InputError("--keep needs --fade", remedy="add one, such as --fade 40%")
    if states is not None:
        with blaming(states):
            (found := read_states(described(states))).check_against(network)
        return found
    if fade is not None:
        shares = [fraction(share, "--keep") for share in ("1" if keep is None else keep).split(",")]
        return States.uniform(fraction(fade, "--fade"), shares)
    if required:
        raise InputError(
            "no states to plan for",
            remedy="give --fade 40%, --states FILE, or --trace FILE with --availability 99.9%",
        )
    return States()


def load_trace(
    path: Path,
    network: "Network",
    unit: Unit | None = None,
    start: str | None = None,
    end: str | None = None,
) -> "Trace":
    """The TRACE of a command, with remarks on what it lacks."""
    from planner.formats import read_trace

    trace = read_trace(described(path), network, unit).between(start, end)
    for note in trace.notes:
        remark(f"{path}: {note}")
    return trace


def states_covering(network: "Network", trace: "Trace", target: "Target") -> "States":
    from planner.thinning.availability.covering import cover_for

    found = cover_for(network, trace, target)
    remark(f"{len(found.states.list):,} faded states cover {found.availability:.3%} of the trace")
    return found.states
