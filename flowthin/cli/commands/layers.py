"""`flowthin layers`: design the links and the fibres under them together."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flowthin.cli import inputs
from flowthin.cli.interrupts import ended_by_ctrl_c
from flowthin.cli.options import AsJson
from flowthin.cli.output import print_json, results, say, table
from flowthin.cli.shares import Elastic, as_document, rates_table, served
from planner.layers.options import LayerOptions, Method, Scheme

if TYPE_CHECKING:
    from planner.layers.designing import Design
    from planner.model.network import Network


def _modular(text: str, metavar: str | None = "N") -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Modular schemes")


def command(
    network: inputs.NetworkSource,
    scheme: Annotated[
        Scheme,
        typer.Option(
            help="No recovery; recovery in the lower, upper or both layers; or, in modules, "
            "proportional fairness, throughput or cost with path diversity or hot standby."
        ),
    ] = Scheme.NOMINAL,
    budget: Annotated[
        float | None, typer.Option(metavar="B", help="What may be spent on fibres.")
    ] = None,
    elastic: Elastic = False,
    remap: Annotated[
        bool, typer.Option("--remap", help="Ignore the fibres that links ride on today.")
    ] = False,
    module: Annotated[float | None, _modular("The size of one module of a link.", "MBIT/S")] = None,
    wavelengths: Annotated[int, _modular("Modules in one fibre.")] = LayerOptions.wavelengths,
    diversity: Annotated[
        int, _modular("Routes that pf-pd spreads a link over.")
    ] = LayerOptions.diversity,
    paths: Annotated[int, _modular("Cheapest routes to choose from.")] = LayerOptions.paths,
    method: Annotated[
        Method, _modular("One program, or layer by layer.", None)
    ] = LayerOptions.method,
    seconds: Annotated[
        float, _modular("Then take the best design so far.", "S")
    ] = LayerOptions.seconds,
    demands: inputs.Demands = None,
    traffic: inputs.Traffic = None,
    gateways: inputs.Gateways = None,
    skip_unroutable: inputs.SkipUnroutable = False,
    as_json: AsJson = False,
) -> None:
    """Dimension links and the fibres under them, and replay the cut of every fibre."""
    from planner.layers.designing import design

    options = LayerOptions(
        scheme, budget, elastic, remap, module, wavelengths, diversity, paths, method, seconds
    )
    loaded = inputs.load_network(
        network, demands, traffic, gateways=gateways, skip_unroutable=skip_unroutable
    )
    with ended_by_ctrl_c():
        designed = design(loaded, options)
    if as_json:
        print_json(_as_document(options, designed))
    else:
        _show_tables(loaded, designed)
        _show_summary(loaded, options, designed)
    if not designed.ok:
        raise typer.Exit(1)


def _as_document(options: LayerOptions, designed: "Design") -> dict[str, object]:
    layout = designed.layout
    circuits = [
        [{"link": link, "fibres": fibres, "rate": rate} for link, fibres, rate in state]
        for state in layout.circuits
    ]
    cuts = [
        asdict(replayed)
        | (as_document(layout.shares[number]) if options.scheme.moves_demands else {})
        | ({"circuits": circuits[number]} if options.scheme.moves_links else {})
        for number, replayed in enumerate(designed.replays[1:], 1)
    ]
    return {
        "scheme": options.scheme,
        "ok": designed.ok,
        "cost": layout.cost,
        "bound": layout.bound,
        **as_document(layout.shares[0]),
        "links": layout.links,
        "fibres": layout.fibres,
        "circuits": circuits[0],
        "faults": designed.replays[0].faults,
        "cuts": cuts,
    }


def _show_tables(network: "Network", designed: "Design") -> None:
    layout, cuts = designed.layout, designed.replays[1:]
    by_cut = [(f"{cut.fibre} cut", cut.delivered) for cut in cuts]
    results.print(rates_table(network, layout.shares[0].rates, by_cut))
    say()
    circuits = [(link, rate, " ".join(fibres)) for link, fibres, rate in layout.circuits[0]]
    results.print(table("Links in the nominal state", ("Link", ">Mbit/s", "Over fibres"), circuits))
    say()
    fibres = [
        (cut.fibre, layout.fibres[cut.fibre or ""], float(sum(cut.delivered.values())))
        for cut in cuts
    ]
    results.print(table("Fibres", ("Fibre", ">Mbit/s to buy", ">Delivered if it is cut"), fibres))
    say()


def _show_summary(network: "Network", options: LayerOptions, designed: "Design") -> None:
    layout, nominal = designed.layout, designed.layout.shares[0]
    say(f"Nominal state: {nominal.throughput:,.2f} Mbit/s in all, score {nominal.score:,.4f}.")
    if options.scheme.moves_demands:
        worst = min(layout.shares[1:], key=lambda shares: (-len(shares.cut_off), shares.score))
        say(f"With {worst.name}: {worst.throughput:,.2f} Mbit/s, score {worst.score:,.4f}.")
    say(f"Worst served: {served(network, nominal.rates, nominal.worst)}.")
    say(f"Cost: {layout.cost:,.2f}" + (f" of {options.budget:,.2f}." if options.budget else "."))
    if layout.bound is not None:
        better = "costs less" if options.scheme is Scheme.CM_HS else "scores more"
        say(f"No design on the candidate routes {better} than {layout.bound:,.4f}.")
    if cut_off := sorted({demand for shares in layout.shares for demand in shares.cut_off}):
        say(f"Left without a path by some cut: {', '.join(cut_off)}.", style="yellow")
    for replayed in designed.replays:
        for fault in replayed.faults:
            say(f"  {f'{replayed.fibre} cut' if replayed.fibre else 'nominal'}: {fault}")
    verdict = f"Replayed {len(designed.replays) - 1} cuts: "
    if not designed.ok:
        say(verdict + "the design fails.", style="bold red")
    elif options.scheme in (Scheme.NOMINAL, Scheme.PF_PD):
        say(verdict + f"the design is sound, but {options.scheme} restores nothing.", style="bold")
    else:
        say(verdict + "every planned rate is delivered.", style="bold green")
