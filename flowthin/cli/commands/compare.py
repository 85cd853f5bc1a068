"""`flowthin compare`: the formulas side by side, and the bounds on them."""

from collections import defaultdict
from typing import TYPE_CHECKING, Annotated

import typer

from flowthin.cli import aims, climate, inputs
from flowthin.cli.flags import with_flags
from flowthin.cli.options import AsJson, at_most_one
from flowthin.cli.output import Cell, print_json, remark, results, say, table
from flowthin.cli.searching import Gap, Ticker, TimeLimit, amount, percent, stopping

if TYPE_CHECKING:
    from planner.thinning import Entry, Progress

_SELF_FITTING = ("unprotected", "no-control", "bottleneck")
"""What needs no states that cover a trace."""


def command(
    source: inputs.NetworkSource,
    only: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Formulas, no-control, and the bounds unprotected, reroute and free.",
        ),
    ] = None,
    formula: Annotated[
        str | None,
        typer.Option(metavar="F", help="This formula, beside unprotected and no-control."),
    ] = None,
    fade: inputs.Fade = None,
    keep: inputs.Keep = None,
    states: inputs.StatesFile = None,
    trace: inputs.TraceFile = None,
    availability: inputs.Availability = None,
    per_demand: aims.PerDemand = False,
    unit: inputs.TraceUnit = None,
    start: inputs.Start = None,
    end: inputs.End = None,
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
    """Show what each formula costs, beside the bounds. --time-limit and --gap hold for each."""
    from planner.model.states import States
    from planner.thinning.comparison import NAMES, compare

    options = climate.ClimateOptions(
        use_climate, ghz, polarisation, modulation, rain_rate, seed, draws
    )
    at_most_one({"--fade": fade, "--states": states, "--trace": trace, "--climate": use_climate})
    network = inputs.load_network(
        source, demands, traffic, costs, gateways=gateways, skip_unroutable=skip_unroutable
    )
    names = [name.strip().lower() for name in only.split(",")] if only is not None else []
    if formula is not None:
        names = [*(names or _SELF_FITTING[:2]), formula.strip().lower()]
    if use_climate:
        aims.require_trace({"--unit": unit, "--from": start, "--to": end})
        target = aims.load_target(network, availability, keep, per_demand, weather="--climate")
        network, year = options.load(network)
        climate.remark_on(year)
    elif trace is None:
        aims.require_trace({"--per-demand": per_demand})
        fitted_to, wanted = (
            None,
            inputs.load_states(
                network, fade, keep, states, None, availability, unit=unit, start=start, end=end
            ),
        )
    else:
        target = aims.load_target(network, availability, keep, per_demand)
        fitted_to = inputs.load_trace(trace, network, unit, start, end), target
        if not names and any(map(target.is_alone, network.demands)):
            names = list(_SELF_FITTING)
        needs_cover = not names or not set(names).issubset(_SELF_FITTING)
        wanted = inputs.states_covering(network, *fitted_to) if needs_cover else States()
    tickers: defaultdict[str, Ticker] = defaultdict(Ticker)

    def show_progress(name: str, progress: "Progress") -> None:
        if name not in tickers:
            remark(f"{name}:")
        tickers[name](progress)

    with climate.working(processes, scheduler) as workers, stopping(time_limit, gap) as stop:
        if use_climate:
            from flowthin.climate import COMPARED, compare_climate

            found = compare_climate(
                network,
                year,
                target,
                names or COMPARED,
                stop=stop,
                progress=show_progress,
                seed=seed or 0,
                draws=draws,
                workers=workers,
            )
        else:
            found = compare(
                network,
                wanted,
                names or NAMES,
                stop=stop,
                progress=show_progress,
                fitted_to=fitted_to,
            )
        entries = list(found)
    print_json(_document(entries)) if as_json else _show(entries)
    protected = [entry for entry in entries if entry.name != "unprotected"] or entries
    if all(entry.value is None and entry.bound is None for entry in protected):
        raise typer.Exit(1)


def _sizes(entry: "Entry") -> tuple[int, int] | tuple[None, None]:
    if entry.plan is None:
        return None, None
    tunnels = entry.plan.tunnels
    return len(tunnels), sum(len(t.terms) + sum(map(len, t.caps.values())) for t in tunnels)


def _document(entries: list["Entry"]) -> dict[str, object]:
    buys, values = entries[0].buys, {entry.name: entry.value for entry in entries}
    free_of_charge = {name: None if value is None else 0.0 for name, value in values.items()}
    return {
        "objective": "cost" if buys else "scale",
        "costs": values if buys else free_of_charge,
        "scales": None if buys else values,
        "entries": [
            {
                "name": entry.name,
                "value": entry.value,
                "bound": entry.bound,
                "gap": entry.gap,
                "seconds": round(entry.seconds, 3),
                "tunnels": _sizes(entry)[0],
                "coefficients": _sizes(entry)[1],
                "ending": entry.ending,
                "note": entry.note,
            }
            for entry in entries
        ],
    }


def _show(entries: list["Entry"]) -> None:
    aim = ">Cost" if entries[0].buys else ">Scale"
    columns = "Formula", aim, ">Gap", ">Seconds", ">Tunnels", ">Terms"
    results.print(table("", columns, map(_row, entries)))
    names_by_note = defaultdict(list)
    for entry in entries:
        if entry.note or entry.ending in ("time-limit", "interrupted"):
            note = entry.note or f"stopped early ({entry.ending})"
            names_by_note[note].append(entry.name)
    for note, names in names_by_note.items():
        say(f"{', '.join(names)}: {with_flags(note)}")


def _row(entry: "Entry") -> list[Cell]:
    value = None if entry.value is None else amount(entry.value, entry.buys)
    if value is None and entry.bound is not None:
        value = f"{'≥' if entry.buys else '≤'} {amount(entry.bound, entry.buys)}"
    gap = None if entry.gap is None else percent(entry.gap)
    return [entry.name, value, gap, entry.seconds, *_sizes(entry)]
