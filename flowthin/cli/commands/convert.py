"""`flowthin convert`: any network as our own file."""

from pathlib import Path
from typing import Annotated

import typer

from flowthin.cli import inputs
from flowthin.cli.file_options import described
from flowthin.cli.options import AsJson
from flowthin.cli.output import print_file, print_json, say


def command(
    network: inputs.NetworkSource,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A .yaml or .json file, or a .geojson or .kml map; else standard output.",
        ),
    ] = None,
    demands: inputs.Demands = None,
    traffic: inputs.Traffic = None,
    gateways: inputs.Gateways = None,
    skip_unroutable: inputs.SkipUnroutable = False,
    costs: inputs.Costs = None,
    as_json: AsJson = False,
) -> None:
    """Write a network of any format as flowthin's own YAML, or as a map."""
    from planner.formats import inspect_network, read_plan, write_network
    from planner.formats.draft import Notes
    from planner.formats.files import require_writable
    from planner.formats.networks import MAP_WRITERS, dump_yaml
    from planner.formats.plans import as_document

    if output:
        require_writable(output, inputs=[network, traffic])
    reading = inspect_network(
        described(network),
        demands=demands,
        traffic=None if traffic is None else described(traffic),
        costs=costs or "auto",
        gateways=gateways,
        skip_unroutable=skip_unroutable,
    )
    notes, written = inputs.with_flags_in(reading.notes), reading.network
    if output and output.suffix.lower() in MAP_WRITERS:
        if reading.format == "plan":  # its map shows what is added
            notes, written = Notes(), read_plan(described(network))
        if written.demands:
            notes.dropped.append("the demands, as a map holds only sites and links")
    if output:
        write_network(written, output, notes)
    if as_json:
        print_json(as_document(reading.network))
    elif output:
        say(f"Wrote {output}: {inputs.size_of(reading.network)}")
        for heading, sentences in vars(notes).items():
            for sentence in sentences:
                say(f"  {heading}: {sentence}")
    else:
        print_file([dump_yaml(reading.network, notes)])
