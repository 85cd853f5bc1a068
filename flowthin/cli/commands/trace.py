"""`flowthin trace`: a history of link capacities from levels, weather or an invented storm."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from flowthin.cli import inputs
from flowthin.cli.file_options import described
from flowthin.cli.flags import with_flags
from flowthin.cli.options import AsJson, in_panel
from flowthin.cli.output import print_file, print_json, remark, results, say, table
from planner.errors import InputError

if TYPE_CHECKING:
    from planner.formats import DataFile
    from planner.formats.measurements import Equipment
    from planner.model.network import Network
    from planner.weather import Trace

Value = TypeVar("Value")


class Source(StrEnum):
    LEVELS = "levels"
    RAIN = "rain"
    VISIBILITY = "visibility"
    STORM = "storm"


_OWN_OPTIONS = {
    Source.LEVELS: {"column", "transmitted"},
    Source.RAIN: {"column", "station", "unit", "ghz", "polarisation"},
    Source.VISIBILITY: {"column", "station", "unit", "nanometres"},
    Source.STORM: {"ghz", "polarisation", "duration", "step", "peak", "radius", "crossing", "seed"},
}
_FILES = ("network", "transmitted", "modulation", "radios")
_FIRST_ROWS = 12


def command(
    context: typer.Context,
    source: Annotated[Source, typer.Argument(help="What the trace is made from.")],
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A table of readings; for a storm, the network.")
    ],
    network: Annotated[
        str | None, typer.Option(metavar="FILE", help="The network or plan. Optional for levels.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A CSV file; standard output if absent.")
    ] = None,
    transmitted: Annotated[
        Path | None, in_panel("Readings", "Transmit levels, if the power varies.", metavar="FILE")
    ] = None,
    column: Annotated[
        str | None, in_panel("Readings", "The column to read.", metavar="NAME")
    ] = None,
    station: Annotated[
        str | None, in_panel("Readings", "One station for all.", metavar="NAME")
    ] = None,
    unit: Annotated[
        str | None,
        in_panel("Readings", "mm/h or in/h, mm or in per step; km, m or mi.", metavar="UNIT"),
    ] = None,
    modulation: Annotated[
        Path | None,
        in_panel("Equipment", "Each mode's capacity, and threshold or margin.", metavar="FILE"),
    ] = None,
    radios: Annotated[
        Path | None,
        in_panel("Equipment", "Each link's ghz, polarisation and clear_level.", metavar="FILE"),
    ] = None,
    ghz: Annotated[
        str | None, in_panel("Equipment", "The frequency of links that state none.", metavar="23")
    ] = None,
    polarisation: Annotated[
        str | None,
        in_panel("Equipment", "H, V or C.", "--polarisation", "--polarization", metavar="V"),
    ] = None,
    clear_level: Annotated[
        str | None,
        in_panel("Equipment", "The level in clear sky, if not the median.", metavar="DBM"),
    ] = None,
    nanometres: Annotated[
        str | None, in_panel("Equipment", "A laser's wavelength.", metavar="1550")
    ] = None,
    duration: Annotated[
        str | None, in_panel("Storm", "The length of the trace.", metavar="2h")
    ] = None,
    step: Annotated[
        str | None, in_panel("Storm", "The time between readings.", metavar="1min")
    ] = None,
    crossing: Annotated[
        str | None, in_panel("Storm", "How long one storm lasts.", metavar="2h")
    ] = None,
    peak: Annotated[
        str | None, in_panel("Storm", "The heaviest rain, in mm/h.", metavar="80")
    ] = None,
    radius: Annotated[
        str | None, in_panel("Storm", "The size of a rain cell.", metavar="KM")
    ] = None,
    seed: Annotated[
        int | None, in_panel("Storm", "Another seed, another storm.", metavar="0")
    ] = None,
    start: inputs.Start = None,
    end: inputs.End = None,
    as_json: AsJson = False,
) -> None:
    """Make a capacity trace from signal levels, rain or visibility, or from an invented storm."""
    from planner.formats.files import require_writable
    from planner.formats.traces import trace_text, write_trace

    given = {name: value for name, value in context.params.items() if value is not None}
    for name in sorted(set().union(*_OWN_OPTIONS.values()) - _OWN_OPTIONS[source]):
        if name in given:
            raise InputError(f"--{name} does not apply to `trace {source}`")
    if as_json and not output:
        raise InputError("--json needs -o FILE, as the trace would take standard output")
    if output:
        require_writable(output, inputs=[file, network, transmitted, modulation, radios])
    given |= {name: described(given[name]) for name in _FILES if name in given}
    trace = _make(source, described(file), given).between(start, end)
    for note in trace.notes:
        remark(note[0].upper() + note[1:])
    if output is None:
        print_file(trace_text(trace))
        return
    write_trace(trace, output)
    _summarise(trace, output, as_json)


def _make(source: Source, file: "DataFile", given: dict[str, Any]) -> "Trace":
    from planner.formats import measurements
    from planner.formats.networks import read_links

    if source is Source.STORM:
        return _storm(file, given)
    network = read_links(given["network"]) if "network" in given else None
    equipment = _equipment(given, network)
    if source is Source.LEVELS:
        transmitted, column = given.get("transmitted"), given.get("column")
        return measurements.trace_from_levels(file, equipment, network, transmitted, column)
    if network is None:
        raise InputError(f"`trace {source}` needs the links' lengths", remedy="add --network FILE")
    gauge = measurements.Gauge(file, *map(given.get, ("column", "station", "unit")))
    if source is Source.RAIN:
        return measurements.trace_from_rain(gauge, network, equipment)
    nanometres = _positive(given, "nanometres", 1e5) or 1550.0
    return measurements.trace_from_visibility(gauge, network, equipment, nanometres)


def _storm(file: "DataFile", given: dict[str, Any]) -> "Trace":
    from planner.formats.measurements import trace_from_storm
    from planner.formats.networks import read_links
    from planner.weather.storm import Storm
    from planner.weather.times import DAY, parse_duration

    if "network" in given:
        raise InputError("a storm takes its network as FILE", remedy="leave out --network")
    seconds, step, crossing = (
        _positive(given, name, 36_500 * DAY, parse_duration)
        for name in ("duration", "step", "crossing")
    )
    storm = Storm(
        peak=_positive(given, "peak", 1000) or Storm.peak,
        radius_km=_positive(given, "radius", 10_000),
        seconds=crossing or min(seconds or Storm.seconds, Storm.seconds),
        seed=abs(given.get("seed", 0)),
    )
    network, length = read_links(file), seconds or storm.seconds
    return trace_from_storm(network, storm, _equipment(given, network), length, step or 60.0)


def _equipment(given: dict[str, Any], network: "Network | None") -> "Equipment":
    from planner.formats import equipment
    from planner.formats.measurements import Equipment
    from planner.model.equipment import parse_decibels, parse_ghz, parse_polarisation
    from planner.weather.radios import Radio

    usual = Radio(
        ghz=_parsed(given, "ghz", parse_ghz) or Radio.ghz,
        polarisation=_parsed(given, "polarisation", parse_polarisation) or Radio.polarisation,
        clear_level=_parsed(given, "clear_level", parse_decibels),
    )
    return Equipment(
        equipment.read_modulation(given["modulation"]) if "modulation" in given else None,
        usual,
        equipment.read_radios(given["radios"], usual, network) if "radios" in given else {},
    )


def _parsed(given: dict[str, Any], name: str, parse: Callable[[str], Value]) -> Value | None:
    try:
        return parse(given[name]) if name in given else None
    except ValueError as error:
        raise InputError(str(error), place=f"--{name.replace('_', '-')}") from None


def _positive(
    given: dict[str, Any], name: str, most: float, parse: Callable[[str], float] | None = None
) -> float | None:
    from planner.model.quantities import parse_number

    value = _parsed(given, name, parse or parse_number)
    if value is not None and not 1e-3 <= value <= most:
        raise InputError(f"it must be from 0.001 to {most:,.0f}", place=f"--{name}")
    return value


def _summarise(trace: "Trace", output: Path, as_json: bool) -> None:
    rows = [
        (link, round(float(share.min()), 6), float(trace.seconds @ (share < 1)) / 60)
        for link, share in zip(trace.links, trace.share.T, strict=True)
    ]
    if as_json:
        links = [dict(zip(("id", "worst_share", "minutes_faded"), r, strict=True)) for r in rows]
        notes = list(map(with_flags, trace.notes))
        print_json({"steps": len(trace), "links": links, "notes": notes})
        return
    say(f"Wrote {output}: {trace.extent}\n")
    faded = sorted((row for row in rows if row[2]), key=lambda row: -row[2])
    shown = [(link, f"{worst:.0%}", f"{minutes:,.0f}") for link, worst, minutes in faded]
    title = f"{len(faded):,} of {len(rows):,} links fade"
    columns = "link", ">worst share", ">minutes faded"
    results.print(table(title, columns, shown[:_FIRST_ROWS]) if shown else title)
    if len(faded) > _FIRST_ROWS:
        say(f" … and {len(faded) - _FIRST_ROWS:,} more", "dim")
