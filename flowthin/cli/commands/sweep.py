"""`flowthin sweep`: cost or promise against availability."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowthin.cli import aims, climate, inputs
from flowthin.cli.options import AsJson, at_most_one, fraction, in_panel
from flowthin.cli.output import Cell, print_json, remark, results, say, table
from flowthin.cli.searching import Gap, TimeLimit, amount

if TYPE_CHECKING:
    from flowthin.sweeping import Sweep, SweepPoint

_BAR_WIDTH = 40


def command(
    source: inputs.NetworkSource,
    availability: Annotated[
        list[str] | None,
        in_panel(
            "States",
            "Repeat it for each point; by default 99.9, 99.95 and 99.99%.",
            metavar="99.9%",
        ),
    ] = None,
    per_demand: aims.PerDemand = False,
    keep: inputs.Keep = None,
    trace: inputs.TraceFile = None,
    unit: inputs.TraceUnit = None,
    start: inputs.Start = None,
    end: inputs.End = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE.html", help="Write the chart.")
    ] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the table.")] = None,
    modular: Annotated[
        bool, in_panel("Rules", "Buy capacity in whole modules.", "--modular")
    ] = False,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    demands: inputs.Demands = None,
    traffic: inputs.Traffic = None,
    gateways: inputs.Gateways = None,
    skip_unroutable: inputs.SkipUnroutable = False,
    costs: inputs.Costs = None,
    as_json: AsJson = False,
    use_climate: climate.UseClimate = False,
    ghz: climate.Ghz = None,
    polarisation: climate.Polarisation = None,
    modulation: climate.ModulationFile = None,
    rain_rate: climate.RainRate = None,
    seed: climate.Seed = None,
    draws: climate.Draws = None,
    processes: climate.Processes = None,
    scheduler: climate.Scheduler = None,
) -> None:
    """Plan for several availabilities, with thinning and without. The default is --climate."""
    from flowthin.page.sweep import render_sweep
    from flowthin.sweeping import AVAILABILITIES, sweep
    from planner.climate.model import Climate
    from planner.climate.service import spell_percent
    from planner.formats.files import require_writable, write_atomically
    from planner.thinning import Rules, Stop
    from planner.weather import Trace

    at_most_one({"--climate": use_climate, "--trace": trace})
    options = climate.ClimateOptions(
        trace is None, ghz, polarisation, modulation, rain_rate, seed, draws
    )
    if trace is None:
        aims.require_trace({"--unit": unit, "--from": start, "--to": end})
    levels = [fraction(level, "--availability") for level in availability or ()]
    stop = Stop(math.inf if time_limit is None else time_limit, fraction(gap or "0", "--gap"))
    for file, other in ((output, csv), (csv, None)):
        if file:
            require_writable(file, inputs=[source, trace, traffic, modulation, other])
    network = inputs.load_network(
        source, demands, traffic, costs, gateways=gateways, skip_unroutable=skip_unroutable
    )
    weather: Climate | Trace
    if trace is None:
        network, weather = options.load(network)
        climate.remark_on(weather)
    else:
        weather = inputs.load_trace(trace, network, unit, start, end)
    with climate.working(processes, scheduler) as workers:
        found = sweep(
            network,
            weather,
            levels or AVAILABILITIES,
            per_demand=per_demand,
            keep=fraction(keep or "1", "--keep"),
            rules=Rules(modular),
            stop=stop,
            seed=seed or 0,
            draws=draws,
            workers=workers,
            progress=lambda point: remark(f"{spell_percent(point.availability)} is done"),
        )
    if csv:
        write_atomically(csv, found.as_csv())
    if output:
        write_atomically(output, render_sweep(found))
    print_json(found.as_document()) if as_json else _show(found)
    if all(point.thinning is None for point in found.points):
        raise typer.Exit(1)


def _show(found: "Sweep") -> None:
    from flowthin.cli.flags import with_flags
    from planner.climate.service import spell_percent

    aim = "Cost" if found.buys else "Multiple of the volumes promised"
    title = f"{aim}, for {'each demand' if found.per_demand else 'all demands at once'}"
    columns = ">Availability", ">Thinning", ">No control", ">Gain", ">In unseen weather"
    results.print(table(title, columns, [_row(found, point) for point in found.points]))
    say()
    longest = max(value or 0.0 for p in found.points for value in (p.thinning, p.no_control))
    for point in found.points if longest else ():
        for label, name, value, mark in (
            (spell_percent(point.availability), "thinning", point.thinning, "█"),
            ("", "no control", point.no_control, "░"),
        ):
            bar = "–" if value is None else mark * round(_BAR_WIDTH * value / longest)
            say(f"{label:>9}  {name:<10}  {bar}")
    for point in found.points:
        for note in point.notes:
            say(f"At {spell_percent(point.availability)}: {with_flags(note, 'sweep')}.")


def _row(found: "Sweep", point: "SweepPoint") -> list[Cell]:
    from flowthin.cli.service_view import interval
    from planner.climate.service import spell_percent
    from planner.climate.tally import Estimate
    from planner.weather.cuts import percent

    unseen, gain = None if point.reached is None else percent(point.reached), found.gain(point)
    if point.reached is not None and point.low is not None and point.high is not None:
        unseen = interval(Estimate(point.reached, point.low, point.high))
    values = (
        None if v is None else amount(v, found.buys) for v in (point.thinning, point.no_control)
    )
    return [
        spell_percent(point.availability),
        *values,
        None if gain is None else f"{gain:.1%}",
        unseen,
    ]
