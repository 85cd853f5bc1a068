"""`flowthin compare`: the formulas side by side, and the bounds on them."""

from collections import defaultdict
from typing import TYPE_CHECKING, Annotated

import typer

from flowthin.cli import inputs
from flowthin.cli.options import AsJson
from flowthin.cli.output import Cell, print_json, remark, results, say, table
from flowthin.cli.searching import Gap, Ticker, TimeLimit, amount, percent, stopping

if TYPE_CHECKING:
    from planner.thinning import Entry, Progress


def command(
    source: inputs.NetworkSource,
    only: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Formulas, and the bounds unprotected, reroute and free."),
    ] = None,
    fade: inputs.Fade = None,
    keep: inputs.Keep = None,
    states: inputs.StatesFile = None,
    trace: inputs.TraceFile = None,
    availability: inputs.Availability = None,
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
) -> None:
    """Show what each formula costs, beside the bounds. --time-limit and --gap hold for each."""
    from planner.thinning.comparison import NAMES, compare

    network = inputs.load_network(
        source, demands, traffic, costs, gateways=gateways, skip_unroutable=skip_unroutable
    )
    wanted = inputs.load_states(
        network, fade, keep, states, trace, availability, unit=unit, start=start, end=end
    )
    names = NAMES if only is None else [name.strip().lower() for name in only.split(",")]
    tickers: defaultdict[str, Ticker] = defaultdict(Ticker)

    def show_progress(name: str, progress: "Progress") -> None:
        if name not in tickers:
            remark(f"{name}:")
        tickers[name](progress)

    with stopping(time_limit, gap) as stop:
        entries = list(compare(network, wanted, names, stop=stop, progress=show_progress))
    print_json(_document(entries)) if as_json else _show(entries)
    protected = [entry for entry in entries if entry.name != "unprotected"] or entries
    if all(entry.value is None and entry.bound is None for entry in protected):
        raise typer.Exit(1)


def _sizes(entry: "Entry") -> tuple[int, int] | tuple[None, None]:
    if entry.plan is None:
        return None, None
    return len(entry.plan.tunnels), sum(len(tunnel.terms) for tunnel in entry.plan.tunnels)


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
    for entry in entries:
        if entry.note or entry.ending in ("time-limit", "interrupted"):
            say(f"{entry.name}: {entry.note or f'stopped early ({entry.ending})'}")


def _row(entry: "Entry") -> list[Cell]:
    value = None if entry.value is None else amount(entry.value, entry.buys)
    if value is None and entry.bound is not None:
        value = f"{'≥' if entry.buys else '≤'} {amount(entry.bound, entry.buys)}"
    gap = None if entry.gap is None else percent(entry.gap)
    return [entry.name, value, gap, entry.seconds, *_sizes(entry)]
