"""`flowthin convert`: any network as our own file."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from flowthin.cli import inputs
from flowthin.cli.options import AsJson
from flowthin.cli.output import print_json, say


def command(
    network: inputs.NetworkSource,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .yaml or .json file; standard output if absent."),
    ] = None,
    demands: inputs.Demands = None,
    traffic: inputs.Traffic = None,
    gateways: inputs.Gateways = None,
    skip_unroutable: inputs.SkipUnroutable = False,
    costs: inputs.Costs = None,
    as_json: AsJson = False,
) -> None:
    """Write a network of any format as flowthin's own YAML."""
    from planner.formats import inspect_network, write_network
    from planner.formats.files import require_writable
    from planner.formats.networks import dump_yaml
    from planner.formats.plans import as_document

    if output:
        require_writable(output, inputs=[network, traffic])
    reading = inspect_network(
        network,
        demands=demands,
        traffic=traffic,
        costs=costs or "auto",
        gateways=gateways,
        skip_unroutable=skip_unroutable,
    )
    if output:
        write_network(reading.network, output, reading.notes)
    if as_json:
        print_json(as_document(reading.network))
    elif output:
        say(f"Wrote {output}: {inputs.size_of(reading.network)}")
        for heading, sentences in vars(reading.notes).items():
            for sentence in sentences:
                say(f"  {heading}: {sentence}")
    else:
        sys.stdout.write(dump_yaml(reading.network, reading.notes))
