"""`flowthin inspect`: what was read, assumed and dropped."""

from typing import TYPE_CHECKING, Annotated

import typer

from flowthin.cli import inputs
from flowthin.cli.options import AsJson
from flowthin.cli.output import print_json, results, say, table

if TYPE_CHECKING:
    from planner.formats.networks import Reading
    from planner.model.network import Network

_FIRST_ROWS = 20


def command(
    network: inputs.NetworkSource,
    demands: inputs.Demands = None,
    traffic: inputs.Traffic = None,
    costs: inputs.Costs = None,
    everything: Annotated[bool, typer.Option("--all", help="List every link and demand.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show what was read from a network file, and what was assumed or dropped."""
    from planner.formats import inspect_network

    reading = inspect_network(network, demands=demands, traffic=traffic, costs=costs or "auto")
    if as_json:
        print_json(_document(reading))
        return
    say(f"{network} ({reading.format}): {inputs.size_of(reading.network)}", "bold")
    _list(reading.network, None if everything else _FIRST_ROWS)
    for heading, sentences in vars(reading.notes).items():
        if sentences:
            say(f"\n{heading.capitalize()}", "bold")
        for sentence in sentences:
            say(f"  - {sentence}")
    if not reading.network.demands:
        say("\nThere are no demands: add --traffic FILE or --traffic gravity.")


def _document(reading: "Reading") -> dict[str, object]:
    network = reading.network
    document = network.model_dump(mode="json")
    for entry, link in zip(document["links"], network.links, strict=True):
        entry["unit_cost"] = link.price
    return (
        {"format": reading.format, "listed": reading.listed._asdict()}
        | vars(reading.notes)
        | document
    )


def _list(network: "Network", most: int | None) -> None:
    from planner.formats.geography import link_km

    links = [
        (link.id, link.a, link.b, link.capacity or None, link.price, link_km(network, link))
        for link in network.links[:most]
    ]
    demands = [(d.id, d.source, d.target, d.volume) for d in network.demands[:most]]
    for title, columns, rows, count in (
        ("Links", ("id", "a", "b", ">Mbit/s", ">unit cost", ">km"), links, len(network.links)),
        ("Demands", ("id", "source", "target", ">Mbit/s"), demands, len(network.demands)),
    ):
        if rows:
            say()
            results.print(table(title, columns, rows))
        if count > len(rows):
            say(f" … and {count - len(rows):,} more (--all lists them)", "dim")
