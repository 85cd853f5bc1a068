"""`flowthin inspect`: what was read, assumed and dropped."""

from collections.abc import Container, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flowthin.cli import climate, inputs
from flowthin.cli.file_options import described
from flowthin.cli.options import AsJson
from flowthin.cli.output import print_json, results, say, table

if TYPE_CHECKING:
    from planner.climate.model import Climate
    from planner.formats.networks import Reading
    from planner.model.network import Network

_FIRST_ROWS = 20


def command(
    network: inputs.NetworkSource,
    demands: inputs.Demands = None,
    traffic: inputs.Traffic = None,
    gateways: inputs.Gateways = None,
    skip_unroutable: inputs.SkipUnroutable = False,
    costs: inputs.Costs = None,
    everything: Annotated[bool, typer.Option("--all", help="List every link and demand.")] = False,
    as_json: AsJson = False,
    use_climate: climate.UseClimate = False,
    ghz: climate.Ghz = None,
    polarisation: climate.Polarisation = None,
    modulation: climate.ModulationFile = None,
    rain_rate: climate.RainRate = None,
) -> None:
    """Show what was read from a network file, and what was assumed or dropped."""
    from planner.formats import inspect_network

    options = climate.ClimateOptions(use_climate, ghz, polarisation, modulation, rain_rate)
    reading = inspect_network(
        described(network),
        demands=demands,
        traffic=None if traffic is None else described(traffic),
        costs=costs or "auto",
        gateways=gateways,
        skip_unroutable=skip_unroutable,
    )
    year = options.load(reading.network)[1] if use_climate else None
    if as_json:
        print_json(_document(reading, year))
        return
    say(f"{network} ({reading.format}): {inputs.size_of(reading.network)}", "bold")
    _list(reading.network, None if everything else _FIRST_ROWS)
    notes = vars(inputs.with_flags_in(reading.notes))
    if year:
        _list_fades(year, None if everything else _FIRST_ROWS)
        notes = notes | {"climate": year.notes}
    for heading, sentences in notes.items():
        if sentences:
            say(f"\n{heading.capitalize()}", "bold")
        for sentence in sentences:
            say(f"  - {sentence}")
    if not reading.network.demands:
        say("\nThere are no demands: add --traffic FILE, sites:100 or gravity.")


def _document(reading: "Reading", year: "Climate | None") -> dict[str, object]:
    network = reading.network
    document = network.model_dump(mode="json")
    for entry, link in zip(document["links"], network.links, strict=True):
        entry["unit_cost"] = link.price
    if year:
        document["climate"] = year.notes
        for entry in document["links"]:
            entry |= year.describe(entry["id"])
    return (
        {"format": reading.format, "listed": reading.listed._asdict()}
        | vars(inputs.with_flags_in(reading.notes))
        | document
    )


def _list(network: "Network", most: int | None) -> None:
    sectors = [
        (name, sector.mast, sector.capacity, len(sector.links))
        for name, sector in network.sector_members.items()
    ]
    for title, columns, rows in (
        ("Links", *_link_table(network)),
        ("Sectors", ("id", "mast", ">Mbit/s", ">links"), sectors),
        ("Demands", *_demand_table(network)),
    ):
        if rows:
            say()
            results.print(table(title, columns, rows[:most]))
        if most and len(rows) > most:
            say(f" … and {len(rows) - most:,} more (--all lists them)", "dim")
    if network.gateways:
        say(f"\nGateways to the core: {', '.join(network.gateways)}")


def _list_fades(year: "Climate", most: int | None) -> None:
    from planner.climate.fades import PERCENTS
    from planner.weather.times import YEAR

    rows = [
        (
            link,
            f"{hop.ghz:g}",
            f"{hop.rain_rate:.1f}",
            *(f"{decibels:.1f}" for decibels in hop.fade_db.values()),
            *(f"{hop.times[step] * YEAR / 60:,.1f}" for step in (0, -1)),
        )
        for link, hop in year.hops.items()
    ]
    columns = ["id", ">GHz", ">mm/h", *(f">{p:g}%" for p in PERCENTS), ">faded", ">dead"]
    say()
    title = "Rain: dB exceeded for a share of the time, and minutes a year"
    results.print(table(title, columns, rows[:most]))
    if most and len(rows) > most:
        say(f" … and {len(rows) - most:,} more (--all lists them)", "dim")


def _link_table(network: "Network") -> tuple[Sequence[str], list[Any]]:
    """The columns about equipment are shown only if some link fills them."""
    from planner.formats.geography import link_km

    links = [link for link in network.links if link.id not in network.core_links]
    usual: dict[str, list[Any]] = {
        "id": [link.id for link in links],
        "a": [link.a for link in links],
        "b": [link.b for link in links],
        ">Mbit/s": [link.capacity or None for link in links],
        ">back": [link.capacity_back for link in links],
        ">unit cost": [link.price for link in links],
        ">km": [link_km(network, link) for link in links],
    }
    columns: dict[str, list[Any]] = usual | {
        "medium": [link.medium for link in links],
        ">GHz": [link.ghz and f"{link.ghz:g}" for link in links],
        "pol": [link.polarisation and link.polarisation[0].upper() for link in links],
        ">modes": [len(link.modes) or None for link in links],
        ">fade": [None if link.fade is None else f"{link.fade:.0%}" for link in links],
        "sector": [link.sector for link in links],
        ">build cost": [link.build_cost for link in links],
    }
    return _filled(columns, always=usual.keys() - {">back"})


def _demand_table(network: "Network") -> tuple[Sequence[str], list[Any]]:
    """The columns about classes and single flows are shown only if some demand fills them."""
    demands = network.demands
    usual: dict[str, list[Any]] = {
        "id": [demand.id for demand in demands],
        "source": [demand.source for demand in demands],
        "target": [demand.target for demand in demands],
        ">Mbit/s": [demand.volume for demand in demands],
    }
    has_priorities = any(demand.priority for demand in demands)
    columns: dict[str, list[Any]] = usual | {
        ">peak": [demand.peak for demand in demands],
        "dscp": [" ".join(map(str, demand.dscp)) or None for demand in demands],
        ">priority": [demand.priority if has_priorities else None for demand in demands],
        "split": [None if demand.split else "no" for demand in demands],
    }
    return _filled(columns, always=usual)


def _filled(
    columns: dict[str, list[Any]], always: Container[str]
) -> tuple[Sequence[str], list[Any]]:
    shown = {
        heading: cells
        for heading, cells in columns.items()
        if heading in always or any(cell is not None for cell in cells)
    }
    return list(shown), list(zip(*shown.values(), strict=True))
